"""A real Mosquitto on loopback."""

import getpass
import subprocess

from tests.support.needs import program
from tests.support.waiting import free_port, listening, wait_until


class Mosquitto:
    """Use as a context manager; `stop` and `start` restart it on the same port and folder."""

    def __init__(self, folder, settings=("allow_anonymous true",), persistent=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        lines = [
            f"user {getpass.getuser()}",
            f"persistence {str(persistent).lower()}",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            *settings,
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
        with open(self.folder / "mosquitto.log", "ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: listening(self.port), "Mosquitto to listen")

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
