"""What a scenario's link faults do to messages."""

from tests.support.simulator import MINUTE, Bench

SHOP = {
    "machines": [{"id": "M1"}],
    "jobs": [
        {"id": f"J{n}", "operations": [{"id": "a", "machines": {"M1": 1}}]} for n in range(30)
    ],
}


def heard(**scenario):
    bench = Bench(SHOP, **scenario)
    bench.order("M1", *(f"J{number}/a ready" for number in range(30)))
    bench.until(500)
    assert bench.network.quiet
    return bench.events


def numbers(events):
    return [int(event["id"].removeprefix("sim-")) for event in events]


def test_delay_keeps_the_order():
    events = heard(links=[{"delay": 3}])
    assert numbers(events) == list(range(1, 61))
    assert 2 < max(event["heard"] - event["time"] / MINUTE for event in events) <= 3


def test_reordered_and_dropped_events_all_arrive_once():
    for fault in ("reorder", "drop"):
        order = numbers(heard(links=[{fault: 0.4, "retry": 3}]))
        assert order != sorted(order) == list(range(1, 61))


def test_a_repeat_has_the_same_id():
    assert sorted(numbers(heard(links=[{"repeat": 1}]))) == sorted([*range(1, 61)] * 2)


def test_skew_changes_the_time_stamps_until_the_faults_stop():
    events = heard(links=[{"skew": -7, "until": 10}])
    errors = {(event["heard"] < 10, event["time"] / MINUTE - event["heard"]) for event in events}
    assert errors == {(True, -7), (False, 0)}


def test_a_silent_machine_keeps_its_events_but_not_its_heartbeats():
    events = heard(heartbeat=2, script=[{"at": 5, "type": "silence", "machine": "M1", "lasts": 10}])
    assert not [event for event in events if 5 < event["heard"] < 15]
    late = [event["type"] for event in events if event["heard"] * MINUTE > event["time"]]
    assert late and "heartbeat" not in late
    assert sum(event["type"] == "operation_finished" for event in events) == 30
