import pytest

from tests.support.twin import Desk, job, ms, shop, stored


@pytest.fixture
def desk():
    """At minute 20: J1 was set up, cut with a breakdown between, and is on its way to M2."""
    machines = [
        {"id": "M1", "name": "Saw", "power_kw": {"busy": 6, "idle": 3}},
        {"id": "M2", "windows": [[0, 15], [22, 99]]},
    ]
    first = job("J1", {"M1": {"time": 12, "setup": 2, "cost": 5}}, {"M2": 4}, due=25)
    transport = [{"between": ["M1", "M2"], "time": 4, "cost": 2}]
    desk = Desk(shop(first, machines=machines, transport=transport))
    desk.start("J1/a", "M1", at=2)
    desk.tell("machine_down", at=5, machine="M1", repair=4, reason="belt")
    desk.tell("machine_up", at=9, machine="M1")
    desk.finish("J1/a", "M1", at=18)
    desk.tell("telemetry", at=20, machine="M1", values={"heat": 61.5})
    return desk


def test_machines_show_their_shares_energy_and_sensors(desk):
    saw, other = desk.view["machines"].values()
    assert (saw["name"], saw["status"], saw["sensors"]) == ("Saw", "idle", {"heat": 61.5})
    shares = {name: share for name, share in saw["shares"].items() if share}
    assert shares == {"busy": 0.6, "setup": 0.1, "down": 0.2, "starved": 0.1}
    assert saw["energy_kwh"] == (14 * 6 + 6 * 3) / 60
    assert (other["status"], other["seen"], other["queue_length"]) == ("unknown", False, 1)


def test_parts_and_orders_show_where_and_when(desk):
    [part] = desk.view["parts"]
    assert (part["status"], part["from"], part["machine"]) == ("moving", "M1", "M2")
    assert (part["sent"], part["arrives"]) == (18, 22)
    order = desk.view["orders"]["J1"]
    assert (order["status"], order["forecast"], order["late"]) == ("started", 26, 1)
    objectives = desk.view["objectives"]
    assert (objectives["makespan"], objectives["tardiness"], objectives["cost"]) == (26, 1, 7)


def test_the_gantt_view_sets_actual_against_planned(desk):
    gantt = stored(desk.twin.gantt(desk.now))
    done, planned = gantt["operations"]
    assert (done["setup_start"], done["start"], done["end"], done["planned_end"]) == (0, 2, 18, 14)
    assert (planned["status"], planned["start"]) == ("planned", 22)
    saw, other = gantt["machines"]
    assert saw["downtime"] == [
        {"start": 5, "end": 9, "expected": 9, "reason": "belt", "lost": None}
    ]
    assert other["closed"] == [[15, 22]]
    assert [row["operation"] for row in desk.twin.gantt(0, ms(19), ms(1e9))["operations"]] == ["b"]


def test_finished_orders_give_flow_times_and_kpis(desk):
    desk.start("J1/b", "M2", at=22)
    desk.wait(23)
    assert desk.view["machines"]["M2"]["progress"] == 0.25
    desk.finish("J1/b", "M2", at=26)
    flow, kpis = desk.view["flow_times"], desk.view["kpis"]
    assert (flow["count"], flow["mean"], flow["bins"][0]["count"]) == (1, 26, 1)
    assert (kpis["orders_done"], kpis["on_time"], kpis["failures"]) == (1, 0, 1)
    assert kpis["oee"] == round(16 / (26 + 19), 4)
    assert desk.view["objectives"]["cost"] == 7


def test_a_signal_shows_until_work_is_reported_and_a_breakdown_outranks_it():
    desk = Desk(shop(job("J1", {"M1": 10})))
    statuses = []
    for kind, fields in [
        ("machine_signal", {"status": "starved"}),
        ("operation_started", {"job": "J1", "operation": "a"}),
        ("machine_signal", {"status": "unknown"}),
        ("machine_down", {}),
        ("machine_signal", {"status": "unknown"}),
        ("machine_up", {}),
    ]:
        desk.tell(kind, machine="M1", **fields)
        statuses.append(desk.view["machines"]["M1"]["status"])
    assert statuses == ["starved", "running", "unknown", "down", "down", "running"]


def test_late_telemetry_does_not_replace_newer_values_and_none_changes_the_revision(desk):
    revision = desk.twin.revision
    desk.tell("telemetry", happened=3, machine="M1", values={"heat": 20, "rpm": 900})
    assert desk.view["machines"]["M1"]["sensors"] == {"heat": 61.5, "rpm": 900}
    assert desk.twin.revision == revision
