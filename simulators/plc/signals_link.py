"""A simulated machine as a device that publishes its tags as JSON on a topic of its own."""

import json

import aiomqtt

from gateway.mqtt.topics import escape
from simulators.link import Json, LinkSetup
from simulators.plc.broker_link import BrokerLink
from simulators.plc.panel import Frame


class SignalsLink(BrokerLink):
    def __init__(self, setup: LinkSetup) -> None:
        super().__init__(setup)
        self._topic = f"plant/{escape(setup.shop)}/{escape(setup.machine)}"

    def source(self) -> Json:
        signals = [{**meaning, "path": tag} for tag, meaning in self.panel.signals()]
        return {"mqtt": self._topic, "signals": signals}

    def will(self) -> aiomqtt.Will:
        return aiomqtt.Will(self._topic, json.dumps({"State": None}), qos=1, retain=True)

    async def greet(self, client: aiomqtt.Client) -> None:
        await client.publish(self._topic, json.dumps(self.panel.sent), qos=1, retain=True)

    async def send(self, client: aiomqtt.Client, frame: Frame) -> None:
        tags = self.panel.sent | frame.tags | {"timestamp_ms": frame.time}
        await client.publish(self._topic, json.dumps(tags), qos=1, retain=True)
