"""A real Dask scheduler and workers on loopback, each a process of its own."""

import os
import subprocess
import sys

from distributed import Client

from tests.support.waiting import free_port, listening, wait_until

_NO_PAGES = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"]


class DaskCluster:
    """Use as a context manager. Workers have no nanny, so a killed one stays dead."""

    def __init__(self, folder, protocol="tcp", env=None, security=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.workers = folder, free_port(), {}
        self.protocol, self.address = protocol, f"{protocol}://127.0.0.1:{self.port}"
        self._env = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder), **(env or {})}
        self._security = security

    def __enter__(self):
        self.scheduler = self._start("scheduler", "--port", self.port, "--protocol", self.protocol)
        wait_until(lambda: listening(self.port), "the scheduler to listen")
        self.client = Client(
            self.address, timeout=90, set_as_default=False, security=self._security
        )
        return self

    def __exit__(self, *exception):
        self.client.close()
        for process in (*self.workers.values(), self.scheduler):
            process.kill()
            process.wait()

    def grow_to(self, count):
        while sum(worker.poll() is None for worker in self.workers.values()) < count:
            name = f"w{len(self.workers)}"
            options = ["--name", name, "--nthreads", 1, "--no-nanny", "--memory-limit", 0]
            self.workers[name] = self._start("worker", self.address, *options)
        wait_until(lambda: len(self.client.nthreads()) == count, "the workers to join")

    def busy(self):
        """Return the names of the workers that are executing a task."""

        def executing(dask_worker):
            return dask_worker.state.executing_count and dask_worker.name

        names = self.client.run(executing, on_error="ignore").values()
        return [name for name in names if name]

    def kill_a_busy_worker(self):
        name = wait_until(self.busy, "a worker to be at work")[0]
        self.workers[name].kill()
        self.workers[name].wait()

    def log(self):
        return (self.folder / "dask.log").read_text()

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *_NO_PAGES]
        with open(self.folder / "dask.log", "ab") as log:
            return subprocess.Popen(command, stdout=log, stderr=log, env=self._env)
