"""What runs inside a Dask worker around each task."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from threading import Event
from typing import Any

from twin_state.model.errors import InputError

RELEASE = version("shoptwin")  # Read once: an upgrade on disk does not change the loaded code.
_searches: dict[Event, str] = {}


def call(release: str, task: bytes) -> Any:
    require_release("a worker", RELEASE, release)  # It may have joined after the job began.
    return pickle.loads(task)()


def require_release(host: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"Shoptwin {found}" if isinstance(found, str) else "no Shoptwin"
        raise InputError(f"in the Dask cluster, {host} has {has}; install {wanted} on every host")


@contextmanager
def stop_flag(job: str) -> Iterator[Event]:
    """Yield a flag that `halt` sets, since Dask cannot interrupt a task that is running."""
    flag = Event()
    _searches[flag] = job
    try:
        yield flag
    finally:
        del _searches[flag]


def halt(job: str) -> None:
    for flag, owner in _searches.copy().items():
        if owner == job:
            flag.set()
