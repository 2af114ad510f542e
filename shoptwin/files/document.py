"""What every reader returns: plain data, and the way back from a place in it to the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from twin_state.model.errors import InputError


@dataclass(frozen=True, slots=True)
class Document:
    data: Any
    locate: Callable[[InputError], InputError]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give each `InputError` raised inside its file and its line or cell."""
        try:
            yield
        except InputError as error:
            raise self.locate(error) from None
