"""How well durations are predicted, on a real log and a simulated shop, and what that gains."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks import harness, waves
from shoptwin.files.sheets.values import Conventions
from shoptwin.foresight.past import cases_of
from shoptwin.foresight.work_log import read_work_log
from shoptwin.simulation.solvers import counted_solver
from simulators.report import Report
from simulators.virtual import VirtualRun
from twin_state.foresight.durations.advice import Advisor
from twin_state.foresight.durations.cases import Case, finished
from twin_state.foresight.durations.trial import errors_in_time_order
from twin_state.model.timebase import UNIT_MS

Row = dict[str, Any]

_LOGS = ("Production.csv", "Production_with_machines.csv")
_NOISE = 0.05


def _errors(source: str, cases: Sequence[Case]) -> list[Row]:
    trial = errors_in_time_order(cases, UNIT_MS["min"])
    baseline = "nominal" if cases[0].nominal else "median per activity"
    return [
        {
            "data": source,
            "predictor": baseline if kind == "nominal" else kind,
            "tested": trial["tested"],
            "mean error min": errors["mean"],
            "mean error %": 100 * errors["mean_share"],
            "median error %": 100 * errors["median_share"],
            **(
                {"80% interval holds %": 100 * trial["interval_coverage"]}
                if kind == "chosen"
                else {}
            ),
        }
        for kind, errors in trial["errors"].items()
    ]


def _real_logs(data: Path | None, quick: bool) -> list[Row]:
    rows = []
    for name in _LOGS if data else ():
        entries, left_out = read_work_log(
            Path(f"{data}/production-log/{name}"), Conventions(), "UTC"
        )
        rows += _errors(name, cases_of(entries[:300] if quick else entries, None, left_out))
    return rows


def _run(count: int, seed: int, learns: bool, hidden: bool) -> tuple[VirtualRun, Report]:
    spec, effects = waves.shop(), waves.EFFECTS if hidden else []
    story = waves.scenario(spec, count, seed=seed, noise=_NOISE, effects=effects)
    run = VirtualRun(spec, story, counted_solver(), advisor=Advisor() if learns else None)
    return run, run.run()


def _outcome(runs: Sequence[tuple[VirtualRun, Report]], count: int) -> Row:
    """Return means for a wave, the first included, in which nothing has been learned yet."""
    every = [(run.spec, report, wave) for run, report in runs for wave in range(count)]

    def decisions(outcome: str) -> float:
        return waves.mean([run.twin.state.counts.get(outcome, 0) / count for run, _ in runs])

    return {
        "makespan": waves.mean([waves.makespan(spec, it.completions, n) for spec, it, n in every]),
        "tardiness": waves.mean([waves.tardiness(spec, it.late, n) for spec, it, n in every]),
        "repairs": decisions("repaired"),
        "switches": decisions("switched"),
        "operations moved": waves.mean([run.moved / count for run, _ in runs]),
    }


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    logging.getLogger("shoptwin.files").setLevel(logging.ERROR)
    count, seeds = (2, 1) if arguments.quick else (8, 2)
    errors, gains = _real_logs(arguments.data, arguments.quick), []
    for hidden, learns in ((True, False), (True, True), (False, False), (False, True)):
        runs = [_run(count, seed, learns, hidden) for seed in range(seeds if hidden else 1)]
        gains.append({"hidden effects": hidden, "learning": learns, **_outcome(runs, count)})
        if hidden and learns:
            errors += _errors("simulated", finished(runs[0][0].twin.state.samples))
    harness.print_table("Errors on the later half, in time order", errors)
    harness.print_table(f"Whole runs of {count} waves of 20 orders: means for a wave", gains)
    harness.write_json(arguments.out, "durations", {"errors": errors, "whole_runs": gains})


if __name__ == "__main__":
    main()
