"""The commands on a real scheduler and real workers."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import yaml
from distributed import Security
from typer.testing import CliRunner

import shoptwin
from shoptwin.cli import build_app
from shoptwin.cluster import connection
from tests.support.cluster import DaskCluster
from tests.support.needs import ROOT
from tests.support.runtime import SHOPTWIN, cell, certificate
from tests.support.waiting import free_port, wait_until
from twin_state.model.errors import InputError, NoPlanError


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with DaskCluster(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared):
    shared.grow_to(2)
    return shared


def printed(*arguments):
    arguments = [*map(str, arguments), "--json"]
    result = CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def despite_a_kill(cluster, *arguments):
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(printed, *arguments, "--dask", cluster.address)
        cluster.kill_a_busy_worker()
        assert not answer.done()
        return answer.result()


@contextmanager
def running(*arguments, env=None):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SHOPTWIN, *map(str, arguments)], env=env, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def written(tmp_path, name, content):
    (tmp_path / name).write_text(json.dumps(content))
    return tmp_path / name


def test_islands_repeat_exactly_although_a_worker_is_killed(cluster):
    command = ["solve", "gearbox", "--iterations", 2000, "--seed", 3]
    alone = printed(*command)  # First, so that each worker need not compile for itself.
    disturbed = despite_a_kill(cluster, *command)
    assert disturbed == printed(*command, "--dask", cluster.address)
    assert disturbed["objectives"]["makespan"] <= alone["objectives"]["makespan"]


def test_merged_fronts_lose_nothing_that_one_machine_finds(cluster):
    names = ("makespan", "energy")
    command = ["solve", "gearbox", "--pareto", "--objectives", ",".join(names), "--iterations", 400]

    def points(*more):
        plans = printed(*command, *more)["plans"]
        return [tuple(plan["objectives"][name] for name in names) for plan in plans]

    def covers(one, other):
        return all(mine <= theirs for mine, theirs in zip(one, other, strict=True))

    alone, merged = points(), points("--dask", cluster.address)
    assert merged != alone
    assert all(any(covers(mine, theirs) for mine in merged) for theirs in alone)
    assert all(sum(covers(other, point) for other in merged) == 1 for point in merged)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_ctrl_c_keeps_the_best_plan_and_frees_the_workers(cluster, tmp_path):
    plan = tmp_path / "plan.json"
    arguments = ["--time-limit", 3600, "--dask", cluster.address, "-o", plan]
    with running("solve", "gearbox", *arguments) as process:
        wait_until(cluster.busy, "the search to begin")
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=300)[1]
    assert (process.returncode, "Islands: 2" in errors) == (0, True), errors
    assert shoptwin.check("gearbox", plan) == []
    wait_until(lambda: not cluster.busy(), "the workers to be free")


def test_a_shop_without_a_plan_is_refused_as_on_one_machine(cluster, tmp_path):
    step = {"id": "turn", "machines": {"M1": 6}}
    jobs = [{"id": name, "operations": [step]} for name in "AB"]
    shop = {"id": "full", "machines": [{"id": "M1", "windows": [[0, 10]]}], "jobs": jobs}
    file = written(tmp_path, "full.json", shop)
    with pytest.raises(NoPlanError) as alone:
        printed("solve", file, "--iterations", 20)
    with pytest.raises(NoPlanError) as spread:
        printed("solve", file, "--iterations", 20, "--dask", cluster.address)
    assert str(spread.value) == str(alone.value)


def test_risk_survives_a_killed_worker_and_agrees_with_one_machine(cluster, tmp_path):
    spec = yaml.safe_load((ROOT / "shoptwin/examples/gearbox.yaml").read_text())
    spec |= {"policy": {"strategy": "dispatch"}, "start": "2027-01-04 06:00"}
    file = written(tmp_path, "shop.json", spec)
    command = ["risk", file, "--mtbf", "5h", "--mttr", "20min", "--runs"]
    alone = printed(*command, 10_000)
    assert printed(*command, 10_000, "--dask", cluster.address) == alone
    many = despite_a_kill(cluster, *command, 150_000)
    assert many == printed(*command, 150_000, "--dask", cluster.address)
    assert many["runs"] == 150_000
    assert many["makespan"] != alone["makespan"]  # It would be the same if batches were.
    assert many["makespan"] == pytest.approx(alone["makespan"], rel=0.02)
    for name, order in alone["orders"].items():
        assert many["orders"][name]["on_time"] == pytest.approx(order["on_time"], abs=0.025)


def test_a_sweep_survives_a_killed_worker_and_equals_one_machine(cluster, tmp_path):
    shop = written(tmp_path, "shop.json", cell(policy={"strategy": "dispatch"}))
    day = written(tmp_path, "day.json", {"noise": 0.2, "failures": [{"mtbf": 30, "mttr": 5}]})
    command = ["simulate", shop, "--scenario", day, "--virtual", "--runs", 24]
    alone = printed(*command)
    assert despite_a_kill(cluster, *command) == alone
    assert len({run["makespan"] for run in alone["runs"]}) > 12


def test_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(connection, "RELEASE", "99.0")
    with pytest.raises(InputError, match=r"127\.0\.0\.1:\d+ has Shoptwin .*; install 99\.0"):
        printed("solve", "starter", "--dask", cluster.address)


def test_tls_and_a_cluster_that_falls_apart(tmp_path, monkeypatch):
    cert, key = map(str, certificate(tmp_path))
    prefix = "DASK_DISTRIBUTED__COMM__"
    env = {f"{prefix}REQUIRE_ENCRYPTION": "true", f"{prefix}TLS__CA_FILE": cert}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        env |= {f"{prefix}TLS__{role}__CERT": cert, f"{prefix}TLS__{role}__KEY": key}
    security = Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=key)
    shop = written(tmp_path, "shop.json", cell(policy={"strategy": "dispatch"}))
    with DaskCluster(tmp_path, "tls", env, security) as cluster:
        command = ["simulate", shop, "--virtual", "--runs", 10**6, "--dask", cluster.address]
        monkeypatch.setattr(connection, "CONNECT_S", 1)
        with pytest.raises(InputError, match="cannot reach a Dask scheduler at tls://"):
            printed(*command)  # It has no certificate.
        cluster.grow_to(1)
        with running(*command, env=os.environ | env) as process:
            wait_until(cluster.busy, "the sweep to begin")
            cluster.scheduler.kill()
            errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert errors.startswith(f"error: lost the Dask cluster at {cluster.address}"), errors


def test_a_cluster_without_workers_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "WORKERS_S", 0)
    with DaskCluster(tmp_path) as cluster, pytest.raises(InputError, match="has had no worker"):
        printed("solve", "starter", "--dask", cluster.address)


def test_an_absent_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_S", 0.2)
    with pytest.raises(InputError, match=r"cannot reach a Dask scheduler at 127\.0\.0\.1"):
        printed("solve", "starter", "--dask", f"127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    "address", ["", "127.0.0.1", "http://127.0.0.1:1", "tcp://:1", "127.0.0.1:x", "tcp://[:1"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="--dask takes a scheduler's address"):
        printed("solve", "starter", "--dask", address)


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[dask\]'"):
        printed("solve", "starter", "--dask", f"127.0.0.1:{free_port()}")
