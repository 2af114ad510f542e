"""`auto` on Kim's 24 process planning problems, and on the capacity sharing case."""

from statistics import mean

from benchmarks import harness
from optimizer.solve import solve
from shoptwin.files import open_shop
from twin_state.model.problem import Problem
from twin_state.model.search import Request
from twin_state.model.shop import Shop

CAPACITY_SHARING_OPTIMUM = 38


def measure(name: str, shop: Shop, bound: int, seconds: float, seed: int) -> harness.Row:
    problem = Problem(harness.renumbered(shop, seed))
    result = solve(Request(problem, time_limit_s=seconds, seed=seed))
    makespan = harness.checked(problem, result.plan).objectives["makespan"]
    return {
        "instance": name,
        "seed": seed,
        "makespan": makespan,
        "lower bound": bound,
        "gap %": harness.gap(makespan, bound),
        "seconds": result.seconds,
    }


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--seconds", type=float, default=1.0, help="the time limit of each run")
    parser.add_argument("--seeds", type=int, default=2, help="runs of each instance, renumbered")
    options = parser.parse_args()
    if options.data is None:
        parser.error("--data must name the folder of public instances")
    bounds = list(harness.best_known(options.data, "ipps").items())[:: 8 if options.quick else 1]
    seeds = range(1 if options.quick else options.seeds)
    kim = [
        measure(
            name, harness.instance(options.data, "ipps", name), row["lower"], options.seconds, seed
        )
        for name, row in bounds
        for seed in seeds
    ]
    case = options.data.parent / "cases" / "capacity-sharing.yaml"
    sharing = [
        measure(case.stem, open_shop(case)[1], CAPACITY_SHARING_OPTIMUM, options.seconds, seed)
        for seed in seeds
        if case.exists()
    ]
    mean_gap = round(mean(row["gap %"] for row in kim), 3)
    harness.print_table(f"Kim's problems: {mean_gap}% above their lower bounds on average", kim)
    if sharing:
        harness.print_table("Capacity sharing", sharing)
    results = {"seconds": options.seconds, "mean_gap": mean_gap, "kim": kim, "sharing": sharing}
    harness.write_json(options.out, "process_planning", results)
    with harness.plot(options.out, "process_planning") as axes:
        axes.scatter([row["instance"][-2:] for row in kim], [row["gap %"] for row in kim])
        axes.set(xlabel="Kim's problem", ylabel="% above the lower bound")


if __name__ == "__main__":
    main()
