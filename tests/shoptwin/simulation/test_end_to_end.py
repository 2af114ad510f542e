"""Separate `run` and `simulate` processes, through Mosquitto."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager

import pytest

from gateway.mqtt.topics import Topics
from shoptwin.files import read_shop
from tests.support.mosquitto import Mosquitto
from tests.support.needs import public_data
from tests.support.runtime import SHOPTWIN, Peer, TwinProcess, cell, event, shoptwin
from tests.support.waiting import free_port, wait_until
from twin_state.model.build import build_shop

RULE = {"strategy": "dispatch"}


@contextmanager
def simulator(twin, scenario, *options):
    path = twin.file.with_name("scenario.json")
    path.write_text(json.dumps(scenario))
    command = [*SHOPTWIN, "simulate", twin.file, "--broker", twin.broker, "--scenario", path]
    with subprocess.Popen([*command, "--json", *options], stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def outcome(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0, output
    return json.loads(output)


def rows(twin, status):
    return [row for row in twin.get("/api/plan")["operations"] if row["status"] == status]


def long_cell(jobs=14, **changes):
    steps = cell()["jobs"][0]["operations"]
    listed = [{"id": f"J{number}", "operations": steps} for number in range(1, jobs + 1)]
    return cell(jobs=listed, policy=RULE, **changes)


def require_same_replay(twin):
    plan, state = twin.get("/api/plan"), twin.get("/api/state")
    assert twin.stop() == 0
    replayed = json.loads(shoptwin("replay", twin.data, "--json").stdout)
    assert replayed["plan"] == plan
    for key in ("orders", "objectives", "decisions", "version"):
        assert replayed[key] == state[key]
    assert replayed["events"]["accepted"] == state["events"]["accepted"]
    assert state["events"]["rejected"] == 0


@pytest.mark.parametrize("name", ["gearbox", "mk10"])
def test_a_shop_runs_to_its_end_under_breakdowns_and_rush_orders(name, mosquitto, tmp_path):
    spec = read_shop(name if name == "gearbox" else public_data("data/fjsp/mk10.txt"))
    shop = spec.model_dump(mode="json", exclude_defaults=True) | {"policy": {"iterations": 2000}}
    copied = shop["jobs"][0] | {"priority": 5}
    scenario = {
        "script": [
            {"at": 80, "type": "breakdown", "machine": "M2", "lasts": 40},
            {"at": 100, "type": "order_added", "job": copied | {"id": "R1"}},
            {"at": 130, "type": "breakdown", "machine": "M6", "lasts": 30, "promised": "unknown"},
            {"at": 160, "type": "order_added", "job": copied | {"id": "R2"}},
        ],
        "noise": 0.05,
    }
    jobs = build_shop(spec).jobs
    jobs = jobs | dict.fromkeys(["R1", "R2"], jobs[copied["id"]])
    expected = Counter((job, step) for job in jobs for step in jobs[job].index)
    unit_s = {"s": 1, "min": 60}[spec.time_unit]
    topics = Topics(spec.id)
    with (
        Peer(mosquitto.url, [topics.all_events]) as peer,
        TwinProcess(tmp_path, "--broker", mosquitto.url, "--speed", 30 * unit_s, shop=shop) as twin,
        simulator(twin, scenario) as machines,
    ):
        assert outcome(machines)["operations"] == len(expected)
        assert Counter((r["job"], r["operation"]) for r in rows(twin, "finished")) == expected

        def on_the_wire(kind):
            events = [
                json.loads(payload) for heard in list(peer.heard.values()) for payload in heard
            ]
            return [
                event for event in {e["id"]: e for e in events}.values() if event["type"] == kind
            ]

        wait_until(lambda: len(on_the_wire("operation_finished")) >= len(expected))
        for kind in ("operation_started", "operation_finished"):
            assert Counter((e["job"], e["operation"]) for e in on_the_wire(kind)) == expected
        assert on_the_wire("machine_down")
        require_same_replay(twin)


def test_the_machines_carry_on_through_restarts_of_broker_twin_and_simulator(tmp_path):
    with (
        Mosquitto(tmp_path / "mosquitto", persistent=False) as broker,
        TwinProcess(tmp_path, "--broker", broker.url, "--speed", 1500, shop=long_cell()) as twin,
    ):
        with simulator(
            twin, {"script": [{"at": 0, "type": "link_loss", "machine": "M2", "lasts": 9}]}
        ):
            wait_until(lambda: len(rows(twin, "finished")) >= 2, "the first work")
            broker.stop()
            broker.start()
            done = len(rows(twin, "finished"))
            wait_until(
                lambda: len(rows(twin, "finished")) >= min(done + 2, 28),
                "work after the broker's restart",
            )
            twin.kill()
            twin.start()
            done = len(rows(twin, "finished"))
            wait_until(
                lambda: len(rows(twin, "finished")) >= min(done + 1, 28),
                "work after the twin's restart",
            )
        with simulator(twin, {}) as machines:
            assert outcome(machines)["operations"] == 28
        assert len(rows(twin, "finished")) == 28
        require_same_replay(twin)


def test_what_people_tell_the_twin_comes_true_on_the_floor(mosquitto, tmp_path):
    only_m1 = {"id": "late", "operations": [{"id": "turn", "machines": {"M1": 5}}]}
    with (
        TwinProcess(tmp_path, "--broker", mosquitto.url, "--speed", 3000) as twin,
        simulator(twin, {}, "--stay") as machines,
    ):
        twin.http.post("/api/events", json=event("order_added", job=only_m1 | {"id": "early"}))
        wait_until(lambda: len(rows(twin, "finished")) == 7, "the first orders")
        twin.http.post("/api/events", json=event("machine_down", machine="M1", repair=20))
        twin.http.post("/api/events", json=event("order_added", job=only_m1))
        wait_until(lambda: len(rows(twin, "finished")) == 8, "the repair and the new order")
        machines.terminate()
        report = json.loads(machines.communicate(timeout=60)[0])
    assert {"early", "late"} <= report["completions"].keys()
    assert report["machines"]["M1"]["shares"]["down"] > 0


def test_a_real_machine_is_left_out_and_parts_pass_through_it(mosquitto, tmp_path):
    steps = [
        {"id": name, "machines": {machine: 3}}
        for name, machine in zip("abcd", ["M1", "M2"] * 2, strict=True)
    ]
    shop = cell(
        jobs=[{"id": name, "operations": steps} for name in ("J1", "J2")],
        transport=[{"between": ["M1", "M2"], "time": 1}],
        policy=RULE,
    )
    queue, done = Topics("cell").queue("M2"), set()
    with (
        TwinProcess(tmp_path, "--broker", mosquitto.url, "--speed", 1200, shop=shop) as twin,
        Peer(mosquitto.url, [queue]) as real,
        simulator(twin, {"heartbeat": 5}, "--real", "M2") as machines,
    ):

        def play_the_real_machine():
            for entry in real.last_json(queue)["operations"]:
                about = {"machine": "M2", "job": entry["job"], "operation": entry["operation"]}
                if entry["ready"] and (entry["job"], entry["operation"]) not in done:
                    done.add((entry["job"], entry["operation"]))
                    real.deliver(
                        [event("operation_started", **about), event("operation_finished", **about)]
                    )
            return machines.poll() is not None

        wait_until(play_the_real_machine, "the end of the run")
        report = outcome(machines)
    assert (len(done), report["operations"], list(report["machines"])) == (4, 8, ["M1"])


def test_a_refused_login_is_bad_input(tmp_path):
    with Mosquitto(tmp_path / "mosquitto", settings=["allow_anonymous false"]) as broker:
        result = shoptwin("simulate", "gearbox", "--broker", broker.url)
    assert result.returncode == 2
    assert "Not authorized" in result.stderr and "Traceback" not in result.stderr


def test_plcs_of_every_kind_finish_a_shop_over_a_bad_network(tmp_path):
    names = ["M1", "M2", "M3", "M4"]
    steps = [{"id": f"on{name}", "machines": {name: 6}} for name in names]
    shop = cell(
        machines=[{"id": name} for name in names],
        jobs=[{"id": f"J{number}", "operations": steps} for number in range(6)],
        policy=RULE,
    )
    # The twin's clock runs while the programs start, so there are cuts whenever work begins.
    cuts = [("M1", 50), *((name, at) for name in names[1:] for at in range(20, 400, 30))]
    scenario = {
        "links": [{"delay": 0.3, "drop": 0.1, "repeat": 0.2, "reorder": 0.2, "skew": -2}],
        "script": [
            {"at": at, "type": "link_loss", "machine": name, "lasts": 4} for name, at in cuts
        ],
    }
    broker, sources = f"mqtt://127.0.0.1:{free_port()}", tmp_path / "sources.yaml"
    links = ["--link", f"M1=opcua:{free_port()}", "--link", "M2=sparkplug", "--link", "M3=signals"]
    twin = TwinProcess(
        tmp_path, "--listen", broker, "--speed", 600, "--sources", sources, shop=shop
    )
    written = shoptwin(
        "simulate", twin.file, "--broker", broker, *links, "--write-sources", sources
    )
    assert written.returncode == 0, written.stderr
    twin.broker = broker
    with simulator(twin, scenario, *links, "--junit", tmp_path / "result.xml") as machines, twin:
        assert outcome(machines)["operations"] == len(rows(twin, "finished")) == 24
    assert 'failures="0"' in (tmp_path / "result.xml").read_text()
