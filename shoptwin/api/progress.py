"""Tells of a search's progress on standard error."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from optimizer.solve import Progress

_INTERVAL_S = 0.25


class ProgressPrinter:
    """Prints messages, and improvements a few times a second at most."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._printed_s = -math.inf
        self._held: Progress | None = None

    def __call__(self, progress: "Progress") -> None:
        if progress.message:
            print(progress.message, file=sys.stderr, flush=True)
        if progress.objectives:
            self._held = progress
            if progress.seconds - self._printed_s >= _INTERVAL_S:
                self.flush()

    def flush(self) -> None:
        held, self._held = self._held, None
        if held:
            self._printed_s = held.seconds
            print(f"{held.seconds:6.2f} s  {self._words(held.objectives)}", file=sys.stderr)

    def _words(self, objectives: Mapping[str, float]) -> str:
        names = [name for name in self._names if name in objectives] or objectives
        return ", ".join(f"{name} {number(objectives[name])}" for name in names)


def number(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")
