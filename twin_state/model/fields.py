"""Field types shared by everything that users write: shop files, events, scenarios, sources."""

import math
import re
import unicodedata
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Spec(BaseModel):
    """A part of a user's file. Misspelt keys are refused, not ignored."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
    )


def _printable(name: str) -> str:
    if _CONTROL.search(name):
        raise ValueError("a name cannot hold control characters")
    # An accent can be spelt in two ways that look alike, and devices and files may differ.
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _moment(value: Any) -> float | date:
    if isinstance(value, date):
        return value
    try:
        number = float(_not_boolean(value))
    except (TypeError, ValueError, OverflowError):
        return _iso_date(str(value).strip())
    if not 0 <= number < math.inf:
        raise ValueError("a time cannot be negative or infinite")
    return number


def _iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            "expected a time from time zero, or a date such as 2027-01-04 or 2027-01-04 06:00"
        ) from None


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200),
    AfterValidator(_printable),
    WithJsonSchema({"type": ["string", "number"], "minLength": 1, "maxLength": 200}),
]
Amount = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_not_boolean)]
"""A duration in the shop's unit, a cost, a weight: any number that cannot be negative."""
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_boolean)]
PositiveCount = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_boolean)]
Moment = Annotated[
    float | date,
    PlainValidator(_moment),
    PlainSerializer(lambda value: value.isoformat() if isinstance(value, date) else value),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0}),
]
"""A time from time zero in the shop's unit, or an ISO 8601 date with or without a time."""
