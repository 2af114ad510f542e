"""Turns the flags of `risk` and `what-if` into numbers and events."""

import json
import math
import re
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from shoptwin.files.reading import read_document
from shoptwin.files.sheets.layout import UNIT_SECONDS
from twin_state.model.errors import InputError

Json = dict[str, Any]

_AMOUNT = re.compile(r"([0-9]*\.?[0-9]+) ?([a-z]*)")


def duration(flag: str, text: str, unit: str) -> float:
    """Read `90`, in the shop's unit, or `2h`."""
    found = _AMOUNT.fullmatch(text.strip().lower())
    if not found or (found[2] or unit) not in UNIT_SECONDS or math.isinf(float(found[1])):
        raise InputError(f"{flag} takes a time such as 90, 45min or 2h, not {text!r}")
    return float(found[1]) * UNIT_SECONDS[found[2] or unit] / UNIT_SECONDS[unit]


def share(flag: str, text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{flag} takes a share such as 10% or 0.1, not {text!r}") from None


def _moment(flag: str, text: str, unit: str) -> float | str:
    """A date stays text, for the event to read in the shop's time zone."""
    return duration(flag, text, unit) if _AMOUNT.fullmatch(text.strip()) else text.strip()


def down(text: str, unit: str) -> Json:
    machine, sign, lasting = text.rpartition("=")
    if not sign:
        return {"type": "machine_down", "machine": text}
    return {"type": "machine_down", "machine": machine, "repair": duration("--down", lasting, unit)}


def overtime(text: str, unit: str) -> Json:
    machine, _, period = text.rpartition("=")
    start, dots, end = period.partition("..")
    if not dots:
        example = '"2027-01-09 06:00..2027-01-09 14:00"'
        raise InputError(f"--overtime takes FROM..TO, such as {example}, not {text!r}")
    times = {"start": _moment("--overtime", start, unit), "end": _moment("--overtime", end, unit)}
    return {"type": "overtime_added", "machine": machine or None, **times}


def orders(
    texts: Sequence[str], due: str | None, priority: float, unit: str, taken: Collection[str]
) -> list[Json]:
    names = (f"new{number}" if number > 1 else "new" for number in count(1))
    free = (name for name in names if name not in taken)
    events = []
    for text, name in zip(texts, free, strict=False):
        product, sign, quantity = text.rpartition("=")
        job = {"id": name, "product": product if sign else text, "priority": priority}
        job["quantity"] = quantity if sign else 1
        job["due"] = None if due is None else _moment("--due", due, unit)
        events.append({"type": "order_added", "job": job})
    return events


def events_in(path: Path) -> list[Any]:
    """Read one event, a list of them, or the body of `/api/what-if`, as YAML or JSON."""
    data = json.loads(json.dumps(read_document(path).data, default=str))
    if isinstance(data, dict):
        data = data.get("events", [data])
    if not isinstance(data, list) or not data:
        raise InputError(f"{path}: expected an event, or a list of events")
    return data


def blame(error: InputError, origins: Sequence[str]) -> InputError:
    """Name the flag or the file that an event came from, in place of its number."""
    found = re.match(r"events\[(\d+)\](?:\.|: )", str(error))
    if found is None:
        return error
    return InputError(f"{origins[int(found[1])]}: {str(error)[found.end() :]}")
