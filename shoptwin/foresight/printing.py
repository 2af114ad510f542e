"""The answers of `risk`, `what-if` and `learn`, for a terminal."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from twin_state.model.timebase import DAY_MS, UNIT_MS, Timebase

Json = dict[str, Any]

_PREDICTORS = {
    "nominal": "Nominal times",
    "running": "Running estimate",
    "network": "Network",
    "chosen": "Winner at the time",
}


def print_risk(risk: Json) -> None:
    when, basis = _clock(risk, risk["makespan"]["p50"]), risk["basis"]
    orders = sorted(risk["orders"].items(), key=lambda item: _urgency(item[1]))
    rows = [
        [name, *(when(it[key]) for key in ("due", "planned", "p50", "p90")), _chance(it)]
        for name, it in orders
    ]
    _table(["Order", "Due", "Planned", "P50", "P90", "On time"], rows)
    makespan, (low, high) = risk["makespan"], basis["interval"]
    print(f"All work ends by {when(makespan['p50'])} (P50) or {when(makespan['p90'])} (P90).")
    print(f"{risk['runs']} runs of the plan, from {when(risk['now'])} on.")
    print(f"Eight in ten operations take {low:g} to {high:g} times their time ({basis['spread']}).")
    if basis["failures"] == "none":
        print("No breakdowns, as too few are known; --mtbf and --mttr add them.")
    else:
        print(f"With breakdowns ({basis['failures']}).")


def print_answer(answer: Json) -> None:
    when, unit = _clock(answer, answer["after"]["makespan"]), answer["time_unit"]
    print(answer["sentence"], end="\n\n")
    rows = [
        [
            order["job"],
            *(when(order[key]) for key in ("due", "before", "after")),
            "new" if order["new"] else "-" if order["delay"] is None else _delay(order, unit),
            when(order["p90"]),
            _chance(order),
        ]
        for order in answer["orders"]
    ]
    _table(["Order", "Due", "As things are", "Then", "Change", "P90", "On time"], rows)
    before, after = answer["before"], answer["after"]
    figures = [[name, _number(before[name]), _number(after[name])] for name in after]
    _table(["Objective", "As things are", "Then"], [row for row in figures if row[1] != row[2]])
    if answer["planned_by"] == "rules":
        print("Planned by dispatching rules, without a search.")


def print_trial(report: Json) -> None:
    print(f"{report['operations']} operations; the last {report['tested']} predicted in time order")
    for reason, rows in report["left_out"].items():
        print(f"Left out: {rows} {'row' if rows == 1 else 'rows'} {reason}")
    names = _PREDICTORS | ({} if report["nominal_times"] else {"nominal": "Median per operation"})
    unit, (low, high) = report["time_unit"], report["interval"]
    lines = [
        [names[kind], _number(it["mean"]), f"{it['mean_share']:.1%}", f"{it['median_share']:.1%}"]
        for kind, it in report["errors"].items()
    ]
    print()
    _table(["Predictor", f"Mean error ({unit})", "Mean error", "Median error"], lines)
    print(f"Winner now: {names[report['winner']].lower()}.")
    print(f"Eight in ten operations should take {low:g} to {high:g} times its prediction.")
    if report["interval_coverage"] is not None:
        print(f"Such intervals held {report['interval_coverage']:.0%} of the later work.")
    if report["stored"]:
        print(f"Stored in {report['stored']}; a twin on that folder learns from it.")


def _urgency(order: Json) -> tuple[float, float]:
    chance = -1 if order.get("waiting") else 2 if order["on_time"] is None else order["on_time"]
    return chance, order["p90"] or 0


def _chance(order: Json) -> str:
    if order.get("waiting"):
        return order["waiting"]
    return "-" if order["on_time"] is None else f"{order['on_time']:.0%}"


def _delay(order: Json, unit: str) -> str:
    return f"{_number(abs(order['delay']))} {unit} {'later' if order['delay'] > 0 else 'sooner'}"


def _clock(answer: Json, last: float | None) -> Callable[[float | None], str]:
    """Nobody counts minutes beyond the first day, so later times are shown as dates."""
    unit = answer["time_unit"]
    timebase = Timebase(unit, answer["timezone"], datetime.fromisoformat(answer["zero"]))
    as_dates = answer["dated"] or (answer["now"] and (last or 0) * UNIT_MS[unit] > DAY_MS)

    def when(time: float | None) -> str:
        if time is None:
            return "-"
        if as_dates:
            return f"{timebase.date_of(round(time * UNIT_MS[unit])):%a %Y-%m-%d %H:%M}"
        return f"{_number(time)} {unit}"

    return when


def _number(value: float) -> str:
    return f"{round(value, 2 if abs(value) < 100 else 1):.10g}"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if not rows:
        return
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, *others in (headings, *rows):
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *cells]))
    print()
