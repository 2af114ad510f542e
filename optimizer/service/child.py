"""Both ends of a child process that works for the twin over pipes: starting it, and settling in."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import BinaryIO

import psutil


def start_child(module: str, **variables: str) -> "subprocess.Popen[bytes]":
    """Run a module in a fresh interpreter, with these environment variables added."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **variables},
        start_new_session=True,  # Ctrl-C is for the twin, which then ends this process.
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def give_way(niceness: int) -> None:
    """Lower this process's priority, so that a breakdown never has to wait for a core."""
    with suppress(psutil.Error, OSError):
        me = psutil.Process()
        me.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or me.nice() + niceness)


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return the pipes from and to the twin, out of reach of anything that a library prints."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return pipes
