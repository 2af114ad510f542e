"""The process behind a `Worker`. It reads pickled calls from its parent, and answers each."""

import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

import psutil

from twin_state.model.errors import InputError

_NICENESS = 10  # More than the optimizer's: the real shop's search comes first.


def _listen(pipe: BinaryIO, calls: queue.SimpleQueue) -> None:
    try:
        while True:
            calls.put(pickle.load(pipe))
    finally:
        os._exit(0)  # The pipe closes however the twin ends, so this process is never left behind.


def _perform(function: Callable[..., Any], arguments: tuple) -> tuple[str, Any]:
    try:
        return "done", function(*arguments)
    except InputError as error:
        return "refused", error
    except Exception:
        return "failed", traceback.format_exc()


def main() -> None:
    with suppress(psutil.Error, OSError):
        me = psutil.Process()
        me.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or me.nice() + _NICENESS)
    pipe_in, pipe_out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Nothing that a library prints may get between the answers.
    sys.stdout = sys.stderr
    calls: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe_in, calls), daemon=True).start()
    with suppress(OSError):
        while True:
            pickle.dump(_perform(*calls.get()), pipe_out, pickle.HIGHEST_PROTOCOL)
            pipe_out.flush()


if __name__ == "__main__":
    main()
