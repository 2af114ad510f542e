import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from optimizer.service import LocalOptimizer, OptimizerError
from tests.support.runtime import cell_spec, is_gone
from tests.support.waiting import wait_until
from twin_state.check import check_plan
from twin_state.model.build import build_shop
from twin_state.model.errors import InputError
from twin_state.model.problem import Problem
from twin_state.model.search import Request

PROBLEM = Problem(build_shop(cell_spec()))
QUICK, ENDLESS = Request(PROBLEM, iterations=50), Request(PROBLEM, time_limit_s=3600)


@pytest.fixture(scope="module")
def optimizer():
    with LocalOptimizer() as running:
        assert not running.health().ready
        running.warm_up(QUICK)
        yield running


def test_it_answers_with_a_valid_plan(optimizer):
    assert check_plan(PROBLEM, optimizer.solve(QUICK).plan) == []
    assert optimizer.health().ready


def test_a_search_that_is_stopped_still_answers(optimizer):
    stop = threading.Event()
    stop.set()
    assert check_plan(PROBLEM, optimizer.solve(ENDLESS, stop).plan) == []


def test_a_bad_request_is_the_callers_fault_and_costs_no_restart(optimizer):
    pid = optimizer.pid
    with pytest.raises(InputError, match="method"):
        optimizer.solve(Request(PROBLEM, method="guess"))
    assert optimizer.pid == pid and optimizer.health().ready


def test_a_process_that_dies_in_mid_search_is_replaced(optimizer):
    worker, restarts = psutil.Process(optimizer.pid), optimizer.health().restarts
    worker.suspend()
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(optimizer.solve, ENDLESS)
        wait_until(optimizer._turn.locked)
        threading.Timer(0.2, worker.kill).start()
        with pytest.raises(OptimizerError, match="ended"):
            answer.result()
    assert check_plan(PROBLEM, optimizer.solve(QUICK).plan) == []
    assert optimizer.health().restarts == restarts + 1


def test_a_process_that_hangs_in_mid_search_is_killed(optimizer, monkeypatch):
    worker = psutil.Process(optimizer.pid)
    worker.suspend()
    monkeypatch.setattr(optimizer, "_patience_s", 3)
    with pytest.raises(OptimizerError, match="hangs"):
        optimizer.solve(ENDLESS)
    assert is_gone(worker) and not optimizer.health().ready


def test_closing_ends_a_call_that_is_under_way():
    optimizer = LocalOptimizer()
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(optimizer.solve, ENDLESS)
        worker = psutil.Process(wait_until(lambda: optimizer.pid))
        optimizer.close()
        with pytest.raises(OptimizerError):
            answer.result()
    assert is_gone(worker)
