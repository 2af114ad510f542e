"""Each kind of disturbance, in virtual time against the real twin."""

import pytest

from simulators.audit import RunError
from simulators.floor.world import PhysicsError
from simulators.scenario.model import Scenario
from simulators.virtual import VirtualRun
from tests.support.simulator import MINUTE, best_rule, with_policy
from twin_state.fold.records import AlertCleared, AlertRaised
from twin_state.model.errors import InputError
from twin_state.model.spec import ShopSpec

STEPS = [{"id": "turn", "machines": {"M1": 5}}, {"id": "mill", "machines": {"M2": 5}}]
LINE = {
    "id": "line",
    "machines": [{"id": "M1", "needs": {"crew": 1}}, {"id": "M2"}],
    "resources": [{"id": "crew"}],
    "products": [{"id": "pin", "operations": STEPS}],
    "jobs": [
        {"id": f"J{n}", "product": "pin", "quantity": 2, "release": 5 * (n - 1)} for n in (1, 2)
    ],
}
PARALLEL = {
    "id": "parallel",
    "machines": [{"id": "M1"}, {"id": "M2"}],
    "jobs": [
        {"id": f"J{number}", "operations": [{"id": "turn", "machines": {"M1": 10, "M2": 10}}]}
        for number in range(24)
    ],
}


def start(shop, *script, policy=(), **scenario):
    spec = with_policy(ShopSpec.model_validate(shop), **dict(policy))
    return VirtualRun(spec, Scenario.model_validate({"script": script} | scenario), best_rule)


def alerts(run, kind):
    """Return when alerts of a kind were raised and cleared, in minutes."""
    return [
        [
            record.at / MINUTE
            for record in run.log
            if isinstance(record, of) and record.alert == kind
        ]
        for of in (AlertRaised, AlertCleared)
    ]


def starts(run, machine):
    return [work.start / MINUTE for work in run.floor.world.history if work.machine == machine]


@pytest.mark.parametrize(
    ("step", "makespan", "operations"),
    [
        ({"type": "breakdown", "machine": "M1", "lasts": 7}, 37, 4),
        ({"type": "breakdown", "machine": "M1", "lasts": 7, "promised": "unknown"}, 37, 4),
        ({"type": "breakdown", "machine": "M1", "lasts": 7, "promised": 30}, 37, 4),
        ({"type": "overrun", "machine": "M1", "by": 6}, 36, 4),
        ({"type": "early_finish", "machine": "M1", "by": 4}, 26, 4),
        ({"type": "order_added", "job": {"id": "J3", "product": "pin"}}, 35, 6),
        ({"type": "order_cancelled", "job": "J2"}, 20, 2),
        ({"type": "order_changed", "job": "J2", "quantity": 3}, 40, 4),
        ({"type": "late_material", "job": "J2", "lasts": 13}, 35, 4),
        ({"type": "late_material", "job": "J2", "lasts": 13, "promised": 9}, 35, 4),
        ({"type": "absence", "resource": "crew", "lasts": 12}, 34, 4),
        ({"type": "absence", "resource": "crew", "lasts": 12, "promised": 9}, 34, 4),
        ({"type": "scrap", "job": "J1"}, 40, 5),
        ({"type": "rework", "job": "J2", "operation": "mill", "quantity": 1}, 35, 5),
        ({"type": "twin_restart", "lasts": 11}, 33, 4),
        ({"type": "link_loss", "machine": "M2", "lasts": 12}, 34, 4),
    ],
)
def test_the_shop_loses_no_more_time_than_the_disturbance_costs(step, makespan, operations):
    run = start(LINE, step | {"at": 2})
    report = run.run()
    assert (report.makespan, report.operations) == (pytest.approx(makespan, abs=0.01), operations)
    assert not run.rejected


def test_an_earlier_due_date_moves_a_job_forward():
    completions = start(PARALLEL).run().completions
    last = max(completions, key=completions.get)
    run = start(PARALLEL, {"at": 5, "type": "order_changed", "job": last, "due": 20})
    assert run.run().completions[last] == 20


def test_pieces_done_before_a_restart_are_counted_once():
    breakdown = {"at": 7, "type": "breakdown", "machine": "M1", "lasts": 3}
    policy = {"on_breakdown": "restart"}
    counted = start(LINE, breakdown, policy=policy, count_pieces=True)
    uncounted = start(LINE, breakdown, policy=policy)
    assert (counted.run().makespan, uncounted.run().makespan) == (35, 40)


def test_an_unreported_overrun_raises_one_alert_and_work_moves_away():
    run = start(PARALLEL, {"at": 1, "type": "overrun", "machine": "M1", "by": 40})
    assert run.run().makespan == pytest.approx(140, abs=0.01)
    [raised], [cleared] = alerts(run, "overrun")
    assert (10 < raised < 15, cleared) == (True, 50)


def test_a_repair_that_takes_longer_than_promised_raises_one_alert():
    run = start(
        PARALLEL, {"at": 5, "type": "breakdown", "machine": "M1", "lasts": 40, "promised": 10}
    )
    assert run.run().makespan == pytest.approx(140, abs=0.01)
    [raised], [cleared] = alerts(run, "repair_overdue")
    assert (15 < raised < 20, cleared) == (True, 45)


def test_a_silent_machine_raises_one_alert():
    run = start(PARALLEL, {"at": 21, "type": "silence", "machine": "M2", "lasts": 30}, heartbeat=1)
    assert run.run().operations == 24
    [raised], [cleared] = alerts(run, "silence")
    assert (21 < raised < 30, cleared) == (True, 51)


def test_a_machine_that_drifts_slow_raises_one_alert_and_gets_less_work():
    run = start(PARALLEL, {"at": 0, "type": "drift", "machine": "M1", "factor": 1.5})
    run.run()
    assert len(alerts(run, "drift")[0]) == 1
    assert len(starts(run, "M1")) == 10


def test_work_moves_away_before_the_failure_that_a_sensor_foretells():
    wear = {
        "at": 20,
        "type": "wear",
        "machine": "M1",
        "sensor": "heat",
        "reaches": 100,
        "over": 45,
        "lasts": 30,
    }
    sensors = [{"name": "heat", "every": 1, "value": 40, "noise": 0.5}]
    limit = {"sensor": "heat", "max": 90, "lookahead": 20}
    watched = start(PARALLEL, wear, policy={"sensors": [limit]}, sensors=sensors)
    unwatched = start(PARALLEL, wear, sensors=sensors)
    for run in (watched, unwatched):
        run.run()
    assert 20 < alerts(watched, "sensor")[0][0] < 55
    assert 60 in starts(unwatched, "M1")
    assert not [start for start in starts(watched, "M1") if 55 < start < 95]


def test_hidden_effects_multiply_where_they_match():
    effects = [{"machine": "M2", "factor": 1.5}, {"after_family": "pin", "factor": 2}]
    run = start(LINE, effects=effects)
    run.run()
    taken = [(work.machine, (work.end - work.start) / MINUTE) for work in run.floor.world.history]
    assert sorted(taken) == [("M1", 10), ("M1", 20), ("M2", 15), ("M2", 30)]


def test_too_few_vehicles_lengthen_the_day():
    shop = LINE | {"transport": [{"between": ["M1", "M2"], "time": 8}]}
    makespans = [start(shop, agvs={"count": count}).run().makespan for count in (1, 2)]
    assert makespans == [46, 38]


def test_every_policy_meets_the_same_draws():
    scenario = {
        "seed": 5,
        "noise": 0.2,
        "failures": [{"mtbf": 30, "mttr": 3, "until": 100}],
        "arrivals": [{"every": 20, "count": 3}],
    }

    def draws(policy, **changes):
        run = start(PARALLEL, policy=policy, **scenario | changes)
        run.run()
        events = [record for record in run.log if hasattr(record, "event")]
        faults = [(r.at, r.event.type) for r in events if "operation" not in r.event.type]
        return faults, {sample.job: sample.taken for sample in run.twin.state.samples}, run.moved

    ours, shifted = draws({}), draws({"strategy": "right_shift"})
    assert ours[:2] == shifted[:2]
    assert ours[2] != shifted[2]
    assert draws({}) == ours
    assert draws({}, seed=6)[0] != ours[0]


def test_a_run_can_be_paused_and_goes_on_the_same():
    whole, paused = (start(PARALLEL, noise=0.2) for _ in range(2))
    assert 0 < paused.run(until=33).operations < 24
    assert paused.run() == whole.run()


def test_a_shop_that_cannot_finish_says_which_job_waits():
    shop = LINE | {"machines": [{"id": "M1", "windows": [[0, 25]]}, {"id": "M2"}]}
    with pytest.raises(RunError, match=r"has not finished J2; J2: .*"):
        start(shop, {"at": 10, "type": "late_material", "job": "J2", "lasts": 20}).run()
    with pytest.raises(RunError, match="at 10 min the shop has not finished J1, J2"):
        start(LINE, limit=15).run()


def test_a_twin_that_tells_machines_too_much_is_caught(monkeypatch):
    run = start(PARALLEL)
    honest = run.twin.queues

    def hasty(now):
        queues = honest(now)
        queues["M1"]["operations"][1]["ready"] = True
        return queues

    monkeypatch.setattr(run.twin, "queues", hasty)
    with pytest.raises(PhysicsError, match="but the machine is taken by"):
        run.run()


def test_a_twin_that_only_observes_is_refused():
    with pytest.raises(InputError, match="observe mode"):
        start(LINE, policy={"mode": "observe"})
