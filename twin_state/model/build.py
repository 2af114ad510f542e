"""Builds a shop from what the user wrote, checking every reference in it."""

from collections.abc import Sequence
from datetime import date, datetime, time
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from twin_state.model.build_job import JobBuilder, require_unique
from twin_state.model.calendar import Calendar, Shift, Span
from twin_state.model.errors import InputError, Place, unknown
from twin_state.model.shop import FamilyTimes, Machine, RecoveryFrom, Shop, Trip
from twin_state.model.spec import (
    WEEKDAYS,
    FamilyTimesSpec,
    JobSpec,
    MachineSpec,
    Period,
    SetupSpec,
    ShopSpec,
)
from twin_state.model.timebase import Timebase, localise


def build_shop(spec: ShopSpec, zero: datetime | None = None) -> Shop:
    """Return the shop, or raise `InputError`. `zero` is time zero if the file gives none."""
    require_unique("machine", (machine.id for machine in spec.machines), ("machines",))
    require_unique("resource", (resource.id for resource in spec.resources), ("resources",))
    require_unique("product", (product.id for product in spec.products), ("products",))
    require_unique("job", (job.id for job in spec.jobs), ("jobs",))
    timebase = _timebase(spec, zero)
    builder = JobBuilder(spec, timebase)
    machines = {}
    for index, machine in enumerate(spec.machines):
        builder.require_resources(machine.needs, ("machines", index))
        machines[machine.id] = _machine(machine, spec, timebase, ("machines", index))
    for product in spec.products:  # A bad routing is refused now, not with its first order.
        builder.build(JobSpec(id=product.id, product=product.id))
    return Shop(
        id=spec.id,
        machines=machines,
        jobs={job.id: builder.build(job, ("jobs", i)) for i, job in enumerate(spec.jobs)},
        timebase=timebase,
        transport=_transport(spec, timebase),
        resources={resource.id: resource.capacity for resource in spec.resources},
        permutation=spec.permutation,
    )


def _timebase(spec: ShopSpec, zero: datetime | None) -> Timebase:
    try:
        ZoneInfo(spec.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise unknown("time zone", spec.timezone, available_timezones(), ("timezone",)) from None
    start = spec.start
    if start is not None:
        if not isinstance(start, date) or not 1970 <= start.year <= 3000:
            raise InputError("`start` is a date and time, such as 2027-01-04 06:00", ("start",))
        moment = start if isinstance(start, datetime) else datetime.combine(start, time())
        zero = localise(moment, spec.timezone, ("start",))
    return Timebase(spec.time_unit, spec.timezone, zero)


def _machine(spec: MachineSpec, shop: ShopSpec, timebase: Timebase, place: Place) -> Machine:
    return Machine(
        id=spec.id,
        name=spec.name,
        calendar=_calendar(spec, shop, timebase, place),
        buffer=spec.buffer,
        changeover=_family_times(spec.setup, timebase, (*place, "setup")),
        attached=spec.setup is None or spec.setup.attached,
        recovery=_family_times(spec.recovery, timebase, (*place, "recovery")),
        recovery_from=RecoveryFrom(spec.recovery.mode) if spec.recovery else RecoveryFrom.LEAVING,
        busy_kw=spec.power_kw.busy,
        idle_kw=spec.power_kw.idle,
    )


def _calendar(spec: MachineSpec, shop: ShopSpec, timebase: Timebase, place: Place) -> Calendar:
    shifts = shop.shifts if spec.shifts is None else spec.shifts
    if shifts:
        timebase.require_zero(("shifts",) if spec.shifts is None else (*place, "shifts"))
    holidays = _spans([(day, day) for day in shop.holidays], timebase, ("holidays",))
    windows = None if spec.windows is None else _spans(spec.windows, timebase, (*place, "windows"))
    return Calendar(
        windows=windows,
        shifts=tuple(
            Shift(WEEKDAYS.index(day), shift.start, shift.end)
            for shift in shifts
            for day in shift.days
        ),
        closed=holidays + _spans(spec.maintenance, timebase, (*place, "maintenance")),
        timebase=timebase,
    )


def _spans(periods: Sequence[Period], timebase: Timebase, place: Place) -> tuple[Span, ...]:
    spans = []
    for index, (first, last) in enumerate(periods):
        here = (*place, index)
        start, end = timebase.moment(first, here), timebase.moment(last, here, day_end=True)
        if end <= start:
            raise InputError(f"the period from {first} to {last} must end after it starts", here)
        spans.append((start, end))
    return tuple(spans)


def _family_times(spec: FamilyTimesSpec | None, timebase: Timebase, place: Place) -> FamilyTimes:
    if spec is None:
        return FamilyTimes()
    first = spec.first if isinstance(spec, SetupSpec) else {}
    return FamilyTimes(
        times={
            (before, following): timebase.ms(amount, place)
            for before, row in spec.times.items()
            for following, amount in row.items()
        },
        first={family: timebase.ms(amount, place) for family, amount in first.items()},
        default=timebase.ms(spec.default, place),
    )


def _transport(spec: ShopSpec, timebase: Timebase) -> dict[tuple[str, str], Trip]:
    machines = {machine.id for machine in spec.machines}
    trips: dict[tuple[str, str], Trip] = {}
    for index, link in enumerate(spec.transport):
        place = ("transport", index, "between")
        origin, destination = link.between
        for name in link.between:
            if name not in machines:
                raise unknown("machine", name, machines, place)
        if origin == destination:
            raise InputError(f"transport from {origin!r} to itself", place)
        for pair in [(origin, destination), (destination, origin)][: 1 if link.one_way else 2]:
            if pair in trips:
                raise InputError(
                    f"transport from {pair[0]!r} to {pair[1]!r} is given twice; "
                    "use `one_way: true` for times that differ by direction",
                    place,
                )
            trips[pair] = Trip(timebase.ms(link.time, place), link.cost)
    return trips
