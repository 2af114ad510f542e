"""What one twin of 500 operations costs in memory, processor and disk, and a remote search in time.

Needs Mosquitto. Memory is the proportional set size, which shares libraries fairly, on Linux.
"""

import json
import subprocess
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks.generated import generated_shop
from benchmarks.harness import parser, print_table, write_json
from benchmarks.load_traffic import traffic
from gateway.mqtt.topics import Topics
from optimizer.service import LocalOptimizer
from optimizer.service.remote import RemoteOptimizer
from tests.support.mosquitto import Mosquitto
from tests.support.runtime import SHOPTWIN, TwinProcess
from tests.support.waiting import wait_until
from twin_state.model.build import build_shop
from twin_state.model.problem import Problem
from twin_state.model.search import Request

_SHOP = generated_shop(500, rules=("setups", "transport", "due"))


def megabytes(process: psutil.Process) -> float:
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss) / 1e6


def log_bytes(twin: TwinProcess) -> int:
    """Of a backup, since the live files also hold a write-ahead log that does not keep growing."""
    with TemporaryDirectory() as folder:
        command = [*SHOPTWIN, "backup", f"{folder}/copy", "--data", twin.data]
        subprocess.run(command, check=True, capture_output=True)
        return Path(folder, "copy", "log.sqlite3").stat().st_size


def one_twin(folder: Path, seconds: float) -> list[dict[str, Any]]:
    rows, shop = [], _SHOP.model_dump(mode="json", exclude_defaults=True)
    topic, machines = Topics(_SHOP.id).events("sensors"), [it.id for it in _SHOP.machines]
    with (
        Mosquitto(folder / "broker") as broker,
        TwinProcess(folder / "twin", "--broker", broker.url, shop=shop) as twin,
    ):
        wait_until(lambda: '"switched"' in twin.log, "the first search", timeout_s=600)
        process = psutil.Process(twin.process.pid)
        for rate in (0, 100, 1000):
            size, events = log_bytes(twin), twin.accepted()
            with traffic(broker.port, topic, machines, rate):
                wait_until(lambda goal=events + rate: twin.accepted() >= goal, "the telemetry")
                share = process.cpu_percent(seconds)
            row = {"events/s": rate, "% of a core": share, "twin MB": megabytes(process)}
            row["helpers MB"] = sum(map(megabytes, twin.children()))
            if rate:
                row["bytes an event"] = (log_bytes(twin) - size) / (twin.accepted() - events)
            rows.append(row)
    return rows


def search_seconds(optimizer: LocalOptimizer | RemoteOptimizer, repeats: int) -> float:
    request, times = Request(Problem(build_shop(_SHOP))), []
    optimizer.warm_up(request)
    for _ in range(repeats):
        began = time.perf_counter()
        optimizer.solve(request)
        times.append(time.perf_counter() - began)
    return median(times)


def one_search(repeats: int) -> list[dict[str, Any]]:
    with LocalOptimizer() as local:
        local_s = search_seconds(local, repeats)
    command = [*SHOPTWIN, "optimizer", "--http", "0", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
        try:
            url = json.loads(service.stderr.readline())["http"]
            with closing(RemoteOptimizer(url, "")) as remote:
                remote_s = search_seconds(remote, repeats)
            process = psutil.Process(service.pid)
            memory = sum(map(megabytes, [process, *process.children()]))
        finally:
            service.terminate()
    return [{"local s": local_s, "remote s": remote_s, "ratio": remote_s / local_s, "MB": memory}]


def main() -> None:
    options = parser(__doc__).parse_args()
    with TemporaryDirectory() as folder:
        twin = one_twin(Path(folder), 1 if options.quick else 10)
    search = one_search(1 if options.quick else 5)
    write_json(options.out, "sizing", {"twin": twin, "search": search})
    print_table("One twin", twin)
    print_table("A search of one second, and the service with one worker", search)


if __name__ == "__main__":
    main()
