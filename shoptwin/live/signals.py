"""Ctrl-C and SIGTERM both mean: close everything in order, and end with status 0."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def until_stopped() -> Iterator[None]:
    """The first signal leaves the block. Later ones are ignored, so that closing can finish."""

    def stop(*_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in _SIGNALS:
        signal.signal(number, stop)
    with suppress(KeyboardInterrupt):
        yield
