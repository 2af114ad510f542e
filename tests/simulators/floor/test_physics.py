"""Each rule of docs/rules.md on a floor whose queues are scripted."""

import pytest

from simulators.floor.world import PhysicsError
from simulators.report import measure
from tests.support.simulator import Bench


def job(name, *steps, **more):
    operations = [{"id": "abcd"[i], "machines": machines} for i, machines in enumerate(steps)]
    return {"id": name, "operations": operations} | more


def shop(*jobs, m1=(), m2=(), **more):
    machines = [{"id": "M1"} | dict(m1), {"id": "M2"} | dict(m2)]
    return {"machines": machines, "jobs": list(jobs)} | more


PAIR = job("J1", {"M1": 4}, {"M2": 3}), job("J2", {"M1": 2}, {"M2": 3})


def test_a_machine_does_one_thing_at_a_time_and_never_the_same_twice():
    bench = Bench(shop(*PAIR))
    bench.order("M1", "J1/a ready", "J2/a ready")
    bench.until(10)
    bench.order("M1", "J1/a ready")
    bench.until(20)
    assert bench.times("J1") == [(0, 0, 4, 4)]
    assert bench.times("J2") == [(4, 4, 6, 6)]


def test_two_machines_told_to_do_one_operation_do_it_once():
    bench = Bench(shop(job("J1", {"M1": 4, "M2": 4})))
    bench.order("M1", "J1/a ready")
    bench.order("M2", "J1/a ready")
    assert bench.floor.waiting() == ["M2 is told to do J1/a, but the part is being worked on by M1"]
    bench.until(20)
    assert len(bench.said("operation_started")) == 1


@pytest.mark.parametrize(
    ("machine", "entry", "cause"),
    [
        ("M2", "J1/a ready", "which it cannot do"),
        ("M1", "J1/z ready", "which the job does not have"),
        ("M2", "J1/b ready", "an operation before it is not done"),
    ],
)
def test_an_impossible_order_fails_loudly(machine, entry, cause):
    with pytest.raises(PhysicsError, match=f"at 0 min: {machine} is told to do .*{cause}"):
        Bench(shop(*PAIR)).order(machine, entry)


def test_a_part_takes_one_branch_of_its_route():
    route = [{"one_of": ["a", "b"]}, {"one_of": ["c", []]}, "d"]
    bench = Bench(shop(job("J1", {"M1": 1}, {"M2": 1}, {"M1": 1}, {"M1": 1}, route=route)))
    bench.order("M1", "J1/a ready")
    bench.until(1)
    bench.order("M2", "J1/b ready")
    assert "another branch" in bench.floor.waiting()[-1]
    bench.order("M1", "J1/d ready")
    bench.until(2)
    bench.order("M1", "J1/c ready")
    assert "comes before d" in bench.floor.waiting()[0]
    assert bench.floor.world.pieces["J1"].complete


def test_a_part_waits_for_its_release_and_its_trip():
    transport = [{"between": ["M1", "M2"], "time": 5}]
    bench = Bench(shop(job("J1", {"M1": 4}, {"M2": 3}, release=2), transport=transport))
    bench.order("M1", "J1/a ready")
    bench.until(7)
    bench.order("M2", "J1/b ready")
    bench.until(30)
    assert bench.times("J1") == [(2, 2, 6, 6), (12, 12, 15, 15)]


@pytest.mark.parametrize(("mode", "second_setup"), [(1, 9), (2, 14), (3, 17)])
def test_recovery_counts_from_entry_end_or_leaving(mode, second_setup):
    m1 = {"setup": {"first": {"J1": 1}, "default": 2}, "recovery": {"mode": mode, "default": 9}}
    bench = Bench(shop(*PAIR, m1=m1, m2={"buffer": 0}))
    bench.order("M1", "J1/a ready", "J2/a ready")
    bench.until(8)
    bench.order("M2", "J1/b ready")
    bench.until(30)
    assert bench.times("J1")[0] == (0, 1, 5, 8)
    assert bench.times("J2")[0][:2] == (second_setup, second_setup + 2)


def test_a_detached_setup_runs_ahead_of_the_part_and_is_lost_if_withdrawn():
    bench = Bench(shop(*PAIR, m2={"setup": {"attached": False, "first": {"J1": 3}}}))
    bench.order("M1", "J1/a ready")
    bench.order("M2", "J1/b prepare")
    bench.until(2)
    bench.order("M2", "J1/b")
    bench.order("M2", "J1/b prepare")
    bench.until(6)
    bench.order("M2", "J1/b ready")
    bench.until(20)
    assert bench.times("J1")[1] == (2, 6, 9, 9)


def test_a_part_blocks_its_machine_until_the_buffer_has_a_place():
    jobs = [job(name, {"M1": 1}, {"M2": 10}) for name in ("J1", "J2", "J3")]
    bench = Bench(shop(*jobs, m2={"buffer": 1}))
    bench.order("M1", "J1/a ready", "J2/a ready", "J3/a ready")
    bench.until(1)
    bench.order("M2", "J1/b ready", "J2/b fetch", "J3/b fetch")
    bench.until(11)
    bench.order("M2", "J2/b ready", "J3/b fetch")
    assert bench.times("J3") == [(2, 2, 3, 11)]
    assert measure(bench.floor).machines["M1"].shares["blocked"] == pytest.approx(8 / 11)


def test_parts_cannot_swap_between_full_machines():
    jobs = job("J1", {"M1": 1}, {"M2": 1}), job("J2", {"M2": 1}, {"M1": 1})
    bench = Bench(shop(*jobs, m1={"buffer": 0}, m2={"buffer": 0}))
    bench.order("M1", "J1/a ready")
    bench.order("M2", "J2/a ready")
    bench.until(1)
    bench.order("M1", "J2/b ready")
    bench.order("M2", "J1/b ready")
    assert [reason.split("but ")[1] for reason in bench.floor.waiting()] == [
        "the machine is blocked by J1",
        "the machine is blocked by J2",
    ]
    assert bench.floor.unjam()
    assert measure(bench.floor).overflows == 1


def test_work_pauses_over_a_break_or_must_fit():
    windows = {"windows": [[0, 3], [10, 100]]}
    bench = Bench(shop(*PAIR, m1=windows | {"pausable": True}), strict=True)
    bench.order("M1", "J1/a ready")
    bench.until(20)
    assert bench.times("J1") == [(0, 0, 11, 11)]
    with pytest.raises(PhysicsError, match="outside its open time"):
        Bench(shop(*PAIR, m1=windows), strict=True).order("M1", "J1/a ready")


def test_an_operator_is_at_one_machine_and_leaves_when_the_work_ends():
    needs = {"needs": {"crew": 1}}
    data = shop(job("J1", {"M1": 4}), job("J2", {"M2": 3}), m1=needs, m2=needs)
    absence = {"type": "absence", "at": 1, "resource": "crew", "lasts": 6}
    bench = Bench(data | {"resources": [{"id": "crew"}]}, script=[absence])
    bench.order("M1", "J1/a ready")
    bench.order("M2", "J2/a ready")
    bench.until(20)
    assert bench.times("J1") + bench.times("J2") == [(0, 0, 4, 4), (7, 7, 10, 10)]


def test_a_zero_length_step_passes_a_busy_machine_but_not_a_broken_one():
    jobs = job("J1", {"M1": 4}), job("J2", {"M1": 0}, {"M1": 0})
    breakdown = {"type": "breakdown", "at": 2, "machine": "M1", "lasts": 5}
    bench = Bench(shop(*jobs), script=[breakdown])
    bench.order("M1", "J1/a ready", "J2/a ready")
    bench.until(3)
    bench.order("M1", "J2/b ready")
    bench.until(20)
    assert bench.times("J2") == [(0, 0, 0, 0), (7, 7, 7, 7)]


@pytest.mark.parametrize(
    ("policy", "times", "starts"), [("resume", (0, 0, 9, 9), 1), ("restart", (8, 8, 12, 12), 2)]
)
def test_interrupted_work_resumes_or_restarts(policy, times, starts):
    breakdown = {"type": "breakdown", "at": 3, "machine": "M1", "lasts": 5, "promised": 2}
    bench = Bench(shop(*PAIR, policy={"on_breakdown": policy}), script=[breakdown])
    bench.order("M1", "J1/a ready")
    bench.until(20)
    assert bench.times("J1") == [times]
    assert len(bench.said("operation_started")) == starts
    assert [event["repair"] for event in bench.said("machine_down")] == [2]


def test_one_vehicle_makes_one_trip_at_a_time_and_drives_back_empty():
    bench = Bench(shop(*PAIR, transport=[{"between": ["M1", "M2"], "time": 5}]), agvs={"count": 1})
    bench.order("M1", "J1/a ready", "J2/a ready")
    bench.until(4)
    bench.order("M2", "J1/b ready")
    bench.until(6)
    bench.order("M2", "J1/b ready", "J2/b ready")
    bench.until(40)
    assert [bench.times(name)[1][1] for name in ("J1", "J2")] == [9, 19]
    assert measure(bench.floor).agvs == {"count": 1, "busy": round(15 / 22, 6), "parts_waited": 8}


def test_the_report_divides_open_time_and_gives_oee_and_energy():
    m1 = {
        "setup": {"default": 2},
        "recovery": {"mode": 2, "default": 1},
        "windows": [[0, 30], [40, 100]],
        "power_kw": {"busy": 6, "idle": 1.2},
    }
    jobs = (
        job("J1", {"M1": 2}, quantity=2, due=5, priority=3),
        job("J2", {"M1": 2}),
        job("J3", {"M1": 4}),
    )
    script = [
        {"type": "overrun", "at": 1, "machine": "M1", "by": 2},
        {"type": "breakdown", "at": 20, "machine": "M1", "lasts": 15},
        {"type": "rework", "at": 0, "job": "J1", "quantity": 1},
    ]
    bench = Bench(shop(*jobs, m1=m1), script=script)
    bench.order("M1", "J1/a ready", "J2/a ready")
    bench.until(44)
    bench.order("M1", "J3/a ready")
    bench.until(60)
    report = measure(bench.floor)
    usage = report.machines["M1"]
    minutes = {"busy": 12, "setup": 4, "recovery": 2, "blocked": 0, "starved": 12, "down": 10}
    assert usage.shares == {state: value / 40 for state, value in minutes.items()}
    assert (usage.availability, usage.quality, usage.oee) == (12 / 40, 8 / 10, 8 / 40)
    assert usage.performance == pytest.approx(10 / 12)
    assert report.energy == pytest.approx((16 * 6 + 24 * 1.2) / 60)
    assert (report.makespan, report.tardiness, report.late) == (50, 3, {"J1": 1})
    assert (report.flow_times["p50"], report.flow_times["max"]) == (11, 50)
