"""Reads an uploaded spreadsheet of new orders: all of its rows, or none."""

from collections.abc import Collection
from datetime import UTC, datetime

from shoptwin.files.limits import MAX_OPERATIONS
from shoptwin.files.sheets.csv_grid import read_csv
from shoptwin.files.sheets.layout import ORDERS, SHOP, UNIT_SECONDS
from shoptwin.files.sheets.settings import read_settings
from shoptwin.files.sheets.shop import read_jobs
from shoptwin.files.sheets.sources import assign
from shoptwin.files.sheets.table import read_table
from shoptwin.files.sheets.tagged import to_document
from shoptwin.files.sheets.values import Conventions, rows
from shoptwin.files.sheets.xlsx_grid import is_workbook, read_xlsx
from shoptwin.files.text import decode, require_size
from twin_state.model.build import build_shop
from twin_state.model.build_job import JobBuilder, require_unique
from twin_state.model.errors import InputError
from twin_state.model.spec import JobSpec, ShopSpec
from twin_state.model.validate import validate


def read_orders(
    data: bytes,
    filename: str,
    spec: ShopSpec,
    zero: datetime | None = None,
    taken: Collection[str] = (),
) -> list[JobSpec]:
    """Return the orders in an xlsx or CSV file, each valid for the shop.

    `zero` is the live twin's time zero, and `taken` the ids it has beyond the shop file's jobs.
    """
    require_size(data, filename)
    if is_workbook(data):
        workbook = read_xlsx(data, filename)
        sheets = {ORDERS: workbook[0]} if len(workbook) == 1 else assign(workbook)
    else:
        sheets = {ORDERS: read_csv(decode(data, filename), ORDERS.title)}
    if ORDERS not in sheets:
        raise InputError(f"{filename}: found no sheet named Orders")
    tables = {kind: read_table(sheets[kind], kind) for kind in (ORDERS, SHOP) if kind in sheets}
    if not tables[ORDERS].lines:
        raise InputError(f"{sheets[ORDERS].name}: there are no orders under the headings")
    conventions = Conventions(UNIT_SECONDS[spec.time_unit])
    conventions.learn(tables.values())
    read_settings(tables.get(SHOP), conventions)
    if conventions.unit_s != UNIT_SECONDS[spec.time_unit]:
        raise InputError(f"{sheets[SHOP].name}: the running shop's time unit is {spec.time_unit}")
    document = to_document(read_jobs(rows(tables[ORDERS], conventions)), filename)
    with document.blamed():
        return _valid_jobs(document.data, spec, zero or datetime.now(UTC), set(taken))


def _valid_jobs(
    orders: list[dict], spec: ShopSpec, zero: datetime, taken: set[str]
) -> list[JobSpec]:
    builder = JobBuilder(spec, build_shop(spec.model_copy(update={"jobs": []}), zero).timebase)
    taken |= {job.id for job in spec.jobs}
    jobs, operations = [], 0
    for index, order in enumerate(orders):
        try:
            jobs.append(validate(JobSpec, order))
            operations += len(builder.build(jobs[-1]).operations)
        except InputError as error:
            raise InputError(error.cause, (index, *error.place)) from None
        if jobs[-1].id in taken:
            raise InputError(f"the shop already has an order {jobs[-1].id!r}", (index, "id"))
        if operations > MAX_OPERATIONS:
            raise InputError(f"orders may add {MAX_OPERATIONS:,} operations at most", (index,))
    require_unique("order", (job.id for job in jobs), ())
    return jobs
