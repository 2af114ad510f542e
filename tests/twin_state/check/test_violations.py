"""Each rule is shown a small plan that just keeps it, and one that just breaks it."""

import pytest

from tests.support.small_shops import job, plan, problem
from twin_state.check import check_plan
from twin_state.model.problem import Holds, MachineStart, Part, Reservation

S = 1000


def broken(shop, *rows):
    return sorted({violation.rule for violation in check_plan(shop, plan(*rows))})


TWO_STEPS = problem([job("A", {"M1": 3}, {"M2": 2})])


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        (["A 1 M1 0 3", "A 2 M2 3 5"], []),
        (["A 1 M1 0 3"], ["route"]),
        (["A 1 M1 0 3", "A 1 M1 5 8", "A 2 M2 8 10"], ["route"]),
        (["A 1 M1 0 3", "A 2 M1 3 5"], ["machine"]),
        (["A 1 M1 0 3", "B 2 M2 3 5"], ["name"]),
        (["A 1 M1 0 3", "A 3 M2 3 5"], ["name"]),
        (["A 1 M1 0 2", "A 2 M2 3 5"], ["duration"]),
        (["A 1 M1 0 3", "A 2 M2 2 4"], ["precedence", "transport"]),
        (["A 1 M1 2 5", "A 2 M2 0 2"], ["precedence"]),
        (["A 1 M1 0 3", "A 2 M2 3 3 5 6"], ["blocking"]),
    ],
)
def test_a_job(rows, rules):
    assert broken(TWO_STEPS, *rows) == rules


def test_a_message_names_both_operations_and_the_time():
    shop = problem([job("A", {"M1": 3}), job("B", {"M1": 3})])
    [violation] = check_plan(shop, plan("A 1 M1 0 3", "B 1 M1 2 5"))
    assert violation.message == "B/1 on M1 begins at 2, but A/1 has the machine until 3"


def test_release_and_transport():
    trips = [{"between": ["M1", "M2"], "time": 2}]
    shop = problem([job("A", {"M1": 3}, {"M2": 2}, release=1)], transport=trips)
    assert broken(shop, "A 1 M1 1 4", "A 2 M2 6 8") == []
    assert broken(shop, "A 1 M1 0 3", "A 2 M2 6 8") == ["release"]
    assert broken(shop, "A 1 M1 1 4", "A 2 M2 5 7") == ["transport"]


def test_exactly_one_branch_and_no_overlap_in_free_order():
    route = [{"one_of": ["1", {"any_order": ["2", "3"]}]}, {"one_of": ["4", []]}]
    shop = problem([job("A", {"M1": 1}, {"M1": 1}, {"M2": 1}, {"M1": 1}, route=route)])
    assert broken(shop, "A 1 M1 0 1") == []
    assert broken(shop, "A 3 M2 0 1", "A 2 M1 1 2", "A 4 M1 2 3") == []
    assert broken(shop, "A 3 M2 0 1", "A 2 M1 0 1") == ["transport"]
    assert broken(shop, "A 2 M1 0 1") == ["route"]
    assert broken(shop, "A 1 M1 0 1", "A 2 M1 1 2", "A 3 M2 2 3") == ["route"]
    assert broken(shop, "A 4 M1 0 1") == ["route"]


@pytest.mark.parametrize(("attached", "rules"), [(True, ["transport"]), (False, [])])
def test_only_a_detached_setup_may_run_ahead_of_its_part(attached, rules):
    setup = {"attached": attached, "first": {"A": 2}}
    shop = problem([job("A", {"M1": 3}, {"M2": 2})], M2={"setup": setup})
    assert broken(shop, "A 1 M1 0 3", "A 2 M2 1 3 5 5") == rules
    assert broken(shop, "A 1 M1 0 3", "A 2 M2 3 4 6 6") == ["setup"]


@pytest.mark.parametrize(("mode", "recovered"), [(1, 5), (2, 8), (3, 9)])
def test_recovery_counts_from_entry_end_or_leaving(mode, recovered):
    recovery = {"mode": mode, "times": {"A": {"B": 5}}}
    shop = problem([job("A", {"M1": 3}, {"M2": 1}), job("B", {"M1": 1})], M1={"recovery": recovery})
    first = ["A 1 M1 0 0 3 4", "A 2 M2 4 5"]
    assert broken(shop, *first, f"B 1 M1 {recovered} {recovered + 1}") == []
    assert broken(shop, *first, f"B 1 M1 {recovered - 1} {recovered}") == ["recovery"]


def test_work_fits_a_window_or_pauses():
    windows = [[0, 4], [6, 20]]
    whole = problem([job("A", {"M1": 5})], M1={"windows": windows})
    pausing = problem([job("A", {"M1": 5})], M1={"windows": windows, "pausable": True})
    assert broken(whole, "A 1 M1 6 11") == []
    assert broken(whole, "A 1 M1 0 5") == ["calendar"]
    assert broken(pausing, "A 1 M1 0 7") == []
    assert broken(pausing, "A 1 M1 0 5") == ["duration"]
    assert broken(pausing, "A 1 M1 5 11") == ["calendar"]


def test_a_zero_length_step_needs_an_open_machine_but_not_a_free_one():
    shop = problem([job("A", {"M1": 4}), job("B", {"M1": 0})], M1={"windows": [[0, 4]]})
    assert broken(shop, "A 1 M1 0 4", "B 1 M1 2 2") == []
    assert broken(shop, "A 1 M1 0 4", "B 1 M1 4 4") == []
    assert broken(shop, "A 1 M1 0 4", "B 1 M1 5 5") == ["calendar"]


def test_pins():
    shop = problem([job("A", {"M1": 1, "M2": 1}, pins={"1": {"machine": "M2", "start": 4}})])
    assert broken(shop, "A 1 M2 4 5") == []
    assert broken(shop, "A 1 M2 5 6") == ["pin"]
    assert broken(shop, "A 1 M1 4 5") == ["machine"]


def test_resources_and_reservations():
    crew = {"needs": {"crew": 1}}
    jobs = [job("A", {"M1": 2}), job("B", {"M2": 2})]
    settings = {"resources": [{"id": "crew"}], "M1": crew, "M2": crew}
    assert broken(problem(jobs, **settings), "A 1 M1 0 2", "B 1 M2 2 4") == []
    assert broken(problem(jobs, **settings), "A 1 M1 0 2", "B 1 M2 1 3") == ["resource"]
    away = problem(jobs, {"reservations": (Reservation("crew", 1, 0, S),) * 2}, **settings)
    assert broken(away, "A 1 M1 1 3", "B 1 M2 3 5") == []
    assert broken(away, "A 1 M1 0 2", "B 1 M2 3 5") == ["resource"]


def test_permutation():
    jobs = [job(name, {"M1": 1}, {"M2": 1}) for name in "AB"]
    shop = problem(jobs, permutation=True)
    in_order = ["A 1 M1 0 1", "B 1 M1 1 2", "B 2 M2 2 3"]
    assert broken(shop, *in_order, "A 2 M2 1 2") == []
    assert broken(shop, *in_order, "A 2 M2 3 4") == ["permutation"]
    led = problem(jobs, {"leading": ("B",)}, permutation=True)
    assert broken(led, *in_order, "A 2 M2 1 2") == ["permutation"]


def test_a_full_buffer_blocks_the_machine_before():
    shop = problem([job(name, {"M1": 1}, {"M2": 5}) for name in "ABC"], M2={"buffer": 1})
    rest = ["A 1 M1 0 1", "B 1 M1 1 2", "A 2 M2 1 6", "B 2 M2 6 11", "C 2 M2 11 16"]
    assert broken(shop, *rest, "C 1 M1 2 2 3 6") == []
    assert broken(shop, *rest, "C 1 M1 2 2 3 5") == ["buffer"]


CROSSING = [job("A", {"M1": 1}, {"M2": 1}), job("B", {"M2": 1}, {"M1": 1})]
SWAP = ["A 1 M1 0 1", "B 1 M2 0 1", "A 2 M2 1 2", "B 2 M1 1 2"]


@pytest.mark.parametrize(("places", "rules"), [(0, ["deadlock"]), (1, []), (None, [])])
def test_a_swap_needs_a_spare_place(places, rules):
    assert broken(problem(CROSSING, M1={"buffer": 0}, M2={"buffer": places}), *SWAP) == rules


def test_a_place_that_is_taken_cannot_serve_a_swap():
    shop = problem(
        [*CROSSING, job("C", {"M3": 0.5}, {"M2": 1})], M1={"buffer": 0}, M2={"buffer": 1}
    )
    assert broken(shop, *SWAP, "C 1 M3 0 0.5", "C 2 M2 2 3") == ["deadlock"]
    assert broken(shop, *SWAP, "C 1 M3 0 0 0.5 1", "C 2 M2 2 3") == []


def test_parts_in_transport_may_swap():
    trips = [{"between": ["M1", "M2"], "time": 1}]
    shop = problem(CROSSING, M1={"buffer": 0}, M2={"buffer": 0}, transport=trips)
    assert broken(shop, *SWAP[:2], "A 2 M2 2 3", "B 2 M1 2 3") == []


def test_the_floor_that_a_replan_starts_from():
    state = {
        "now": 2 * S,
        "machines": {"M2": MachineStart(free=6 * S, up=6 * S)},
        "parts": {"A": Part("M1", 3 * S, Holds.MACHINE)},
    }
    shop = problem([job("A", {"M2": 1}), job("B", {"M1": 1})], state, M2={"buffer": 0})
    assert broken(shop, "A 1 M2 6 6 7 7 6", "B 1 M1 6 7") == []
    assert broken(shop, "A 1 M2 6 6 7 7 6", "B 1 M1 5 6") == ["overlap"]
    assert broken(shop, "A 1 M2 6 6 7 7 3", "B 1 M1 3 4") == ["buffer"]
    assert broken(shop, "A 1 M2 5 5 6 6 5", "B 1 M1 6 7") == ["availability"]
    assert broken(shop, "A 1 M2 6 6 7 7 2", "B 1 M1 6 7") == ["transport"]
