"""Errors that are the input's fault, and so are shown to users without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

Place = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input. `place` is the path of keys and indexes to it, which a reader makes a line."""

    def __init__(self, cause: str, place: Place = ()) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


class NoPlanError(InputError):
    """No plan was found. The message names the job or rule that stands in the way."""


def unknown(kind: str, name: str, known: Iterable[str], place: Place = ()) -> InputError:
    """Return the error for a name that is not defined, with the nearest one that is."""
    nearest = get_close_matches(name, list(known), n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}{hint}", place)
