"""A cursor over the numbers in a benchmark file, which knows the line it is on."""

import re
from collections.abc import Iterable, Iterator

from shoptwin.files.limits import MAX_VALUES
from shoptwin.files.text import Text
from twin_state.model.errors import InputError

Line = tuple[int, str]

_WHOLE = re.compile(r"([0-9]{1,9})(\.0*)?")
_AMOUNT = re.compile(r"[0-9]{1,12}(\.[0-9]*)?")


def content_lines(text: Text) -> list[Line]:
    """Return the numbered lines that hold more than a # comment."""
    lines = enumerate((line.partition("#")[0].strip() for line in text.content.split("\n")), 1)
    return [(number, line) for number, line in lines if line]


class Numbers:
    def __init__(self, text: Text, lines: Iterable[Line]) -> None:
        self._text = text
        self._words = self._split(lines)
        self.line = 1
        self.taken = 0

    def whole(self, what: str, least: int = 0, most: int = 10**9) -> int:
        word = self._next(what)
        match = _WHOLE.fullmatch(word)
        if not match or not least <= int(match[1]) <= most:
            span = f"from {least} to {most}" if most < 10**9 else f"of {least} or more"
            raise self.error(f"expected {what}, a whole number {span}, found {word[:40]!r}")
        return int(match[1])

    def time(self, what: str) -> float:
        word = self._next(what)
        if not _AMOUNT.fullmatch(word):
            raise self.error(f"expected {what}, a number of 0 or more, found {word[:40]!r}")
        return float(word)

    def finish(self) -> None:
        if (word := next(self._words, None)) is not None:
            raise self.error(f"more numbers than were announced, from {word[:40]!r} on")

    def error(self, cause: str) -> InputError:
        return self._text.error(cause, self.line)

    def _next(self, what: str) -> str:
        word = next(self._words, None)
        if word is None:
            raise self.error(f"the numbers end before {what}")
        self.taken += 1
        if self.taken > MAX_VALUES:
            raise self.error(f"a file may hold {MAX_VALUES:,} values at most")
        return word

    def _split(self, lines: Iterable[Line]) -> Iterator[str]:
        for number, line in lines:
            self.line = number
            yield from line.split()
