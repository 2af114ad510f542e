"""Against node-opcua, with encryption, a login and trust lists on both sides."""

import re
import shutil

import pytest

from gateway.opcua.certificates import own_identity
from tests.support.sources import STATES, Following, peer, queue, shoptwin
from tests.support.waiting import free_port, wait_until

STATE = {"machine": "M1", "node": "nsu=urn:peer;s=State", "states": STATES}


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("peer"), free_port()
    with peer("opcua_machine.js", port, folder) as machine:
        machine.url, machine.data = f"opc.tcp://127.0.0.1:{port}", folder / "data"
        machine("trust", str(own_identity(machine.data / "opcua").path))
        yield machine


@pytest.fixture
def source(machine, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "sesame")
    login = {"user": "twin", "password_env": "PLC_PASSWORD"}
    return {"opcua": machine.url, "trust": [machine.greeting["certificate"]], **login}


def test_each_step_to_a_secure_session_says_what_to_do(machine, source, tmp_path, monkeypatch):
    monkeypatch.delenv("PLC_PASSWORD")
    with Following(tmp_path, source | {"trust": [], "signals": [STATE]}) as twin:
        twin.until_detail("PLC_PASSWORD is not set")
        monkeypatch.setenv("PLC_PASSWORD", "wrong")
        advice = twin.until_detail("certificate is not trusted")
        shutil.move(*re.search("move (.+) to (.+)", advice).groups())
        advice = twin.until_detail("on its trust list")
        machine("trust", re.search("put (.+) on its", advice)[1])
        assert "wrong" not in twin.until_detail("refuses the login")
        monkeypatch.setenv("PLC_PASSWORD", "sesame")
        twin.until("unknown", "idle")


def test_signals_and_the_handshake(machine, source):
    tags = {"job": "Job", "operation": "Operation", "sequence": "Seq", "acknowledge": "Ack"}
    handshake = {"machine": "M1"} | {key: f"nsu=urn:peer;s={tag}" for key, tag in tags.items()}
    source |= {"signals": [STATE], "dispatch": [handshake]}
    with Following(machine.data, source, queues={"M1": queue("J1 turn")}) as twin:
        twin.until("idle")
        offer = {"State": 0, "Job": "J1", "Operation": "turn", "Seq": 1, "Ack": 0}
        wait_until(lambda: machine("tags") == offer)
        machine("set", "Ack", 1)
        machine("set", "State", 1)
        twin.until("started J1 turn", "running")
        machine("set", "State", 0)
        twin.until("finished J1 turn", "idle")


def test_machinery_states_are_found_by_type_and_read_by_id(machine, source):
    with Following(machine.data, source | {"machinery": {"Mill": "M1"}}) as twin:
        twin.until("idle")
        for state, said in ((5006, "running"), (5005, "unknown"), (5004, "down"), (5007, "idle")):
            machine("setState", state)
            twin.until(said)


def test_job_orders_are_sent_withdrawn_followed_and_cleared(machine, source):
    source |= {"dispatch": [{"machine": "M1", "job_control": "nsu=urn:peer;s=Receiver"}]}
    first, second, third = "shoptwin/J1/turn", "shoptwin/J%2F2/mill", "shoptwin/J3/turn"
    with Following(machine.data, source, queues={"M1": queue("J1 turn", quantity=4)}) as twin:
        (call,) = wait_until(lambda: machine("calls"))
        values = {"JobName": "J1 turn", "Job": "J1", "Operation": "turn", "PlannedOrderQuantity": 4}
        assert call == ["StoreAndStart", first, values]
        twin.dispatch({"M1": queue("J/2 mill")})
        wait_until(lambda: len(machine("calls")) == 3)
        machine("setOrder", second, 3)
        twin.until("started J/2 mill", "running")
        twin.dispatch({"M1": queue(current="J/2 mill")})
        machine("setOrder", second, 5)
        twin.until("finished J/2 mill", "idle")
        twin.dispatch({"M1": queue("J3 turn")})
        wait_until(lambda: len(machine("calls")) == 5)
        machine("setOrder", third, 5)
        twin.until("started J3 turn", "running", "finished J3 turn", "idle")
    assert [call[:2] for call in machine("calls")[1:]] == [
        ["Cancel", first],
        ["StoreAndStart", second],
        ["Clear", second],
        ["StoreAndStart", third],
    ]


def test_discover_asks_for_trust_and_then_finds_the_machines(machine, source, tmp_path):
    command = "discover", machine.url, "--user", "twin", "--password-env", "PLC_PASSWORD"
    command += "--data", machine.data
    refused = shoptwin(*command, cwd=tmp_path)
    assert refused.returncode == 2
    mark = re.search("sha256:[0-9a-f]+", refused.stderr)[0]
    assert shoptwin(*command, "--trust", mark, cwd=tmp_path).returncode == 0
    text = (tmp_path / "sources.yaml").read_text()
    assert "machinery: {Mill: Mill}" in text
    assert "job_control: 'nsu=urn:peer;s=Receiver'" in text
    assert "sesame" not in text
    done = shoptwin("doctor", "sources.yaml", "--data", machine.data, cwd=tmp_path)
    assert (done.returncode, done.stdout.count("read as state 'idle'")) == (0, 2), done.stdout
