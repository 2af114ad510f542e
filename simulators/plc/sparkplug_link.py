"""A simulated machine as a Sparkplug B edge node with one device."""

from itertools import count
from typing import Any

import aiomqtt

from gateway.feed import now_ms
from gateway.mqtt.topics import escape
from gateway.sparkplug import payload
from gateway.sparkplug.payload import BD_SEQ, NAMESPACE, REBIRTH, Metric, Payload
from simulators.link import Json, LinkSetup
from simulators.plc.broker_link import BrokerLink
from simulators.plc.panel import Frame

_DEVICE = "plc"
_DATATYPES = {int: payload.INT16, float: payload.DOUBLE, str: payload.STRING}


class SparkplugLink(BrokerLink):
    def __init__(self, setup: LinkSetup) -> None:
        super().__init__(setup)
        self._group, self._node = escape(setup.shop), escape(setup.machine)
        self._aliases = {tag: alias for alias, tag in enumerate(self.panel.sent, 1)}
        self._bd_seq = -1
        self._seq = count()

    def source(self) -> Json:
        place = {"node": self._node, "device": _DEVICE}
        signals = [{**meaning, **place, "metric": tag} for tag, meaning in self.panel.signals()]
        return {
            "sparkplug": self._group,
            "name": f"{self._group}/{self._node}",
            "host": f"shoptwin-{self._group}-{self._node}",
            "signals": signals,
        }

    def will(self) -> aiomqtt.Will:
        self._bd_seq = (self._bd_seq + 1) % 256
        death = Payload((Metric(BD_SEQ, self._bd_seq, payload.INT64),), now_ms())
        return aiomqtt.Will(self._topic("NDEATH"), payload.encode(death), qos=1)

    async def greet(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self._topic("NCMD"), qos=1)
        await self._be_born(client)

    async def obey(self, client: aiomqtt.Client, message: aiomqtt.Message) -> None:
        command = payload.decode(bytes(message.payload))
        if command and any(metric[:2] == (REBIRTH, True) for metric in command.metrics):
            await self._be_born(client)

    async def send(self, client: aiomqtt.Client, frame: Frame) -> None:
        metrics = [self._metric(*tag)._replace(name=None) for tag in frame.tags.items()]
        await self._publish(client, "DDATA", metrics, frame.time)

    async def _be_born(self, client: aiomqtt.Client) -> None:
        own = [Metric(BD_SEQ, self._bd_seq, payload.INT64), Metric(REBIRTH, False, payload.BOOLEAN)]
        async with self.turn:
            self._seq = count()
            await self._publish(client, "NBIRTH", own, now_ms())
            tags = [self._metric(*tag) for tag in self.panel.sent.items()]
            await self._publish(client, "DBIRTH", tags, now_ms())

    def _metric(self, tag: str, value: Any) -> Metric:
        return Metric(tag, value, _DATATYPES[type(value)], self._aliases[tag])

    async def _publish(
        self, client: aiomqtt.Client, kind: str, metrics: list[Metric], time: int
    ) -> None:
        stamped = tuple(metric._replace(timestamp=time) for metric in metrics)
        message = Payload(stamped, time, next(self._seq) % 256)
        await client.publish(self._topic(kind), payload.encode(message))

    def _topic(self, kind: str) -> str:
        topic = f"{NAMESPACE}/{self._group}/{kind}/{self._node}"
        return f"{topic}/{_DEVICE}" if kind[0] == "D" else topic
