"""What the twin has to say, held for the thread that owns the connection."""

import socket
import threading
from collections import deque
from contextlib import suppress

_MAX_NOTICES = 10_000


class Outbox:
    """Retained topics are state, so only their latest payload is sent. Thread-safe."""

    def __init__(self) -> None:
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

    def repeat_retained(self) -> None:
        """A broker that was restarted may have lost them."""
        with self._lock:
            self._changed = dict(self._retained)
            self.ring()

    def take(self) -> list[tuple[str, bytes, bool]]:
        """Return topic, payload and whether to retain it. Notices precede their consequences."""
        with self._lock:
            with suppress(BlockingIOError):
                self.bell.recv(4096)
            messages = [(topic, payload, False) for topic, payload in self._notices]
            messages += [(topic, payload, True) for topic, payload in self._changed.items()]
            self._notices.clear()
            self._changed = {}
        return messages

    def ring(self) -> None:
        with suppress(OSError):  # Rung often enough already, or closed.
            self._clapper.send(b"!")

    def close(self) -> None:
        self.bell.close()
        self._clapper.close()
