"""A Dask cluster as a place to call functions, with its faults put in plain words."""

import logging
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from threading import Event
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlsplit
from uuid import uuid4
from weakref import WeakSet

from shoptwin.cluster import remote
from shoptwin.cluster.remote import RELEASE
from twin_state.model.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
A = TypeVar("A")

CONNECT_S = 10
WORKERS_S = 60
"""How long a cluster may be without workers, as when they start or are replaced."""

_POLL_S = 0.25
_TRANSFER_S = 300
_AHEAD_PER_THREAD = 4


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    client = _open(_checked(address))
    from distributed import KilledWorker

    cluster = Cluster(client, address)
    try:
        cluster.require_same_release()
        yield cluster
    except KilledWorker:
        raise InputError(
            f"one task ended several workers of {address} in turn; they may lack memory"
        ) from None
    except Exception as error:
        # A client whose scheduler goes in mid-call raises errors of all sorts.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        cause = _cause(error) if client.status == "running" else "its scheduler is gone"
        raise InputError(f"lost the Dask cluster at {address}: {cause}") from None
    finally:
        with suppress(Exception):  # It must not cost the answer, or hide the first error.
            cluster.abandon()
        client.close()


class Cluster:
    """Tasks must depend on their arguments alone, as Dask repeats those of a lost worker."""

    def __init__(self, client: "Client", address: str) -> None:
        self.job = uuid4().hex
        self._client, self._address = client, address
        self._futures: WeakSet[Future] = WeakSet()

    def threads(self) -> int:
        """Return how many tasks can run at once, after waiting for a first worker."""
        deadline = time.monotonic() + WORKERS_S
        while not (threads := sum(self._connected().nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the Dask cluster at {self._address} has had no worker for {WORKERS_S} s"
                )
            time.sleep(_POLL_S)
        return threads

    def require_same_release(self) -> None:
        """Ask through the standard library, since a host may not have Shoptwin at all."""
        self.threads()
        found = self._client.run(version, "shoptwin", on_error="return")
        try:
            found["the scheduler"] = self._client.run_on_scheduler(version, "shoptwin")
        except ImportError as error:
            found["the scheduler"] = error
        for host, release in found.items():
            if not isinstance(release, OSError):  # A worker that has just gone is no obstacle.
                remote.require_release(host, release, RELEASE)

    def submit(self, task: Callable[[], Any]) -> "Future":
        # As bytes, or Dask would take every dataclass and tuple of a shop apart to look for tasks.
        packed = pickle.dumps(task)
        future = self._connected().submit(remote.call, RELEASE, packed, pure=False)
        self._futures.add(future)
        return future

    def result(self, future: "Future", stop: Event | None = None) -> Any:
        """Wait for a task. Once `stop` is set, the job's searches answer with what they have."""
        from distributed import wait

        while not future.done():
            self.threads()
            if stop is not None and stop.is_set():
                self.halt()
            with suppress(TimeoutError):
                wait(future, timeout=_POLL_S)
        return future.result(_TRANSFER_S)

    def map(self, function: Callable[[A], T], items: Iterable[A]) -> Iterator[T]:
        """Like the built-in. Only so many tasks are out at a time, which bounds the memory."""
        pending: deque[Future] = deque()
        for item in items:
            pending.append(self.submit(partial(function, item)))
            if len(pending) > _AHEAD_PER_THREAD * self.threads():
                yield self.result(pending.popleft())
        while pending:
            yield self.result(pending.popleft())

    def halt(self) -> None:
        self._connected().run(remote.halt, self.job, on_error="ignore")

    def abandon(self) -> None:
        """Leave no search running. Waiting tasks go first, or one would take the freed thread."""
        self._connected().cancel(list(self._futures))
        self.halt()

    def _connected(self) -> "Client":
        if self._client.status != "running":
            raise ConnectionError("its scheduler is gone")
        return self._client


def _checked(address: str) -> str:
    """Given no address, Dask would quietly start a cluster of its own."""
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        plain = not (parts.path or parts.query or parts.username)
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and plain:
            return address
    raise InputError("--dask takes a scheduler's address, as tcp://HOST:PORT or tls://HOST:PORT")


def _open(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs the dask extra: pip install '.[dask]' in a clone") from None
    # It logs a traceback for each fault that is also raised, and so reported here.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        return Client(address, timeout=CONNECT_S)
    except (OSError, TypeError, RuntimeError) as error:  # The last two: incomplete TLS settings.
        raise InputError(f"cannot reach a Dask scheduler at {address}: {_cause(error)}") from None


def _cause(error: BaseException) -> str:
    cause = error.__cause__ or error
    return str(cause).partition("\n")[0].rpartition(">: ")[2] or type(cause).__name__
