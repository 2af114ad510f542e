"""Finds a file, tells its format, and validates what it holds."""

import os
import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path

from shoptwin import examples
from shoptwin.files import instances, ipps
from shoptwin.files.document import Document
from shoptwin.files.limits import MAX_JOB_OPERATIONS, MAX_MACHINES, MAX_OPERATIONS
from shoptwin.files.numbers import content_lines
from shoptwin.files.sheets import sources
from shoptwin.files.sheets.xlsx_grid import is_workbook
from shoptwin.files.text import Text, decode, read_bytes
from shoptwin.files.yaml_data import parse_yaml
from twin_state.model.build import build_shop
from twin_state.model.errors import InputError, unknown
from twin_state.model.shop import Shop
from twin_state.model.spec import ShopSpec
from twin_state.model.validate import Model, validate

FilePath = str | PathLike[str]

_BENCHMARK_READERS = {
    "fjsp": instances.read_fjsp,
    "jsp": instances.read_jsp,
    "flowshop": instances.read_flowshop,
    "sdst": instances.read_sdst,
    "ipps": ipps.read_ipps,
}
FORMATS = ("yaml", "json", "xlsx", "csv", *_BENCHMARK_READERS)
_SUFFIXES = {f".{name}": name for name in FORMATS} | {
    ".yml": "yaml",
    ".xlsm": "xlsx",
    ".tsv": "csv",
    ".fjs": "fjsp",
}
_LOGIN_IN_URL = re.compile(r"(?<=://)[^\s@]+@")
_SECRET_VALUE = re.compile(r"""((?:pass(?:word|wd)?|token|secret)["']?\s*:).*""", re.IGNORECASE)


def read_shop(path: FilePath, format: str | None = None) -> ShopSpec:
    """Return the valid shop in a file, or the example of that name.

    It may use dates without giving a `start`, as a live twin brings its own time zero.
    """
    return open_shop(path, format, zero=datetime.now(UTC))[0]


def open_shop(
    path: FilePath,
    format: str | None = None,
    zero: datetime | None = None,
    start: date | None = None,
) -> tuple[ShopSpec, Shop]:
    """Return a shop as written and as built.

    `zero` is time zero if the file gives none, while `start` replaces what it gives.
    """
    document = _shop_document(_find(Path(path)), format)
    with document.blamed():
        return shop_from_data(document.data, zero, start)


def shop_from_data(
    data: object, zero: datetime | None = None, start: date | None = None
) -> tuple[ShopSpec, Shop]:
    spec = validate(ShopSpec, _without_blanks(data))
    if start is not None:
        spec = spec.model_copy(update={"start": start})
    _require_limits(spec)
    return spec, build_shop(spec, zero)


def read_model(
    path: FilePath, model: type[Model], check: Callable[[Model], object] | None = None
) -> Model:
    """Return any YAML or JSON file as a model. An `InputError` from `check` gets its line too."""
    try:
        document = read_document(path)
        with document.blamed():
            value = validate(model, document.data)
            if check:
                check(value)
            return value
    except InputError as error:
        raise InputError(_without_secrets(str(error))) from None


def _without_secrets(message: str) -> str:
    """An error quotes its line, and a login typed into the wrong place must not reach a log."""
    cause, *quoted = _LOGIN_IN_URL.sub("***@", message).split("\n")
    return "\n".join([cause, *(_SECRET_VALUE.sub(r"\1 ***", line) for line in quoted)])


def read_document(path: FilePath) -> Document:
    return parse_yaml(decode(read_bytes(Path(path)), str(path)))


def _find(path: Path) -> Path:
    if str(path) in examples.names() and not _is_shop(path):
        return examples.path(str(path))
    try:
        path.stat()
    except FileNotFoundError:
        hint = "" if path.suffix else f"; the examples are {', '.join(examples.names())}"
        raise InputError(f"{path}: no such file{hint}") from None
    except (OSError, ValueError):
        pass  # Reading it gives the reason.
    return path


def _is_shop(path: Path) -> bool:
    """Return whether a name means the user's own shop, and not, say, a twin's data folder."""
    return path.is_file() or any(path.glob("*[rR]outing*.[cC][sS][vV]"))


def _shop_document(path: Path, format: str | None) -> Document:
    if format is not None and format not in FORMATS:
        raise InputError(f"{unknown('format', format, FORMATS)} (choose from {', '.join(FORMATS)})")
    format = format or _SUFFIXES.get(path.suffix.lower())
    if os.path.isdir(path):
        return sources.csv_document(path)
    content = read_bytes(path)
    if format == "xlsx" or is_workbook(content):
        return sources.workbook_document(content, path)
    if format == "csv":
        return sources.csv_document(path)
    text = decode(content, str(path))
    format = format or _guess(text)
    if format in ("yaml", "json"):
        return parse_yaml(text)
    data = (_BENCHMARK_READERS[format] if format else instances.read_guessed)(text)
    return Document({"id": path.stem, **data}, lambda error: InputError(f"{path}: {error}"))


def _guess(text: Text) -> str | None:
    """Return the format, or None for a list of numbers."""
    lines = [line for _, line in content_lines(Text(text.name, text.content[:100_000]))]
    if not lines or not re.fullmatch(r"[0-9.\s]+", lines[0]):
        return "yaml"
    return "ipps" if "out" in lines[1:2] else None


def _without_blanks(data: object) -> object:
    """Drop sections with nothing under them, and the key by which editors find the schema."""
    if not isinstance(data, dict):
        return data
    return {
        key: value
        for key, value in data.items()
        if key != "$schema" and not (value is None and key in ShopSpec.model_fields)
    }


def _require_limits(spec: ShopSpec) -> None:
    if len(spec.machines) > MAX_MACHINES:
        raise InputError(f"a shop may have {MAX_MACHINES:,} machines at most", ("machines",))
    for key in ("products", "jobs"):
        for index, routing in enumerate(getattr(spec, key)):
            if len(routing.operations) > MAX_JOB_OPERATIONS:
                cause = f"a routing may have {MAX_JOB_OPERATIONS:,} operations at most"
                raise InputError(cause, (key, index))
    steps = {product.id: len(product.operations) for product in spec.products}
    if sum(steps.get(job.product or "", len(job.operations)) for job in spec.jobs) > MAX_OPERATIONS:
        raise InputError(f"a shop may have {MAX_OPERATIONS:,} operations at most", ("jobs",))
