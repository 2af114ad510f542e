"""Plans and fronts as text for the terminal."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from rich.cells import cell_len

from shoptwin.api.front import Front
from shoptwin.api.plan import Plan
from shoptwin.api.progress import number
from shoptwin.files.export import objective_unit

_MAX_OPERATIONS = 100
_MAX_LATE_JOBS = 10


def describe_plan(plan: Plan, asked: Sequence[str], *, with_operations: bool) -> str:
    """Put the figures last, where they stay in view."""
    parts = [_operations(plan)] if with_operations else []
    parts += [_machines(plan), _late_jobs(plan), _figures(plan, asked)]
    return "\n\n".join(filter(None, parts))


def describe_front(front: Front) -> str:
    unit = front.choose()._shop.time_unit
    units = [objective_unit(name, unit) for name in front.objectives]
    headings = [f"{n} ({u})" if u else n for n, u in zip(front.objectives, units, strict=True)]
    rows = [
        [
            str(index),
            *(number(plan.objectives[name]) for name in front.objectives),
            "chosen" if plan is front.choose() else "",
        ]
        for index, plan in enumerate(front.plans, 1)
    ]
    return _table([["Plan", *headings, ""], *rows], left=0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _operations(plan: Plan) -> str:
    if len(plan.operations) > _MAX_OPERATIONS:
        return f"{len(plan.operations):,} operations: list them with --output or --json."
    unit = "" if plan._shop.start else f" ({plan._shop.time_unit})"
    rows = [
        [o.job, o.operation, o.machine, _moment(o.start, o.start_at), _moment(o.end, o.end_at)]
        for o in plan.operations
    ]
    return _table([["Job", "Operation", "Machine", f"Start{unit}", f"End{unit}"], *rows], left=3)


def _machines(plan: Plan) -> str:
    shares = plan.utilisation
    is_shared = any(share["before"] for share in shares.values())
    keys = ("before", "after") if is_shared else ("after",)
    headings = ["Utilisation before", "After"] if is_shared else ["Utilisation"]
    rows = [
        [name, str(len(plan._model.by_machine.get(name, [])))] + [f"{share[k]:.1%}" for k in keys]
        for name, share in shares.items()
    ]
    return _table([["Machine", "Operations", *headings], *rows], left=1)


def _late_jobs(plan: Plan) -> str:
    shop = plan._shop._model
    lateness = {
        job.id: plan._model.by_job[job.id][-1].end - job.due
        for job in shop.jobs.values()
        if job.due is not None and job.id in plan._model.by_job
    }
    late = sorted((job for job in lateness if lateness[job] > 0), key=lambda job: -lateness[job])
    if not late:
        return "Every due date is met." if lateness else ""
    worst = ", ".join(
        f"{job} by {number(shop.timebase.units(lateness[job]))} {shop.timebase.unit}"
        for job in late[:_MAX_LATE_JOBS]
    )
    more = f" and {len(late) - _MAX_LATE_JOBS} more" if len(late) > _MAX_LATE_JOBS else ""
    return f"Late: {worst}{more}."


def _figures(plan: Plan, asked: Sequence[str]) -> str:
    values, unit = plan.objectives, plan._shop.time_unit
    lines = []
    for name in dict.fromkeys([*asked, "makespan", *filter(values.get, values)]):
        line = f"{name:<10}  {number(values[name])} {objective_unit(name, unit)}".rstrip()
        remarks = "; ".join(_remarks(plan, name, is_asked=name in asked))
        lines.append(f"{line}  ({remarks})" if remarks else line)
    return "\n".join(lines)


def _remarks(plan: Plan, name: str, *, is_asked: bool) -> Iterator[str]:
    value, bound = plan.objectives[name], plan.lower_bounds.get(name)
    timebase = plan._shop._model.timebase
    if is_asked and bound is not None and value <= bound:
        yield "optimal: it meets the lower bound"
    elif is_asked and bound:
        yield f"lower bound {number(bound)}, so at most {value / bound - 1:.1%} above the optimum"
    if name == "makespan" and timebase.zero:
        end = max((slot.leave for slot in plan._model.slots), default=0)
        yield f"ends {timebase.date_of(end):%a %Y-%m-%d %H:%M %Z}"


def _moment(amount: float, moment: datetime | None) -> str:
    if moment is None:
        return number(amount)
    return f"{moment:%a %Y-%m-%d %H:%M}" + (f":{moment:%S}" if moment.second else "   ")


def _table(rows: list[list[str]], left: int) -> str:
    """Align the first `left` columns to the left, and the others to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
        cells = [text + gaps[i] if i < left else gaps[i] + text for i, text in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
