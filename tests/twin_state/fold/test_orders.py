import pytest

from tests.support.twin import Desk, job, shop
from twin_state.model.errors import InputError


def batch(**policy):
    """Ten pieces, a minute each on either machine and then two on M2; started on M1."""
    desk = Desk(shop(job("J1", {"M1": 1, "M2": 1}, {"M2": 2}, quantity=10), policy=policy))
    desk.start("J1/a", "M1")
    return desk


def count(desk, pieces, at=None, **more):
    desk.tell("quantity_done", at, machine="M1", job="J1", operation="a", quantity=pieces, **more)


@pytest.mark.parametrize("counted_first", [True, False])
def test_pieces_done_before_a_restart_count_once(counted_first):
    desk = batch(on_breakdown="restart")
    if counted_first:
        count(desk, 4, at=4)
    desk.tell("machine_down", at=4, machine="M1")
    count(desk, 4)
    count(desk, 4)
    count(desk, 3)
    assert desk.plan == {"J1/a": ("M2", 4, 10), "J1/b": ("M2", 10, 30)}
    assert [row["quantity"] for row in desk.twin.queues(desk.now)["M2"]["operations"]] == [6, 10]


def test_an_old_count_is_not_credited_to_the_second_attempt():
    desk = batch(on_breakdown="restart")
    count(desk, 4, at=4, happened=4)
    desk.tell("machine_down", happened=4, machine="M1", repair=1)
    desk.tell("machine_up", at=5, happened=5, machine="M1")
    desk.start("J1/a", "M1", happened=5)
    count(desk, 4, at=5.5, happened=4)
    assert desk.view["machines"]["M1"]["pieces"] == {"done": 0, "of": 6}


def test_a_count_that_shows_a_delay_moves_the_plan_before_the_work_is_due():
    desk = batch()
    count(desk, 2, at=7)
    assert desk.plan["J1/b"] == ("M2", 15, 35)


def test_a_smaller_quantity_shortens_running_and_later_work():
    desk = batch()
    desk.tell("order_changed", at=2, job="J1", quantity=5)
    assert desk.plan == {"J1/a": ("M1", 0, 5), "J1/b": ("M2", 5, 15)}


def test_more_pieces_for_a_started_order_are_a_job_of_their_own_once():
    desk = batch()
    desk.tell("order_changed", job="J1", quantity=13)
    desk.tell("order_changed", job="J1", quantity=13)
    assert {name: o["quantity"] for name, o in desk.view["orders"].items()} == {"J1": 10, "J1~2": 3}


def test_an_order_can_be_cut_back_after_it_was_topped_up():
    desk = batch()
    desk.tell("order_changed", job="J1", quantity=13)
    desk.tell("order_changed", job="J1", quantity=8)
    orders = desk.view["orders"]
    assert (orders["J1"]["quantity"], orders["J1~2"]["status"]) == (8, "cancelled")


def test_cancelling_an_order_cancels_the_pieces_added_to_it():
    desk = batch()
    desk.tell("order_changed", job="J1", quantity=13)
    desk.tell("order_cancelled", job="J1")
    assert list(desk.plan) == ["J1/a"]


def test_scrapped_pieces_are_made_again_from_the_start():
    desk = batch()
    desk.finish("J1/a", "M1", at=10)
    desk.tell("scrap", job="J1", quantity=3)
    assert desk.plan["J1/b"] == ("M2", 10, 24)
    assert desk.plan["J1~2/a"] == ("M1", 10, 13)
    assert desk.plan["J1~2/b"] == ("M2", 24, 30)


def test_a_job_that_is_all_scrap_ends():
    desk = batch()
    desk.finish("J1/a", "M1", at=10)
    desk.tell("scrap", job="J1", remake=False)
    assert list(desk.plan) == ["J1/a"]
    assert desk.view["orders"]["J1"]["status"] == "scrapped"


def test_rework_reopens_a_finished_order_under_a_new_operation_name():
    desk = batch()
    desk.finish("J1/a", "M1", at=10)
    desk.finish("J1/b", "M2", at=30)
    assert desk.view["kpis"]["orders_done"] == 1
    desk.tell("rework", at=40, job="J1", operation="b", quantity=2)
    assert desk.plan["J1/b~2"] == ("M2", 40, 44)
    assert desk.view["kpis"]["orders_done"] == 0
    desk.finish("J1/b~2", "M2", at=44)
    assert desk.view["orders"]["J1"]["status"] == "finished"


def test_a_cancelled_order_finishes_what_runs_and_starts_nothing_more():
    desk = batch()
    desk.tell("order_cancelled", at=1, job="J1")
    desk.tell("order_cancelled", job="J1")
    assert desk.view["machines"]["M1"]["status"] == "running"
    desk.finish("J1/a", "M1", at=10)
    assert desk.plan == {"J1/a": ("M1", 0, 10)}
    with pytest.raises(InputError, match="already cancelled"):
        desk.tell("order_changed", job="J1", due=5)


def test_a_start_that_crosses_a_cancellation_still_takes_the_machine():
    desk = Desk(shop(job("J1", {"M1": 5}), job("J2", {"M1": 8})))
    desk.tell("order_cancelled", job="J1")
    desk.start("J1/a", "M1")
    assert desk.plan["J2/a"] == ("M1", 5, 13)


def test_a_pin_holds_until_it_is_lifted_and_so_does_one_in_the_file():
    pinned = job("J1", {"M1": 5, "M2": 9}, release=1, pins={"a": {"machine": "M1", "start": 50}})
    desk = Desk(shop(pinned))
    assert desk.plan["J1/a"] == ("M1", 50, 55)
    desk.tell("operation_pinned", job="J1", operation="a", machine="M2", start=20)
    assert desk.plan["J1/a"] == ("M2", 20, 29)
    assert desk.twin.gantt(0)["operations"][0]["pinned"]
    desk.tell("operation_unpinned", job="J1", operation="a")
    assert desk.plan["J1/a"][1] == 1


def test_material_holds_one_operation_until_it_arrives():
    desk = batch()
    desk.tell("material_missing", job="J1", operation="b")
    assert desk.view["orders"]["J1"]["waiting"] == "b waits: its material is missing"
    desk.tell("material_missing", job="J1", operation="b", delay=25)
    assert desk.plan["J1/b"] == ("M2", 25, 45)
    desk.tell("material_arrived", at=3, job="J1")
    assert desk.plan["J1/b"] == ("M2", 10, 30)


def test_a_reported_setup_keeps_its_machine_when_the_order_is_cancelled():
    desk = Desk(shop(job("J1", {"M1": {"time": 5, "setup": 2}}), job("J2", {"M1": 8})))
    desk.tell("setup_started", machine="M1", job="J1", operation="a")
    desk.tell("order_cancelled", at=1, job="J1")
    assert desk.plan["J2/a"] == ("M1", 7, 15)
    desk.tell("machine_down", machine="M1", repair=1)
    assert desk.plan == {"J2/a": ("M1", 2, 10)}
    assert desk.view["kpis"]["orders_cancelled"] == 1
