from tests.support.small_shops import job, plan, problem
from twin_state.model.objectives import evaluate


def test_every_objective_of_a_small_plan():
    turn = {"M1": {"time": 900, "setup": 1800, "cost": 5, "quality": 2}}
    shop = problem(
        [job("A", turn, {"M2": 450, "M3": 1}, quantity=2, due=4000, priority=3)],
        {"reference": plan("A 1 M1 0 1", "A 2 M3 1 2")},
        transport=[{"between": ["M1", "M2"], "time": 900, "cost": 7}],
        M1={"power_kw": {"busy": 4, "idle": 1}},
        M2={"power_kw": {"busy": 8, "idle": 2}, "windows": [[900, 9000]]},
    )
    assert evaluate(shop, plan("A 1 M1 0 1800 3600 3600", "A 2 M2 4500 5400")) == {
        "makespan": 5400,
        "tardiness": 3 * 1400,
        "energy": 4 * 1 + 8 * 0.25 + 2 * 1,
        "cost": 2 * 5 + 7,
        "quality": 2,
        "total_load": 2700,
        "max_load": 1800,
        "deviation": 1,
    }
