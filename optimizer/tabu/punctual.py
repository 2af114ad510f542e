"""Keeping the time limit on large shops, where reading and writing a plan take time themselves."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from optimizer.budget import Budget

_WRITING_S = 2.5e-5  # For each operation, at most.


def leaving_time_to_finish(budget: Budget, preparing_s: float, operations: int) -> Budget:
    """Return the budget less the time to write a plan out, which is about that of reading in."""
    return replace(budget, seconds=budget.seconds - min(preparing_s, operations * _WRITING_S))


@contextmanager
def no_collections() -> Iterator[None]:
    """Put off the cycle collector. Making 10,000 slots can set off a pass of 100 ms."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
