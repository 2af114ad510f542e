"""The files under deploy/, run as plain processes on loopback.

Commands, variables and configuration all come from those files. Only hosts, ports and mounted
paths are replaced. What an image's own entry point would do is done here instead.
"""

import getpass
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import httpx
import yaml

from tests.support.databases import InfluxDB
from tests.support.needs import ROOT, program
from tests.support.waiting import free_port, wait_until

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
SCRIPTS = Path(sys.executable).parent

_VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")
_PORT = r"\b(?:188[34]|80[89]\d)\b"
_HOST = rf"0\.0\.0\.0|(?<=[@/])(?:{'|'.join(SERVICES)})(?=:{_PORT})"


def image():
    """Return the arguments of each kind of instruction in the Dockerfile's last stage."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    found = defaultdict(list)
    for instruction, arguments in re.findall(r"^([A-Z]+) (.*)", text.split("\nFROM")[-1], re.M):
        found[instruction].append(arguments)
    return found


def make_env(folder, *machines):
    for name in ("make_env.py", "compose.yaml"):
        shutil.copy(DEPLOY / name, folder)
    command = [sys.executable, folder / "make_env.py", *machines]
    return subprocess.run(command, capture_output=True, text=True)


def read_env(folder):
    lines = (folder / ".env").read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if not line.startswith("#"))


def interpolate(text, values):
    """Fill in `${NAME:-default}` and the required `${NAME:?hint}`, as Compose does."""

    def value(match):
        name, kind, default = match.groups()
        return values[name] if kind == "?" else values.get(name) or default

    filled = _VARIABLE.sub(value, text)
    assert "$" not in filled, f"these tests do not know the form of {text}"
    return filled


class Stack:
    """Use as a context manager. A service that is started again finds its volumes as they were."""

    def __init__(self, folder, machines=(), **settings):
        make_env(folder, *machines).check_returncode()
        self.folder, self.values = folder, read_env(folder) | settings
        self.source = DEPLOY
        self.ports, self.processes = defaultdict(free_port), {}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def up(self, *names):
        for name in names:
            needed = SERVICES[name].get("depends_on", ())
            assert all(self.healthy(other) for other in needed), f"{name} needs {needed}"
            self._start(name)
        for name in names:
            if "healthcheck" in SERVICES[name]:
                wait_until(lambda name=name: self.healthy(name), f"{name} to be healthy")

    def stop(self, name):
        self.processes[name].terminate()
        return self.processes[name].wait(90)

    def healthy(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        return self.health_check(name)

    def health_check(self, name):
        kind, *command = (self.local(name, it) for it in SERVICES[name]["healthcheck"]["test"])
        assert kind == "CMD"
        return not subprocess.run(command, capture_output=True, env=self._env(name)).returncode

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def published(self, name):
        """Return the address that stands for the service's one published port."""
        [ports] = SERVICES[name]["ports"]
        return f"127.0.0.1:{self.ports[ports.rpartition(':')[2]]}"

    def environment(self, name):
        given = SERVICES[name]["environment"]
        return {key: interpolate(text, self.values) for key, text in given.items()}

    def local(self, name, text):
        """Return a command's word, or a file's text, as it must be outside the container."""
        mounts = {path: str(it) for path, it in self._mounts(name).items()}
        paths = "|".join(map(re.escape, sorted(mounts, key=len, reverse=True)))

        def replace(match):
            path, port = match.groups()
            return mounts[path] if path else str(self.ports[port]) if port else "127.0.0.1"

        return re.sub(rf"({paths})\b|({_PORT})|{_HOST}", replace, text)

    def _mounts(self, name):
        mounts = dict.fromkeys(SERVICES[name].get("tmpfs", ()), self.folder / name / "tmp")
        for volume in SERVICES[name]["volumes"]:
            source, target, *_ = volume.split(":")
            mounts[target] = self.folder / ("files" if "/" in source else "volumes") / source
        return mounts

    def _env(self, name):
        path = os.pathsep.join([str(SCRIPTS), os.environ["PATH"], "/usr/sbin"])
        return os.environ | self.environment(name) | {"PATH": path}

    def _mount(self, name):
        for folder in self._mounts(name).values():
            folder.mkdir(parents=True, exist_ok=True)
            if folder.parent.name == "files":
                for file in (self.source / folder.name).iterdir():
                    (folder / file.name).write_text(self.local(name, file.read_text()))

    def _start(self, name):
        self._mount(name)
        service = SERVICES[name]
        if name == "influxdb":
            return self._start_influxdb()
        if name == "mosquitto":
            for tool in ("mosquitto", "mosquitto_passwd", "mosquitto_sub"):
                program(tool)
            with open(self.local(name, "/mosquitto/config/mosquitto.conf"), "a") as file:
                file.write(f"user {getpass.getuser()}\n")  # As root it would change user.
        words = service.get("entrypoint") or json.loads(image()["ENTRYPOINT"][0])
        words = [*words, *shlex.split(interpolate(service.get("command", ""), self.values))]
        command = [self.local(name, word) for word in words]
        outside = [it for it in command if it[0] == "/" and not it.startswith(str(self.folder))]
        assert not outside, f"{name} uses paths that are on no volume"
        return self._run(name, command, self._mounts(name).get(service.get("working_dir")))

    def _run(self, name, command, folder=None):
        with open(self.folder / f"{name}.log", "ab") as log:
            self.processes[name] = subprocess.Popen(
                command, stdout=log, stderr=log, env=self._env(name), cwd=folder or self.folder
            )

    def _start_influxdb(self):
        """Make the database and users that the image makes from the same variables."""
        program("curl")
        server = InfluxDB(self._mounts("influxdb")["/var/lib/influxdb"])
        server.http.close()
        server.port = self.ports["8086"]
        self._run("influxdb", server.command())
        wait_until(lambda: self.healthy("influxdb"), "InfluxDB to answer")
        env = self.environment("influxdb")
        admin, db = (env["INFLUXDB_ADMIN_USER"], env["INFLUXDB_ADMIN_PASSWORD"]), env["INFLUXDB_DB"]
        statements = [
            f"CREATE USER \"{admin[0]}\" WITH PASSWORD '{admin[1]}' WITH ALL PRIVILEGES",
            f'CREATE DATABASE "{db}"',
        ]
        for right in ("READ", "WRITE"):
            user, password = env[f"INFLUXDB_{right}_USER"], env[f"INFLUXDB_{right}_USER_PASSWORD"]
            statements.append(f"CREATE USER \"{user}\" WITH PASSWORD '{password}'")
            statements.append(f'GRANT {right} ON "{db}" TO "{user}"')
        with httpx.Client(auth=admin, timeout=60, trust_env=False) as http:
            for statement in statements:
                answer = http.post(f"http://127.0.0.1:{server.port}/query", data={"q": statement})
                assert "error" not in answer.text, answer.text
