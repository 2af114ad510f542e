"""The Routings table: a row for each machine that can do each operation of each product."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from shoptwin.files.sheets.tagged import needs, require_distinct
from shoptwin.files.sheets.values import Row, Value
from twin_state.model.errors import InputError


@dataclass
class _Operation:
    id: Value
    step: Value | None
    machines: dict[str, Value] = field(default_factory=dict)
    needs: Value | None = None


@dataclass
class _Product:
    id: Value
    family: Value | None = None
    operations: dict[str, _Operation] = field(default_factory=dict)


def read_products(rows: Iterable[Row]) -> list[Value]:
    products: dict[str, _Product] = {}
    product = operation = None
    for row in rows:
        # Empty cells stand for the ones above, which is also how merged cells arrive.
        name = row.text("Product")
        if name or product is None:
            name = row.need("Product", Row.text)
            product, operation = products.setdefault(name.value, _Product(name)), None
        if operation is None or row.text("Operation") or row.text("Step"):
            operation = _operation(row, product)
        product.family = _agreed(product.family, row.text("Family"), "product")
        operation.needs = _agreed(operation.needs, needs(row), "operation")
        _add_choice(row, operation)
    require_distinct("product", (product.id for product in products.values()))
    return [_tagged(product) for product in products.values()]


def _operation(row: Row, product: _Product) -> _Operation:
    headings = [name for name in ("Operation", "Step") if name in row.table.columns]
    if not headings:
        raise InputError(f"{row.table.sheet.name}: the column 'Operation' is missing")
    name = row.need(headings[0], Row.text)
    step = row.need("Step", Row.number) if "Step" in headings else None
    operation = product.operations.setdefault(name.value, _Operation(name, step))
    is_latest = next(reversed(product.operations)) == name.value
    if step.value != operation.step.value if step and operation.step else not is_latest:
        raise name.cell.error(
            f"operation {name.value!r} of {product.id.value!r} was already in row "
            f"{operation.id.cell.row}; give a repeated operation another name, and keep the "
            "machines of one operation in rows that follow each other or share a Step"
        )
    return operation


def _add_choice(row: Row, operation: _Operation) -> None:
    machine = row.need("Machine", Row.text)
    if machine.value in operation.machines:
        raise machine.cell.error(
            f"machine {machine.value!r} is given twice for operation {operation.id.value!r}"
        )
    choice = {
        "time": row.need("Time", Row.duration),
        "setup": row.duration("Setup"),
        "cost": row.number("Cost"),
        "quality": row.number("Quality"),
    }
    operation.machines[machine.value] = Value(choice, machine.cell)


def _agreed(earlier: Value | None, later: Value | None, owner: str) -> Value | None:
    if earlier and later and earlier.value != later.value:
        raise later.cell.error(f"row {earlier.cell.row} says otherwise for the same {owner}")
    return earlier or later


def _in_order(product: _Product) -> list[_Operation]:
    operations = list(product.operations.values())
    require_distinct("operation", (operation.id for operation in operations))
    stepped = sorted(((o.step, o) for o in operations if o.step), key=lambda pair: pair[0].value)
    for (before, other), (step, _) in pairwise(stepped):
        if before.value == step.value:
            raise step.cell.error(f"step {step.value} is already operation {other.id.value!r}")
    names = [operation.id for operation in operations]
    if not stepped and all(name.value.isdecimal() and len(name.value) < 10 for name in names):
        for before, name in pairwise(names):
            if int(name.value) < int(before.value):
                raise name.cell.error(
                    f"operation {name.value} stands below {before.value}, so their order is "
                    "unclear; sort the rows, or add a Step column"
                )
    return [operation for _, operation in stepped] or operations


def _tagged(product: _Product) -> Value:
    operations: list[Any] = [
        Value({"id": step.id, "machines": step.machines, "needs": step.needs}, step.id.cell)
        for step in _in_order(product)
    ]
    data = {"id": product.id, "family": product.family, "operations": operations}
    return Value(data, product.id.cell)
