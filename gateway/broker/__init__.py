"""The embedded MQTT broker: a NATS server that keeps its messages in a folder."""

from gateway.broker.embedded import EmbeddedBroker

__all__ = ["EmbeddedBroker"]
