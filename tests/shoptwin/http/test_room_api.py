"""The routes behind the control room, as a script would use them."""

import json
import re

import httpx
import pytest

from shoptwin.http.server import HttpServer
from shoptwin.http.users import User
from shoptwin.live import LiveTwin
from tests.support.needs import ROOT
from tests.support.runtime import NoOptimizer, cell_spec, event, reading
from tests.support.waiting import wait_until

USERS = [User("ann", "operator", "the password of ann"), User("wall", "viewer", "only looking on")]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    spec, folder = cell_spec(policy={"strategy": "dispatch"}), tmp_path_factory.mktemp("data")
    with (
        LiveTwin(spec, folder, optimizer=NoOptimizer()) as live,
        HttpServer(live, "127.0.0.1:0", users=USERS) as server,
        httpx.Client(
            base_url=server.url, auth=("ann", USERS[0].password), timeout=60, trust_env=False
        ) as client,
    ):
        client.live = live
        yield client


def test_a_change_is_pushed_and_the_past_does_not_have_it(api):
    wait_until(lambda: api.live.now() > 0)
    with api.stream("GET", "/api/stream") as response:
        states = (json.loads(line[6:]) for line in response.iter_lines() if line)
        assert next(states)["machines"]["M2"]["status"] == "unknown"
        api.post("/api/events", json=event("machine_down", machine="M2"))
        pushed = next(state for state in states if state["machines"]["M2"]["status"] == "down")
    assert "broker" in [part["name"] for part in pushed["health"]]
    assert api.get("/api/past?at=0").json()["state"]["machines"]["M2"]["status"] == "unknown"
    assert api.get("/api/past?at=1e6").json()["gantt"]["machines"][1]["downtime"] != []


def test_a_trend_sums_up_readings(api):
    api.post("/api/events", json=[reading(1), reading(5)])
    query = {"machine": "M1", "sensor": "heat", "points": 1}
    [point] = api.get("/api/trend", params=query).json()["points"]
    assert (point["low"], point["mean"], point["high"]) == (1, 3, 5)


def test_the_chart_is_cut_to_a_span_and_choices_have_their_times(api):
    assert len(api.get("/api/gantt").json()["operations"]) == 6
    assert api.get("/api/gantt?start=9000&end=9001").json()["operations"] == []
    assert api.get("/api/choices?job=J1&operation=mill").json() == {"machines": {"M1": 9, "M2": 6}}


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/api/past?at=nan", 422, "at:"),
        ("/api/past?at=1e300", 422, "more than a century"),
        ("/api/gantt?start=-1", 422, "start:"),
        ("/api/trend?machine=M9&sensor=heat", 404, "unknown machine 'M9'"),
        ("/api/export?machine=M9", 404, "unknown machine 'M9'"),
        ("/api/export?format=pdf", 422, "format:"),
        ("/api/choices?job=J1&operation=drill", 404, "'drill'"),
        ("/static/..%2Fcli.py", 404, "no such file"),
    ],
)
def test_a_bad_request_is_told_why(api, path, status, cause):
    response = api.get(path)
    assert response.status_code == status
    assert cause in response.json()["detail"]


def test_every_route_needs_a_login_and_uploads_need_an_operator(api):
    paths = [*api.get("/openapi.json").json()["paths"], "/", "/static/app.js"]
    unguarded = [path for path in paths if api.get(path, auth=None).status_code != 401]
    assert unguarded == ["/healthz", "/readyz"]
    viewer = ("wall", USERS[1].password)
    assert api.post("/api/orders", content=b"order\nJ9\n", auth=viewer).status_code == 403


def test_the_manual_lists_exactly_the_routes_that_exist(api):
    described = api.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path in described for method in described[path]}
    manual = (ROOT / "docs" / "http.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `((?:GET|POST) /[^`]*)`", manual, re.MULTILINE)) == routes
