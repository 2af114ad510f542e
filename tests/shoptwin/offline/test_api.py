import inspect
import subprocess
import sys
from dataclasses import fields
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
import yaml

import shoptwin
from shoptwin import examples
from tests.support.files import SHOP
from twin_state.model.plan import Plan
from twin_state.model.search import Result

SEARCH = "shop, *, objectives, method, time_limit, iterations, seed, progress"
FUNCTIONS = {
    "load": "source, *, format, start",
    "solve": SEARCH,
    "solve_front": SEARCH,
    "check": "shop, plan",
    "load_plan": "shop, source",
}
CLASSES = {
    "Shop": {"id", "time_unit", "start", "machines", "jobs"},
    "Plan": {"objectives", "lower_bounds", "operations", "utilisation", "to_json", "save", "gantt"},
    "Front": {"plans", "objectives", "choose", "to_json", "plot"},
}
OPERATION = "job operation machine setup_start start end leave start_at end_at"
TRADE_OFF = {
    "id": "trade-off",
    "machines": [{"id": "A"}, {"id": "B"}, {"id": "C"}],
    "jobs": [
        {
            "id": "J",
            "operations": [
                {
                    "id": "a",
                    "machines": {
                        "A": {"time": 1, "cost": 900},
                        "B": {"time": 2, "cost": 200},
                        "C": {"time": 9, "cost": 100},
                    },
                }
            ],
        }
    ],
}


def parameters(function):
    names = inspect.signature(function).parameters.values()
    named = [p.name for p in names if p.kind is p.KEYWORD_ONLY]
    return ", ".join([p.name for p in names if p.name not in named] + ["*"] * bool(named) + named)


def test_the_public_surface_is_what_was_released():
    assert set(shoptwin.__all__) == {*FUNCTIONS, *CLASSES, "Operation", "InputError", "NoPlanError"}
    assert {name: parameters(getattr(shoptwin, name)) for name in FUNCTIONS} == FUNCTIONS
    for name, members in CLASSES.items():
        assert {m for m in vars(getattr(shoptwin, name)) if not m.startswith("_")} == members
    assert [field.name for field in fields(shoptwin.Operation)] == OPERATION.split()
    assert issubclass(shoptwin.NoPlanError, shoptwin.InputError)
    assert shoptwin.__version__[0].isdigit()


def test_reading_a_shop_loads_nothing_heavy():
    code = (
        "import sys, shoptwin; assert 'pydantic' not in sys.modules\n"
        "import shoptwin.commands.solve; shoptwin.load('gearbox'); shoptwin.solve\n"
        "print({'numpy', 'numba', 'matplotlib', 'openpyxl', 'fastapi'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_plan_is_in_the_shops_unit_and_on_its_clock():
    data = yaml.safe_load(SHOP) | {"time_unit": "h", "timezone": "Europe/Berlin"}
    plan = shoptwin.solve(shoptwin.load(data, start="2027-03-27 20:00"), iterations=200)
    last = plan.operations[-1]
    assert (last.job, last.operation, last.machine, last.start, last.end) == (
        "J1",
        "mill",
        "M2",
        5,
        18,
    )
    assert last.end_at == datetime(2027, 3, 28, 15, tzinfo=ZoneInfo("Europe/Berlin"))
    assert plan.objectives["makespan"] == plan.lower_bounds["makespan"] == 18


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_planned_and_survives_saving(tmp_path, name):
    plan = shoptwin.solve(name, iterations=300)
    plan.save(tmp_path / "plan.json")
    assert shoptwin.check(name, tmp_path / "plan.json") == []
    again = shoptwin.load_plan(name, tmp_path / "plan.json")
    assert (again.operations, again.objectives) == (plan.operations, plan.objectives)


def test_utilisation_counts_the_time_outside_windows_as_taken():
    data = yaml.safe_load(SHOP)
    data["machines"][0]["windows"] = [[0, 4], [34, 40]]
    plan = shoptwin.solve(data, iterations=200)
    assert plan.utilisation == {
        "M1": {"before": 30 / 40, "after": 34 / 40},
        "M2": {"before": 0, "after": 18 / 40},
    }
    assert plan.to_json()["utilisation"] == plan.utilisation


def test_a_front_and_choosing_from_it():
    front = shoptwin.solve_front(TRADE_OFF, objectives=["makespan", "cost"], iterations=500)
    assert [plan.operations[0].machine for plan in front.plans] == ["A", "B", "C"]
    assert front.choose() is front.plans[1]
    assert front.choose({"makespan": 20, "cost": 1}) is front.plans[0]
    assert front.choose("cost") is front.plans[2]
    assert shoptwin.load_plan(TRADE_OFF, front.to_json()).objectives["cost"] == 200


def test_a_shop_without_jobs_has_an_empty_plan(tmp_path):
    plan = shoptwin.solve({"id": "idle", "machines": [{"id": "M"}]})
    plan.gantt(tmp_path / "plan.svg")
    assert (plan.operations, plan.objectives["makespan"]) == ((), 0)


def test_an_invalid_plan_never_gets_out(monkeypatch):
    monkeypatch.setattr("optimizer.solve.solve", lambda *_: Result(Plan()))
    with pytest.raises(RuntimeError, match="invalid plan"):
        shoptwin.solve(TRADE_OFF)


def test_a_plan_for_another_start_or_unit_is_refused():
    plan = shoptwin.solve(shoptwin.load(TRADE_OFF, start="2027-01-04"), iterations=50)
    with pytest.raises(shoptwin.InputError, match="counts from 2027-01-04"):
        shoptwin.check(shoptwin.load(TRADE_OFF, start="2027-01-05"), plan)
    with pytest.raises(shoptwin.InputError, match="time unit is h"):
        shoptwin.check(TRADE_OFF | {"time_unit": "h"}, plan)
