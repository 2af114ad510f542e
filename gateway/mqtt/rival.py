"""Finds out whether another twin serves this shop, before taking its client id from it."""

import secrets

from gateway.mqtt.connection import Connection
from gateway.mqtt.topics import ONLINE, Topics
from gateway.mqtt.url import BrokerUrl

_ANSWER_S = 3


def another_twin_answers(url: BrokerUrl, topics: Topics) -> bool:
    """A retained `online` may be left from a power cut, so only a fresh one counts."""
    heard: set[tuple[str, bytes, bool]] = set()
    token = secrets.token_hex(7)
    retained, fresh = (topics.status, ONLINE, True), (topics.status, ONLINE, False)
    echo = (topics.ping, token.encode(), False)

    def settled() -> bool:
        # Retained messages come before the echo of our own, so by then they have all come.
        return fresh in heard or (echo in heard and retained not in heard)

    probe = Connection(url, f"shoptwin-{token}", persistent=False)
    probe.on_message = lambda _client, _data, message: heard.add(
        (message.topic, bytes(message.payload), bool(message.retain))
    )
    try:
        probe.open([(topics.status, 0), (topics.ping, 0)])
        probe.publish(topics.ping, token)
        probe.run_until(settled, _ANSWER_S)
    finally:
        probe.close()
    return fresh in heard
