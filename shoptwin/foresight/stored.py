"""The two files of a data folder that learning keeps. Both are versioned JSON."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from twin_state.foresight.durations.cases import Case
from twin_state.foresight.durations.model import Model
from twin_state.model.errors import InputError

T = TypeVar("T")

FORMAT = 1
PAST_WORK, DURATIONS = "past-work.json", "durations.json"


@dataclass(frozen=True)
class PastWork:
    """What `shoptwin learn` took from a work log."""

    shop: str
    cases: list[Case]


@dataclass(frozen=True)
class Learned:
    """Only saves time: the twin can always learn it again."""

    model: Model
    finished: int  # How many operations the twin had finished.
    past: str  # The `past_version` that it includes.


def past_version(folder: Path) -> str:
    try:
        status = (folder / PAST_WORK).stat()
    except OSError:
        return ""
    return f"{status.st_mtime_ns}:{status.st_size}"


def read_past(folder: Path, shop: str) -> list[Case]:
    past = _read(folder / PAST_WORK, PastWork)
    if past is None:
        return []
    if past.shop != shop:
        raise InputError(f"{folder / PAST_WORK} belongs to shop {past.shop!r}, not {shop!r}")
    return [case for case in past.cases if case.taken > 0 and (case.nominal or 0) > 0]


def read_learned(folder: Path) -> Learned | None:
    try:
        return _read(folder / DURATIONS, Learned)
    except InputError:
        return None


def write(folder: Path, content: PastWork | Learned) -> None:
    """A reader, or a backup, sees the old file or the new one."""
    path = folder / (PAST_WORK if isinstance(content, PastWork) else DURATIONS)
    scratch = path.with_suffix(f".{os.getpid()}.tmp")
    body = TypeAdapter(type(content)).dump_python(content, mode="json")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as file:
            file.write(to_json({"format": FORMAT, **body}))
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _read(path: Path, kind: type[T]) -> T | None:
    try:
        data = from_json(path.read_bytes(), allow_inf_nan=False)
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not of format {FORMAT}; did a later release write it?")
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        raise InputError(f"{path} is damaged: {error.errors()[0]['msg']}") from None
