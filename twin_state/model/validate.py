"""Validates plain data against a model, and words pydantic's complaints as `InputError`."""

from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from twin_state.model.errors import InputError, Place, unknown

Model = TypeVar("Model", bound=BaseModel)

_MAX_QUOTE = 60


def validate(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise explain(error, data, model) from None


def explain(error: ValidationError, data: Any, model: Any) -> InputError:
    """Return the most telling of the complaints, with its place in the data."""
    # A misspelt key also shows as a missing one, and the misspelling is the cause.
    first = min(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    place = _place_in(data, first["loc"])
    if first["type"] == "extra_forbidden":
        key = str(first["loc"][-1])
        return unknown("key", key, _keys_at(model, first["loc"][:-1]) - {key}, place)
    if first["type"] == "missing":
        return InputError(f"{first['loc'][-1]!r} is missing", place)
    if first["type"] == "union_tag_not_found":
        return InputError(f"{first['ctx']['discriminator']} is missing", place)
    if first["type"] == "union_tag_invalid":
        context = first["ctx"]
        key, known = context["discriminator"].strip("'"), context["expected_tags"].split(", ")
        tags = [tag.strip("'") for tag in known]
        return unknown(key, context["tag"][:_MAX_QUOTE], tags, (*place, key))
    cause = first["msg"].removeprefix("Value error, ")
    if first["type"] in ("model_type", "dict_type", "model_attributes_type"):
        cause = "expected keys and values"
    found = repr(first["input"])
    if len(found) > _MAX_QUOTE:
        found = found[:_MAX_QUOTE] + "..."
    return InputError(f"{cause[0].lower()}{cause[1:]}, found {found}", place)


def _place_in(data: Any, location: Place) -> Place:
    """Keep the steps of a location that exist in the data; pydantic adds its own between them."""
    place: list[str | int] = []
    for step in location:
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            place.append(step)
            data = data[step]
    return tuple(place)


def _keys_at(model: Any, location: Place) -> set[str]:
    """Return the keys that are allowed at a location. Indexes and users' own keys lead nowhere."""
    fields = _fields(model)
    for step in location:
        inner = [field for key, kind in fields if key == step for field in _fields(kind)]
        fields = inner or fields
    return {key for key, _ in fields}


def _fields(kind: Any) -> list[tuple[str, Any]]:
    """Return the keys and types of every model that a type is, holds or may be."""
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return [
            (field.alias or name, field.annotation) for name, field in kind.model_fields.items()
        ]
    return [field for argument in get_args(kind) for field in _fields(argument)]
