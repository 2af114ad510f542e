"""`shoptwin optimizer` as a real process, with twins and clients in front of it."""

import json
import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import psutil
import pytest

from optimizer.service import OptimizerError
from optimizer.service.remote import BusyError, RemoteOptimizer
from tests.support.random_shops import random_shop
from tests.support.runtime import SHOPTWIN, TwinProcess, cell, certificate, event, is_gone, shoptwin
from tests.support.small_shops import job, problem
from tests.support.waiting import free_port, wait_until
from twin_state.check import check_plan
from twin_state.model.build import build_shop
from twin_state.model.errors import InputError
from twin_state.model.problem import Problem
from twin_state.model.search import Request

TOKEN = "a-token-for-the-tests"
ENVIRONMENT = {"SHOPTWIN_OPTIMIZER_TOKEN": TOKEN}


@contextmanager
def service(folder, port, *flags):
    log = folder / "optimizer.log"
    command = [*SHOPTWIN, "optimizer", "--http", str(port), "--workers", "1", *map(str, flags)]
    with log.open("w") as errors:
        process = subprocess.Popen(command, stderr=errors, env=os.environ | ENVIRONMENT)
    try:
        wait_until(lambda: log.read_text().endswith("\n"), "the optimizer to start")
        process.url = json.loads(log.read_text().splitlines()[0])["http"]
        yield process
    finally:
        process.kill()
        process.wait()
    assert TOKEN not in log.read_text()


def test_it_searches_stops_refuses_and_ends_cleanly_over_tls(tmp_path):
    cert, key = certificate(tmp_path)
    # The lower bound leaves setups out, so a long search does not end early by reaching it.
    shop = Problem(build_shop(random_shop(1, ["setups"], jobs=20, machines=5, operations=5)))
    with service(tmp_path, 0, "--tls-cert", cert, "--tls-key", key) as process:
        base = process.url.replace("127.0.0.1", "localhost")
        url = f"{base}?ca={cert}"
        with closing(RemoteOptimizer(url, TOKEN)) as remote, ThreadPoolExecutor() as pool:
            assert check_plan(shop, remote.solve(Request(shop, iterations=200)).plan) == []
            never = problem([job("A", {"M1": 5})], M1={"windows": [[0, 4]]})
            with pytest.raises(InputError, match="A"):
                remote.solve(Request(never, iterations=10))

            stop = threading.Event()
            endless = pool.submit(remote.solve, Request(shop, iterations=10**12), stop)
            wait_until(lambda: "idle_workers 0" in remote._http.get("/metrics").text)
            with pytest.raises(BusyError):
                remote.solve(Request(shop, iterations=10))
            stop.set()
            assert check_plan(shop, endless.result().plan) == []
            assert remote._http.post("/v1/warm-up", content=b"{}").status_code == 400

        for address, token, cause in [(url, "wrong", "refuses the token"), (base, TOKEN, "CERT")]:
            stranger = RemoteOptimizer(address, token)
            with closing(stranger), pytest.raises(OptimizerError, match=cause):
                stranger.solve(Request(shop, iterations=10))
        workers = psutil.Process(process.pid).children()
        process.terminate()
        assert process.wait(60) == 0
        wait_until(lambda: all(map(is_gone, workers)), "the workers to end")


def remote_part(twin):
    return next(it for it in twin.get("/api/health")["parts"] if it["name"] == "remote optimizer")


def replanned(twin):
    """Ask for a search, wait for its decision, and return how many the remote one has answered."""
    asked = twin.get("/api/state")["now"]
    twin.http.post("/api/events", json=event("replan_requested"))
    wait_until(
        lambda: any(
            decision["time"] >= asked and decision["outcome"] in ("kept", "switched")
            for decision in twin.get("/api/state")["decisions"]
        ),
        "the search's decision",
    )
    return int(remote_part(twin)["detail"].split("; ")[-1].split()[0])


def test_two_shops_share_it_and_search_by_themselves_while_it_is_away(tmp_path):
    port = free_port()
    flags = ["--optimizer", f"http://127.0.0.1:{port}", "--listen", "mqtt://127.0.0.1:0"]
    with (
        TwinProcess(tmp_path / "a", *flags, shop=cell(id="a"), env=ENVIRONMENT) as first,
        TwinProcess(tmp_path / "b", *flags, shop=cell(id="b"), env=ENVIRONMENT) as second,
    ):
        assert replanned(first) == 0
        with service(tmp_path, port) as process:
            for twin in (first, second):
                wait_until(lambda twin=twin: remote_part(twin)["connected"], "the remote one")
                wait_until(lambda twin=twin: replanned(twin) > 0, "a remote answer")
            answered = replanned(first)
            metrics = httpx.get(f"{process.url}/metrics", trust_env=False)
            assert metrics.status_code == 401
        assert replanned(first) == answered
        assert "searching locally" in remote_part(first)["detail"]
        with service(tmp_path, port):
            wait_until(lambda: replanned(first) > answered, "the remote one to be used again")
        assert TOKEN not in first.log


def test_it_listens_beyond_loopback_only_with_a_token():
    environment = {key: value for key, value in os.environ.items() if key not in ENVIRONMENT}
    result = shoptwin("optimizer", "--http", "0.0.0.0:0", env=environment)
    assert result.returncode == 2
    assert "set SHOPTWIN_OPTIMIZER_TOKEN" in result.stderr


@pytest.mark.parametrize(
    "address", ["host:8090", "http://u:secret@host", "http://host?token=secret"]
)
def test_a_bad_address_is_refused_without_being_quoted(address):
    with pytest.raises(InputError, match="write --optimizer as") as caught:
        RemoteOptimizer(address, "")
    assert "secret" not in str(caught.value)
