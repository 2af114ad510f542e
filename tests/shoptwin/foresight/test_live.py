import json
import os
import threading
import time

import httpx
import psutil
import pytest

from shoptwin.foresight import stored
from shoptwin.foresight.worker import Worker, WorkerError
from shoptwin.http.server import HttpServer
from shoptwin.live import LiveTwin
from tests.support.foresight import MINUTE, cases, works, works_spec
from tests.support.runtime import NoOptimizer, event, is_gone
from tests.support.waiting import wait_until
from twin_state.foresight.durations.model import learn
from twin_state.foresight.what_if import read_events
from twin_state.log.backup import back_up
from twin_state.model.errors import InputError
from twin_state.model.spec import ShopSpec

DOWN = {"events": [{"type": "machine_down", "machine": "M1", "repair": 120}]}


def twin(folder, jobs=4, **policy):
    return LiveTwin(works_spec(jobs, policy=policy), folder, optimizer=NoOptimizer())


def learning(live):
    return next(part for part in live.health() if part["name"] == "learning")


def predicted(live, job):
    return live.read(lambda twin, _: twin.state.orders[job].predicted)


@pytest.fixture
def served(tmp_path):
    with (
        twin(tmp_path) as live,
        HttpServer(live, "127.0.0.1:0") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=120) as client,
    ):
        yield live, client


def test_risk_follows_the_shop(served):
    live, client = served
    risk = client.get("/api/risk").json()
    assert (risk["runs"], set(risk["orders"])) == (1000, {"J0", "J1", "J2", "J3"})
    assert 30 < risk["makespan"]["p50"] < risk["makespan"]["p90"] < 60
    live.submit([event("order_added", job={"id": "late", "product": "hub", "due": 5})])
    assert client.get("/api/risk").json()["orders"]["late"]["on_time"] == 0
    wide = client.get("/api/risk", params={"spread": 0.8, "runs": 500}).json()
    assert wide["makespan"]["p90"] > client.get("/api/risk").json()["makespan"]["p90"]
    refused = client.get("/api/risk", params={"runs": 10**9})
    assert (refused.status_code, refused.json()["detail"][:5]) == (422, "runs:")


def test_what_if_answers_by_rules_without_an_optimizer_and_changes_nothing(served):
    live, client = served
    answer = client.post("/api/what-if", json=DOWN).json()
    assert answer["planned_by"] == "rules"
    assert answer["after"]["makespan"] == pytest.approx(2 * 12 + 2 * 22, abs=2)
    state = live.state()
    assert (state["machines"]["M1"]["status"], state["events"]["accepted"]) == ("unknown", 0)


@pytest.mark.parametrize(
    ("body", "detail"),
    [
        (b"{", "not valid JSON"),
        (b"[]", '{"events"'),
        (json.dumps(DOWN).replace("M1", "M9").encode(), "events[0].machine: unknown machine"),
    ],
)
def test_a_bad_question_is_refused(served, body, detail):
    response = served[1].post("/api/what-if", content=body)
    assert response.status_code == 422
    assert detail in response.json()["detail"]


def test_a_large_shop_is_worked_out_in_processes_that_end_with_the_twin(tmp_path):
    others = set(psutil.Process().children())
    with twin(tmp_path, 220) as live, HttpServer(live, "127.0.0.1:0") as server:
        answer = httpx.post(f"{server.url}/api/what-if", json=DOWN, trust_env=False, timeout=120)
        assert answer.json()["after"]["makespan"] > answer.json()["before"]["makespan"]
        started = set(psutil.Process().children()) - others
        workers = [it for it in started if "shoptwin.foresight.serve" in it.cmdline()]
        assert len(workers) == 1
    assert is_gone(workers[0])


def test_a_question_has_a_search_of_its_own_once_the_optimizer_is_ready(tmp_path):
    with LiveTwin(works_spec(4, policy={"iterations": 500}), tmp_path) as live:
        assert live.wait_for_optimizer(280)
        answer = live.foresight.what_if(read_events(DOWN["events"]))
    assert answer["planned_by"] == "optimizer"
    assert answer["after"]["makespan"] - answer["now"] == pytest.approx(2 * 12 + 2 * 22)


def test_finished_work_is_learned_from_and_the_prediction_logged(tmp_path):
    start = time.time() - 3000 * 60
    data = works(33, start=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start)))
    # Work that has had no go-ahead can be reported with times from the past.
    spec = ShopSpec.model_validate(data | {"jobs": [it | {"release": 9000} for it in data["jobs"]]})
    events = [
        event(kind, machine="M1", job=f"J{n}", operation=("turn", "bore")[n % 2], time=round(at))
        for n in range(32)
        for kind, minutes in (("operation_started", 0), ("operation_finished", 20 + n % 2 * 20))
        for at in [(start + (60 * n + 1 + minutes) * 60) * 1000]
    ]
    with LiveTwin(spec, tmp_path, optimizer=NoOptimizer()) as live:
        live.submit(events)
        times = wait_until(lambda: predicted(live, "J32"), "a prediction")
        assert times["turn"]["M1"] == pytest.approx(20 * MINUTE, rel=0.01)
        assert live.history.records(kinds=["predicted"])[0].record.model == "running"
        assert "the running estimate" in learning(live)["detail"]


def test_past_work_seeds_a_twin_and_survives_backup_and_restart(tmp_path):
    data, copy = tmp_path / "data", tmp_path / "copy"
    with twin(data) as live:
        stored.write(data, stored.PastWork("works", cases(120, lambda _: 2)))
        times = wait_until(lambda: predicted(live, "J0"), "a prediction")
        assert times["turn"]["M1"] == pytest.approx(20 * MINUTE, rel=0.05)
        assert "network" in live.foresight.learner.model.errors
        back_up(data, copy)
    with twin(copy) as live:
        assert live.foresight.learner.model.cases == 120
        live.submit([event("order_added", job={"id": "new", "product": "pin"})])
        assert wait_until(lambda: predicted(live, "new"), "a prediction") == times
        assert len(live.history.records(kinds=["predicted"])) == 2
    with twin(copy, learn=False) as live:
        wait_until(lambda: not predicted(live, "J0"), "nominal times")


def test_damaged_files_do_not_stop_the_twin(tmp_path):
    (tmp_path / stored.DURATIONS).write_text('{"format": 1, "model": 3}')
    (tmp_path / stored.PAST_WORK).write_text('{"format": 2}')
    with twin(tmp_path) as live:
        wait_until(lambda: not learning(live)["connected"], "the complaint")
        assert "later release" in learning(live)["detail"]
        assert live.not_ready() in ([], ["broker"])


def test_a_stored_network_predicts_the_same(tmp_path):
    work = cases(200, lambda case: 1 if case.previous == case.family else 2)
    model = learn(work)
    stored.write(tmp_path, stored.Learned(model, 0, ""))
    again = stored.read_learned(tmp_path).model
    assert again.kind == "network"
    assert again.predict(work).tolist() == model.predict(work).tolist()


def test_a_worker_is_replaced_when_it_dies_and_stops_at_once(tmp_path):
    worker = Worker(patience_s=120)
    first = worker.call(os.getpid)
    (tmp_path / stored.PAST_WORK).write_text("[")
    with pytest.raises(InputError, match="cannot read it"):
        worker.call(stored.read_past, tmp_path, "works")
    with pytest.raises(WorkerError):
        worker.call(os._exit, 1)
    assert worker.call(os.getpid) != first
    threading.Timer(0.1, worker.close).start()
    with pytest.raises(WorkerError):
        worker.call(time.sleep, 1000)
