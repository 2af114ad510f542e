"""What the twin has to say, held for the thread that owns the connection."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress

_MAX_NOTICES = 10_000
_ECHO_S = 1


class Outbox:
    """Retained topics are state, so only their latest payload is sent. Thread-safe.

    With `echo`, a payload that has stood for a second is sent once more. NATS needs that: a client
    that subscribes in the very moment of a retained message gets it neither live nor retained.
    """

    def __init__(self, *, echo: bool = False) -> None:
        self._echo = echo
        self._echo_at: dict[str, float] = {}
        self._lock = threading.Lock()
        self._retained: dict[str, bytes] = {}
        self._changed: dict[str, bytes] = {}
        self._notices: deque[tuple[str, bytes]] = deque(maxlen=_MAX_NOTICES)
        self.bell, self._clapper = socket.socketpair()
        self.bell.setblocking(False)
        self._clapper.setblocking(False)

    def retain(self, payloads: dict[str, bytes]) -> None:
        """Have those that differ from what the broker holds published, in this order."""
        with self._lock:
            for topic, payload in payloads.items():
                if self._retained.get(topic) != payload:
                    self._changed.pop(topic, None)
                    self._retained[topic] = self._changed[topic] = payload
            if self._changed:
                self.ring()

    def notify(self, topic: str, payload: bytes) -> None:
        """Have a message published once. The oldest are dropped if the broker stays away."""
        with self._lock:
            self._notices.append((topic, payload))
            self.ring()

    def repeat_retained(self, last_topic: str, last_payload: bytes) -> None:
        """Have all published, ending with this one. A restarted broker may have lost them."""
        with self._lock:
            self._retained.pop(last_topic, None)
            self._retained[last_topic] = last_payload
            self._changed = dict(self._retained)
            self.ring()

    def take(self) -> list[tuple[str, bytes, bool]]:
        """Return topic, payload and whether to retain it. Notices precede their consequences."""
        with self._lock:
            with suppress(BlockingIOError):
                self.bell.recv(4096)
            messages = [(topic, payload, False) for topic, payload in self._notices]
            messages += [(topic, payload, True) for topic, payload in self._changed.items()]
            if self._echo:
                messages += [(topic, self._retained[topic], True) for topic in self._echoes()]
            self._notices.clear()
            self._changed = {}
        return messages

    def _echoes(self) -> list[str]:
        now = time.monotonic()
        self._echo_at.update(dict.fromkeys(self._changed, now + _ECHO_S))
        due = [topic for topic, moment in self._echo_at.items() if moment <= now]
        for topic in due:
            del self._echo_at[topic]
        return due

    def ring(self) -> None:
        with suppress(OSError):  # Rung often enough already, or closed.
            self._clapper.send(b"!")

    def close(self) -> None:
        self.bell.close()
        self._clapper.close()
