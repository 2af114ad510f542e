import pytest

from tests.support.twin import Desk, job, shop
from twin_state.model.errors import InputError


def two_jobs(**policy):
    first = job("J1", {"M1": 10}, {"M2": 10})
    return Desk(shop(first, job("J2", {"M1": 20}, {"M2": 5}), policy=policy))


def test_the_wrong_operation_is_recorded_and_the_plan_adapts():
    desk = two_jobs()
    assert desk.ready == {"J1/a": "M1"}
    desk.start("J2/a", "M1")
    assert desk.plan["J2/a"] == ("M1", 0, 20)
    assert desk.plan["J1/a"] == ("M1", 20, 30)
    assert desk.ready == {}


def test_a_machine_that_is_not_listed_for_the_operation_is_believed():
    desk = two_jobs()
    desk.start("J1/a", "M2")
    assert desk.plan["J1/a"] == ("M2", 0, 10)
    assert desk.ready == {"J2/a": "M1"}


def test_a_finish_needs_no_start_and_the_late_start_corrects_the_guess():
    desk = two_jobs(tolerance=100)
    desk.finish("J1/a", "M1", at=12)
    assert desk.plan["J1/a"] == ("M1", 2, 12)
    desk.start("J1/a", "M1", at=13, happened=1)
    assert desk.plan["J1/a"] == ("M1", 1, 12)
    assert desk.view["machines"]["M1"]["status"] == "idle"
    assert desk.ready == {"J1/b": "M2", "J2/a": "M1"}


def test_the_next_start_ends_the_work_before_and_the_late_finish_corrects_the_guess():
    desk = two_jobs()
    desk.start("J1/a", "M1")
    desk.start("J2/a", "M1", at=11)
    assert desk.plan["J1/a"] == ("M1", 0, 11)
    assert desk.ready == {"J1/b": "M2"}
    desk.finish("J1/a", "M1", at=12, happened=9)
    assert desk.plan["J1/a"] == ("M1", 0, 9)
    assert desk.view["machines"]["M1"]["job"] == "J2"


def test_a_start_that_later_work_has_overtaken_does_not_end_that_work():
    desk = two_jobs()
    desk.start("J2/a", "M1", at=12, happened=12)
    desk.start("J1/a", "M1", at=13, happened=1)
    assert desk.plan["J1/a"] == ("M1", 1, 11)
    assert desk.view["machines"]["M1"]["job"] == "J2"


def test_events_sent_again_under_new_ids_change_nothing():
    desk = two_jobs()
    desk.start("J1/a", "M1", happened=0)
    desk.start("J1/a", "M1", at=3)
    desk.finish("J1/a", "M1", at=10)
    plan = desk.plan
    desk.finish("J1/a", "M1", at=10.5)
    desk.start("J1/a", "M1", happened=0)
    assert desk.plan == plan
    assert desk.twin.state.sample_count == 1


def test_a_skipped_operation_is_still_done_and_pointed_out():
    desk = two_jobs()
    desk.start("J1/b", "M2")
    assert ("skipped", "J1") in desk.alerts
    assert desk.plan["J1/a"][1] >= 10
    desk.finish("J1/a", "M1", at=1, happened=0)
    assert ("skipped", "J1") not in desk.alerts
    assert desk.view["machines"]["M2"]["job"] == "J1"


@pytest.mark.parametrize("offset", [-1e7, -90, 90, 1e9])
def test_a_wild_clock_does_not_reach_the_plan(offset):
    desk = Desk(shop(job("J1", {"M1": 10}, {"M2": 10}, release=100)))
    desk.wait(100)
    desk.settle()
    desk.start("J1/a", "M1", happened=100 + offset)
    desk.finish("J1/a", "M1", at=110, happened=110 + offset)
    assert desk.plan == {"J1/a": ("M1", 100, 110), "J1/b": ("M2", 110, 120)}


@pytest.mark.parametrize("offset", [0, 600, -1e7])
def test_a_breakdown_heard_after_its_repair_leaves_the_machine_up(offset):
    desk = two_jobs()
    desk.start("J1/a", "M1", happened=offset)
    desk.tell("machine_up", at=6, happened=6 + offset, machine="M1")
    desk.tell("machine_down", at=7, happened=2 + offset, machine="M1")
    assert desk.view["machines"]["M1"]["status"] == "running"
    assert desk.plan["J1/a"] == ("M1", 0, 14)


def test_one_wild_reading_does_not_hide_the_repair():
    desk = two_jobs()
    desk.tell("machine_down", at=1, happened=1e8, machine="M1")
    desk.tell("machine_up", at=2, happened=2, machine="M1")
    assert desk.view["machines"]["M1"]["status"] == "idle"


@pytest.mark.parametrize(("down", "up"), [(120, 103), (700, 104), (100, 43)])
def test_a_clock_set_back_during_a_breakdown_does_not_hide_the_repair(down, up):
    desk = Desk(shop())
    desk.tell("machine_down", at=100, happened=down, machine="M1")
    desk.tell("machine_up", at=103, happened=up, machine="M1")
    assert desk.view["machines"]["M1"]["status"] == "idle"


def test_the_repair_of_an_earlier_breakdown_does_not_end_this_one():
    desk = Desk(shop())
    desk.tell("machine_down", at=100, happened=100, machine="M1")
    desk.tell("machine_up", at=101, happened=98, machine="M1")
    assert desk.view["machines"]["M1"]["status"] == "down"


def test_rework_may_be_heard_of_before_the_work():
    desk = two_jobs(tolerance=100)
    desk.tell("rework", at=10, job="J1", operation="a")
    desk.start("J1/a", "M1", happened=0)
    desk.finish("J1/a", "M1", happened=10)
    assert desk.plan["J1/a"] == ("M1", 0, 10)
    assert "J1/a~2" in desk.plan


def test_a_start_shows_that_the_machine_is_back_unless_it_is_from_before():
    desk = two_jobs()
    desk.tell("machine_down", at=0.5, happened=0.5, machine="M1")
    desk.start("J1/a", "M1", at=1, happened=0)
    assert desk.view["machines"]["M1"]["status"] == "down"
    desk.start("J1/a", "M1", at=5, happened=5)
    assert desk.view["machines"]["M1"]["status"] == "running"
    assert desk.plan["J1/a"] == ("M1", 0, 14.5)


def test_a_breakdown_that_names_its_work_keeps_it_from_running_elsewhere():
    desk = Desk(shop(job("J1", {"M1": 10, "M2": 11})))
    desk.tell("machine_down", at=0.5, machine="M1", repair=60, job="J1", operation="a")
    assert desk.ready == {}
    assert desk.plan["J1/a"] == ("M1", 0, 70)


def test_interrupted_work_may_be_taken_to_another_machine():
    desk = two_jobs()
    desk.start("J1/a", "M1")
    desk.tell("machine_down", at=2, machine="M1")
    desk.start("J1/a", "M2", at=3)
    assert desk.plan["J1/a"] == ("M2", 3, 13)


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("heartbeat", {"machine": "M3"}, "unknown machine 'M3'"),
        ("operation_started", {"machine": "M1", "job": "J9", "operation": "a"}, "unknown job"),
        (
            "operation_started",
            {"machine": "M1", "job": "J1", "operation": "z"},
            "unknown operation",
        ),
        ("operation_started", {"machine": "M1", "job": "J1", "operation": "a"}, "already finished"),
        ("operation_finished", {"machine": "M2", "job": "J1", "operation": "a"}, "finished on M1"),
        ("operation_started", {"machine": "M2", "job": "J2", "operation": "a"}, "running on M1"),
        ("order_added", {"job": job("J1", {"M1": 1})}, "job.id: job id 'J1' is already used"),
        ("order_added", {"job": job("J3", {"M7": 1})}, "machines.M7: unknown machine"),
        ("order_changed", {"job": "J1"}, "nothing to change"),
        ("order_changed", {"job": "J1", "due": "2999-01-01"}, "^due: .* more than a century"),
        ("machine_down", {"machine": "M1", "repair": 1e11}, "^repair: .* more than a century"),
        ("scrap", {"job": "J1", "quantity": 2}, "only 1 pieces"),
        ("rework", {"job": "J2", "operation": "b"}, "has not been done"),
        ("resource_absent", {"resource": "crew"}, "unknown resource"),
        ("operation_pinned", {"job": "J1", "operation": "a", "machine": "M1"}, "has started"),
        ("operation_pinned", {"job": "J1", "operation": "b", "machine": "M1"}, "only M2 can do"),
        ("operation_pinned", {"job": "J1", "operation": "b", "start": 3}, "time that is past"),
        ("overtime_added", {"start": 9, "end": 9}, "must end after it starts"),
        ("plan_approved", {"proposal": 1}, "there is no proposal 1"),
    ],
)
def test_an_impossible_event_is_refused_with_its_cause_and_changes_nothing(kind, fields, message):
    desk = two_jobs()
    desk.start("J1/a", "M1")
    desk.finish("J1/a", "M1", at=10)
    desk.start("J2/a", "M1")
    desk.wait(10.5)
    before = desk.twin.snapshot()
    with pytest.raises(InputError, match=message):
        desk.tell(kind, **fields)
    assert desk.twin.snapshot() == before
