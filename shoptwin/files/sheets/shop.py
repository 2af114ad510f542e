"""Puts the tables together as the data of a shop file."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from shoptwin.files.document import Document
from shoptwin.files.sheets import layout
from shoptwin.files.sheets.layout import Layout
from shoptwin.files.sheets.routings import read_products
from shoptwin.files.sheets.settings import read_settings
from shoptwin.files.sheets.table import Table
from shoptwin.files.sheets.tagged import needs, require_distinct, to_document
from shoptwin.files.sheets.values import Conventions, Row, Value, rows
from twin_state.model.errors import unknown
from twin_state.model.spec import WEEKDAYS

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def shop_document(tables: dict[Layout, Table], name: str, default_id: str) -> Document:
    conventions = Conventions()
    conventions.learn(tables.values())
    shop = read_settings(tables.get(layout.SHOP), conventions)

    def of(kind: Layout) -> Iterator[Row]:
        return rows(tables.get(kind), conventions)

    products = read_products(of(layout.ROUTINGS))
    machines = [_machine(row) for row in of(layout.MACHINES)] or _named_in(products)
    by_id = {machine.value["id"].value: machine.value for machine in machines}
    for row in of(layout.SHIFTS):
        owner = _owner(row, by_id) if row.text("Machine") else shop
        owner.setdefault("shifts", Value([], row.cell("Days"))).value.append(_shift(row))
    for row in of(layout.MAINTENANCE):
        period = [row.need("Start", Row.moment), row.need("End", Row.moment)]
        _owner(row, by_id).setdefault("maintenance", []).append(Value(period, period[0].cell))
    for row in of(layout.SETUPS):
        _add_setup(row, _owner(row, by_id))
    shop |= {
        "id": shop.get("id") or default_id,
        "machines": machines,
        "products": products,
        "jobs": read_jobs(of(layout.ORDERS)),
        "transport": [_trip(row) for row in of(layout.TRANSPORT)],
        "resources": [_resource(row) for row in of(layout.RESOURCES)],
    }
    return to_document(shop, name)


def read_jobs(orders: Iterable[Row]) -> list[Value]:
    jobs = []
    for row in orders:
        has_quantities = "Quantity" in row.table.columns
        job = {
            "id": row.need("Order", Row.text),
            "product": row.need("Product", Row.text),
            "quantity": row.need("Quantity", Row.count) if has_quantities else None,
            "release": row.moment("Release"),
            "due": row.moment("Due"),
            "priority": row.number("Priority"),
            "family": row.text("Family"),
        }
        jobs.append(Value(job, row.cell("Order")))
    return jobs


def _machine(row: Row) -> Value:
    machine = {
        "id": row.need("Machine", Row.text),
        "name": row.text("Name"),
        "power_kw": {"busy": row.number("Busy kW"), "idle": row.number("Idle kW")},
        "buffer": row.count("Buffer"),
        "needs": needs(row),
    }
    return Value(machine, row.cell("Machine"))


def _named_in(products: list[Value]) -> list[Value]:
    machines: dict[str, Value] = {}
    for product in products:
        for operation in product.value["operations"]:
            for name, choice in operation.value["machines"].items():
                machines.setdefault(name, Value({"id": Value(name, choice.cell)}, choice.cell))
    require_distinct("machine", (machine.value["id"] for machine in machines.values()))
    return list(machines.values())


def _owner(row: Row, machines: dict[str, dict[str, Any]]) -> dict[str, Any]:
    name = row.need("Machine", Row.text)
    if name.value not in machines:
        raise name.cell.error(unknown("machine", name.value[:200], machines))
    return machines[name.value]


def _shift(row: Row) -> Value:
    days = row.need("Days", Row.text)
    shift = {
        "days": [WEEKDAYS[day] for day in _weekdays(days)],
        "start": row.need("Start", Row.clock),
        "end": row.need("End", Row.clock),
    }
    return Value(shift, days.cell)


def _weekdays(days: Value) -> Iterator[int]:
    """Read `Mon-Fri` or `Mon, Wed, Sat`."""
    text = re.sub(r" ?[-\u2013] ?| to ", "-", " ".join(days.value.lower().split()))
    for term in re.findall(r"[^\s,;/]+", text):
        ends = [
            [day for day, name in enumerate(_DAY_NAMES) if name.startswith(word.rstrip("."))]
            for word in term.split("-")
        ]
        if len(ends) > 2 or any(len(end) != 1 for end in ends):
            raise days.cell.error(f"expected days such as Mon-Fri or Sat, Sun, found {term[:40]!r}")
        first, last = ends[0][0], ends[-1][0]
        yield from ((first + offset) % 7 for offset in range((last - first) % 7 + 1))


def _add_setup(row: Row, machine: dict[str, Any]) -> None:
    setup = machine.setdefault("setup", Value({"times": {}, "first": {}}, row.cell("Time"))).value
    before, following = row.text("From"), row.text("To")
    if before is None and following is None:
        times, key = setup, "default"
    else:
        times = setup["times"].setdefault(before.value, {}) if before else setup["first"]
        key = row.need("To", Row.text).value
    if key in times:
        raise row.cell("Time").error(f"row {times[key].cell.row} already gives this changeover")
    times[key] = row.need("Time", Row.duration)


def _trip(row: Row) -> Value:
    trip = {
        "between": [row.need("From", Row.text), row.need("To", Row.text)],
        "time": row.need("Time", Row.duration),
        "cost": row.number("Cost"),
        "one_way": row.flag("One way"),
    }
    return Value(trip, row.cell("From"))


def _resource(row: Row) -> Value:
    resource = {"id": row.need("Resource", Row.text), "capacity": row.need("Capacity", Row.count)}
    return Value(resource, row.cell("Resource"))
