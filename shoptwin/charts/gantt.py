"""A plan as a Gantt chart: a row per machine and a colour per job."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import cycle
from pathlib import Path
from zoneinfo import ZoneInfo

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.patches import Patch

from shoptwin.charts.canvas import INK, canvas, shorten
from twin_state.model.calendar import Span
from twin_state.model.plan import Plan, Slot
from twin_state.model.shop import Machine, Shop
from twin_state.model.timebase import UNIT_MS

# Paul Tol's light scheme, which colour-blind readers can tell apart and dark text shows on.
_JOB_COLOURS = (
    *("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33", "#aaaa00"),
)
_KINDS: dict[str, dict] = {
    "closed": {"facecolor": "#e6e9ec", "linewidth": 0},
    "setup": {"facecolor": "#5d6b78", "edgecolor": "white", "linewidth": 0.4},
    "blocked": {"facecolor": "white", "edgecolor": "#b3402e", "hatch": "////", "linewidth": 0.4},
}
_WIDTH = 14
_LABEL_CHARACTERS = 185  # About how many fit across the time axis.
_MAX_LABELLED_ROWS = 150

Bar = list[tuple[float, float]]


def write_gantt(plan: Plan, shop: Shop, path: Path) -> None:
    makespan = max((slot.leave for slot in plan.slots), default=0)
    horizon = makespan or UNIT_MS[shop.timebase.unit]
    title = f"{shorten(shop.id, 60)}: makespan {shop.timebase.units(makespan)} {shop.timebase.unit}"
    height = 1.6 + 0.38 * min(len(shop.machines), _MAX_LABELLED_ROWS // 2)
    with canvas(path, title, _WIDTH, height) as figure:
        axes = figure.subplots()
        kinds = _draw_states(axes, plan, shop, horizon)
        _draw_work(axes, plan, shop, horizon)
        _label_machines(axes, shop)
        _label_times(axes, shop, horizon)
        if kinds:
            handles = [Patch(label=kind, **_KINDS[kind]) for kind in kinds]
            figure.legend(handles=handles, loc="upper right", ncols=len(kinds), frameon=False)


def _bar(span: Span, row: int, shop: Shop, half: float = 0.36) -> Bar:
    start, end = (ms / UNIT_MS[shop.timebase.unit] for ms in span)
    return [(start, row - half), (end, row - half), (end, row + half), (start, row + half)]


def _closed(machine: Machine, horizon: int) -> Iterator[Span]:
    edges = [0, *(edge for span in machine.calendar.spans(0, horizon) for edge in span), horizon]
    return ((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b)


def _worked(machine: Machine, start: int, end: int) -> list[Span]:
    """Return the stretches between breaks."""
    return machine.calendar.spans(start, end) if start < end else []


def _draw_states(axes: Axes, plan: Plan, shop: Shop, horizon: int) -> list[str]:
    bars: dict[str, list[Bar]] = defaultdict(list)
    for row, machine in enumerate(shop.machines.values()):
        bars["closed"] += [_bar(span, row, shop, 0.5) for span in _closed(machine, horizon)]
        for slot in plan.by_machine.get(machine.id, []):
            setup = _worked(machine, slot.setup_start, slot.start)
            bars["setup"] += [_bar(span, row, shop) for span in setup]
            if slot.setup_start < slot.end < slot.leave:
                bars["blocked"].append(_bar((slot.end, slot.leave), row, shop, 0.2))
    kinds = [kind for kind in _KINDS if bars[kind]]
    for kind in kinds:
        axes.add_collection(PolyCollection(bars[kind], **_KINDS[kind]))
    return kinds


def _draw_work(axes: Axes, plan: Plan, shop: Shop, horizon: int) -> None:
    colours = dict(zip(shop.jobs, cycle(_JOB_COLOURS)))
    rows = {name: row for row, name in enumerate(shop.machines)}
    bars, fills = [], []
    for slot in plan.slots:
        spans = _worked(shop.machines[slot.machine], slot.start, slot.end)
        bars += [_bar(span, rows[slot.machine], shop) for span in spans]
        fills += [colours.get(slot.job, _JOB_COLOURS[0])] * len(spans)
        if spans and len(rows) <= _MAX_LABELLED_ROWS:
            start, end = max(spans, key=lambda span: span[1] - span[0])
            middle = shop.timebase.units((start + end) / 2)
            _label(axes, slot, middle, rows[slot.machine], (end - start) / horizon)
    width = 0.5 if len(bars) < 2_000 else 0
    axes.add_collection(
        PolyCollection(bars, facecolors=fills, edgecolors="white", linewidths=width)
    )
    if instants := [slot for slot in plan.slots if slot.start == slot.end]:
        times = [shop.timebase.units(slot.start) for slot in instants]
        axes.scatter(times, [rows[s.machine] - 0.4 for s in instants], 14, INK, marker="v")


def _label(axes: Axes, slot: Slot, middle: float, row: int, share: float) -> None:
    room = share * _LABEL_CHARACTERS
    if len(slot.job) <= room:
        text = f"{slot.job}\n{slot.operation}" if len(slot.operation) <= room else slot.job
        axes.text(middle, row, text, ha="center", va="center", fontsize=7, in_layout=False)


def _label_machines(axes: Axes, shop: Shop) -> None:
    names = [shorten(f"{m.id}  {m.name}".strip()) for m in shop.machines.values()]
    step = 1 + len(names) // _MAX_LABELLED_ROWS
    axes.set_yticks(range(0, len(names), step), names[::step])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _label_times(axes: Axes, shop: Shop, horizon: int) -> None:
    timebase = shop.timebase
    axes.set_xlim(0, timebase.units(horizon))
    axes.grid(axis="x")
    if timebase.zero is None:
        axes.set_xlabel(f"time ({timebase.unit})")
        return
    zone, first, last = ZoneInfo(timebase.zone), timebase.date_of(0), timebase.date_of(horizon)
    locator = AutoDateLocator(zone, minticks=4, maxticks=14)
    ticks = num2date(locator.tick_values(first, max(last, first + timedelta(seconds=10))), zone)
    inside = [tick for tick in ticks if first <= tick <= last]
    clock = "%H:%M:%S" if any(tick.second for tick in inside) else "%H:%M"
    labels = [f"{tick:{clock}\n%a %d %b}" for tick in inside]
    axes.set_xticks([timebase.units(timebase.since_zero(tick)) for tick in inside], labels)
    axes.set_xlabel(f"{first:%Y}, {timebase.zone}")
