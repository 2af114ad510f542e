"""`shoptwin demo` as a user runs it."""

import json
import os
import re
import signal
import subprocess
import sys

import httpx
import psutil
import pytest
from rich.console import Console

from shoptwin.demo.display import floor_view
from shoptwin.demo.show import demo_day
from shoptwin.files import read_shop
from shoptwin.simulation.solvers import counted_solver
from simulators.virtual import VirtualRun
from tests.support.runtime import SHOPTWIN, is_gone, shoptwin
from tests.support.simulator import with_policy
from tests.support.waiting import wait_until


def test_replanning_shortens_the_demo_s_day():
    """In virtual time, since what a live run loses to delays depends on the machine's load."""
    spec, story = demo_day()
    ours, shifted = (
        VirtualRun(with_policy(spec, strategy=strategy), story, counted_solver()).run()
        for strategy in ("optimise", "right_shift")
    )
    assert ours.makespan < shifted.makespan
    assert ours.tardiness < shifted.tardiness


def test_the_demo_executes_both_runs_and_catches_the_overrun():
    result = shoptwin("demo", "--headless", "--json", "--speed", 700)
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert figures["operations"] == figures["right_shift_operations"] == 77
    assert min(figures["makespan"], figures["right_shift_makespan"]) > 140
    assert figures["switches"] > 0
    assert "overrun" in figures["alerts"]
    assert "M6 breaks down" in result.stderr and "RUSH arrives" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_the_page_is_served_and_ctrl_c_leaves_nothing_behind(tmp_path):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen([*SHOPTWIN, "demo"], env=environment, **options) as demo:
        try:
            url = next(
                found[0] for line in demo.stdout if (found := re.search(r"http://\S+", line))
            )
            assert httpx.get(f"{url}/api/state", trust_env=False).json()["shop"] == "gearbox"
            children = psutil.Process(demo.pid).children(recursive=True)
            demo.send_signal(signal.SIGINT)
            _, errors = demo.communicate(timeout=60)
        finally:
            demo.kill()
    assert (demo.returncode, errors) == (130, "")
    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)), "the broker and the optimizer to end")
    assert not list(tmp_path.glob("shoptwin-demo-*"))


def test_the_live_picture_shows_each_machine_s_work():
    run = VirtualRun(read_shop("gearbox"))
    run.run(until=50)
    state, console = run.twin.view(run.now), Console(width=80, record=True)
    console.print(floor_view(state))
    lines = console.export_text().splitlines()
    for name, machine in state["machines"].items():
        [line] = [line for line in lines if f"{name} {machine['name']}" in line]
        assert machine["status"] in line and (machine["job"] or "") in line
    assert lines[-1].startswith("50 min: ")
