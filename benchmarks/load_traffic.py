"""Telemetry from a publisher so light that it takes little from what is measured."""

import json
import multiprocessing
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.synchronize import Event

_CONNECT = b"\x10\x13\x00\x04MQTT\x04\x02\x00\x00\x00\x07traffic"
_ACK_BYTES = 4
_TICK_S = 0.005


def telemetry(machine: str, event_id: str, number: int) -> bytes:
    values = {"temperature": 40 + number % 97 / 10, "vibration": number % 13 / 100}
    event = {"type": "telemetry", "id": event_id, "machine": machine, "values": values}
    return json.dumps(event).encode()


def packets(topic: str, machines: Sequence[str], count: int) -> list[bytes]:
    """Return QoS 1 messages. Random ids are the worst case for the index that finds repeats."""
    head, result = len(topic).to_bytes(2) + topic.encode(), []
    for number in range(count):
        payload = telemetry(machines[number % len(machines)], str(uuid.uuid4()), number)
        body = head + (number % 65_535 + 1).to_bytes(2) + payload
        result.append(bytes([0x32, len(body) % 128 | 128, len(body) // 128]) + body)
    return result


def send_all(port: int, messages: Sequence[bytes]) -> None:
    """Return once the broker has acknowledged every one."""
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as answers:
        link.sendall(_CONNECT)
        answers.read(_ACK_BYTES)
        for first in range(0, len(messages), 500):
            some = messages[first : first + 500]
            link.sendall(b"".join(some))
            answers.read(_ACK_BYTES * len(some))


@contextmanager
def traffic(port: int, topic: str, machines: Sequence[str], rate: int) -> Iterator[None]:
    """Send this many events a second meanwhile, from another process."""
    if not rate:
        yield
        return
    spawning = multiprocessing.get_context("spawn")
    stop = spawning.Event()
    arguments = (port, topic, machines, rate, stop)
    process = spawning.Process(target=_send_steadily, args=arguments, daemon=True)
    process.start()
    try:
        yield
    finally:
        stop.set()
        process.join()


def _send_steadily(port: int, topic: str, machines: Sequence[str], rate: int, stop: Event) -> None:
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_CONNECT)
        threading.Thread(target=_drain, args=(link,), daemon=True).start()
        began, sent = time.perf_counter(), 0
        while not stop.is_set():
            due = round((time.perf_counter() - began) * rate) - sent
            link.sendall(b"".join(packets(topic, machines, due)))
            sent += due
            time.sleep(_TICK_S)


def _drain(link: socket.socket) -> None:
    with suppress(OSError):
        while link.recv(2**16):
            pass
