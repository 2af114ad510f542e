"""How long a search may run, and on how many threads."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

from twin_state.model.search import Request

T = TypeVar("T")

REPEATABLE_THREADS = 2
"""With `iterations` the answer must not depend on the machine's number of cores."""

SLICE_S = 0.005
"""How long one call into a kernel should take, since a kernel cannot see the clock."""


@dataclass
class Budget:
    """A time limit or, if `iterations` is set, a count of steps for which the clock is ignored.

    Each method says what its iteration is. The clock starts when the budget is made.
    """

    seconds: float = 1.0
    iterations: int | None = None
    threads: int = 1
    stop: Event = field(default_factory=Event)
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def of(cls, request: Request, stop: Event | None = None) -> "Budget":
        default = _cores() if request.iterations is None else REPEATABLE_THREADS
        return cls(
            request.time_limit_s, request.iterations, request.threads or default, stop or Event()
        )

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def used(self, done: int = 0) -> float:
        """Return the share that is spent after this many iterations, from 0 to 1."""
        if self.stop.is_set():
            return 1.0
        if self.iterations is not None:
            return min(done / self.iterations, 1.0) if self.iterations else 1.0
        return min(self.elapsed() / self.seconds, 1.0) if self.seconds > 0 else 1.0

    def spent(self, done: int = 0) -> bool:
        """Return whether to stop after this many iterations."""
        return self.used(done) >= 1.0

    def part(self, share: float, done: int = 0, most: float = 1.0) -> "Budget":
        """Return a new budget for a share of what is left, and at most this share of the whole."""
        seconds = min(share * (self.seconds - self.elapsed()), most * self.seconds)
        if self.iterations is None:
            return Budget(seconds, None, self.threads, self.stop)
        steps = min(share * max(self.iterations - done, 0), most * self.iterations)
        return Budget(seconds, int(steps), self.threads, self.stop)

    def slices(self, fixed: int = 64) -> Iterator[int]:
        """Yield how many iterations to run next, until the budget is spent.

        On the clock, slices adapt to take a few milliseconds each. With `iterations` they are
        `fixed` long and add up to exactly that many. Each thread takes its own iterator.
        """
        done, size = 0, 1
        while not self.spent(done):
            if self.iterations is not None:
                size = min(fixed, self.iterations - done)
            before = self.elapsed()
            yield size
            done += size
            after = self.elapsed()
            wanted = min(SLICE_S, self.seconds - after)
            size = max(1, min(4 * size, int(size * wanted / max(after - before, 1e-6))))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep what happens inside, such as compiling, off the clock."""
        before = time.perf_counter()
        try:
            yield
        finally:
            self.started += time.perf_counter() - before

    def on_threads(self, work: Callable[[int], T]) -> list[T]:
        """Run `work(0)`, `work(1)`, ... side by side, one a thread, and return their results."""
        if self.threads == 1:
            return [work(0)]
        with ThreadPoolExecutor(self.threads - 1, thread_name_prefix="search") as pool:
            others = [pool.submit(work, thread) for thread in range(1, self.threads)]
            try:
                return [work(0), *(other.result() for other in others)]
            except BaseException:
                self.stop.set()  # Or Ctrl-C would wait for the other threads' time limit.
                raise


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
