"""The whole Compose stack but Grafana, whose part the test plays from its provisioning files."""

import json
import re
import string
import sys

import httpx
import pytest
import yaml

from gateway.history.points import STATUS_CODES
from tests.support.deployment import DEPLOY, SERVICES, Stack
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the containers are Linux")

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/shop.json").read_text())


def provisioned(kind):
    [file] = (DEPLOY / "grafana/provisioning" / kind).iterdir()
    return yaml.safe_load(file.read_text())


class Grafana:
    def __init__(self, stack):
        [self.source] = provisioned("datasources")["datasources"]
        password = string.Template(self.source["secureJsonData"]["password"])
        self.login = (self.source["user"], password.substitute(stack.environment("grafana")))
        self.url = stack.local("grafana", self.source["url"])
        self.variables = {}

    def ask(self, query, login):
        parameters = {"db": self.source["jsonData"]["dbName"], "q": query}
        return httpx.post(f"{self.url}/query", params=parameters, auth=login, trust_env=False)

    def series(self, query):
        # The shop's clock runs ahead of the real one.
        query = query.replace("$timeFilter", "time >= now() - 1h AND time <= now() + 30d")
        query = query.replace("$__interval", "1h")
        query = re.sub(r"\$\{(\w+):regex\}", lambda it: re.escape(self.variables[it[1]]), query)
        [result] = self.ask(query, self.login).raise_for_status().json()["results"]
        assert "error" not in result, query
        return result.get("series", [])

    def has_data(self, query):
        """Return whether there are series, each with a value in every column."""
        found = self.series(query)
        columns = [column for it in found for column in zip(*it["values"], strict=True)]
        return found and all(any(value is not None for value in column) for column in columns)


def check_history(stack, machines):
    grafana = Grafana(stack)
    for variable in DASHBOARD["templating"]["list"]:
        found = wait_until(lambda it=variable: grafana.series(it["query"]), variable["name"])
        grafana.variables[variable["name"]] = found[0]["values"][0][1]
    assert grafana.variables == {"shop": "starter", "sensor": "temperature"}
    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            wait_until(lambda it=target: grafana.has_data(it["query"]), panel["title"])
            if target.get("alias") == "$tag_machine":
                found = grafana.series(target["query"])
                assert {it["tags"]["machine"] for it in found} == set(machines)
    assert grafana.ask("SELECT * FROM kpi", None).status_code == 401
    assert grafana.ask("DROP MEASUREMENT kpi", grafana.login).status_code == 403


def test_the_simulators_finish_the_shop_and_the_dashboard_shows_it(tmp_path):
    with Stack(tmp_path, SHOP="starter", TWIN_OPTIONS="--speed 1200") as stack:
        stack.up("mosquitto", "optimizer", "influxdb")
        stack.up("twin")
        url, viewer = f"http://{stack.published('twin')}", stack.values["VIEWER_PASSWORD"]
        with httpx.Client(
            base_url=url, auth=("viewer", viewer), timeout=60, trust_env=False
        ) as http:

            def get(route):
                return http.get(route).raise_for_status()

            assert http.get("/api/state", auth=None).status_code == 401
            assert http.post("/api/events", json={}).status_code == 403
            operator = ("operator", stack.values["OPERATOR_PASSWORD"])
            assert http.post("/api/events", json={}, auth=operator).status_code == 422
            answered = r"in use; [1-9]\d* searches answered"
            wait_until(lambda: "in use" in get("/api/health").text, "the optimizer", 300)
            orders = get("/api/state").json()["kpis"]["orders_open"]
            stack.up("simulators")
            wait_until(lambda: "all orders are done" in stack.log("simulators"), "the last order")
            state = get("/api/state").json()
            assert state["kpis"]["orders_done"] == orders > 0
            wait_until(lambda: re.search(answered, get("/api/health").text), "a remote search")
        assert stack.stop("simulators") == 0, stack.log("simulators")
        assert "passed the shop finishes" in stack.log("simulators")
        check_history(stack, state["machines"])
        for name in ("twin", "optimizer", "mosquitto"):
            assert stack.stop(name) == 0, stack.log(name)
            assert not stack.health_check(name)
        secrets = [value for name, value in stack.values.items() if re.search("PASS|TOKEN", name)]
        logs = "".join(map(stack.log, stack.processes))
        assert [secret for secret in secrets if secret in logs] == []
        assert json.loads(stack.log("twin").splitlines()[-1])["message"] == "stopped"
        assert (tmp_path / "volumes/twin/data/log.sqlite3").exists()


def test_grafana_is_pointed_at_the_files_that_it_is_given():
    grafana = SERVICES["grafana"]
    mounts = {target: source for source, target, *_ in (it.split(":") for it in grafana["volumes"])}
    [provider] = provisioned("dashboards")["providers"]
    folder, _, home = grafana["environment"][
        "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"
    ].rpartition("/")
    assert provider["options"]["path"] == folder
    assert json.loads((DEPLOY / mounts[folder] / home).read_text()) == DASHBOARD
    [source] = provisioned("datasources")["datasources"]
    users = [*DASHBOARD["panels"], *DASHBOARD["templating"]["list"]]
    assert {it["datasource"]["uid"] for it in users} == {source["uid"]}


def test_the_dashboard_names_each_status_as_the_twin_numbers_it():
    [timeline] = [panel for panel in DASHBOARD["panels"] if panel["type"] == "state-timeline"]
    [mapping] = timeline["fieldConfig"]["defaults"]["mappings"]
    names = {int(code): it["text"] for code, it in mapping["options"].items()}
    assert names == dict(enumerate(STATUS_CODES))
