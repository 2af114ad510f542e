"""What the links that speak through a broker share: reconnecting, and reading the queue."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from gateway.feed import SourceError, now_ms
from gateway.mqtt.topics import Topics
from gateway.mqtt.url import BrokerUrl
from gateway.signals_mqtt.connection import connected
from simulators.link import Json, LinkSetup
from simulators.live.tasks import insist_on_cancel
from simulators.plc.panel import Frame, Panel

_RETRY_S = 0.5
_REMIND_S = 2


class BrokerLink:
    def __init__(self, setup: LinkSetup) -> None:
        self.setup = setup
        self.panel = Panel(setup)
        self._queue: Json = {}
        self.turn = asyncio.Lock()  # Held while publishing, so that messages keep their order.

    def will(self) -> aiomqtt.Will:
        """Return the last will for a new connection."""
        raise NotImplementedError

    async def greet(self, client: aiomqtt.Client) -> None:
        raise NotImplementedError

    async def send(self, client: aiomqtt.Client, frame: Frame) -> None:
        raise NotImplementedError

    async def obey(self, client: aiomqtt.Client, message: aiomqtt.Message) -> None:
        """Act on a message on a topic that `greet` subscribed to."""

    def report(self, event: Json) -> None:
        self.panel.report(event)

    async def flush(self) -> None:
        await self.panel.flush()

    async def run(self, on_queue: Callable[[Json], None]) -> None:
        broker, task = BrokerUrl.parse(self.setup.broker_url), asyncio.current_task()
        while not (task and task.cancelling()):
            will = self.will()
            with suppress(SourceError):
                async with connected(broker, will) as client:
                    try:
                        await self._serve(client, on_queue)
                    except asyncio.CancelledError:
                        # Leaving politely discards the will, which a cut cable would not.
                        await client.publish(will.topic, will.payload, will.qos, will.retain)
                        raise
            await asyncio.sleep(_RETRY_S)

    async def _serve(self, client: aiomqtt.Client, on_queue: Callable[[Json], None]) -> None:
        queue_topic = Topics(self.setup.shop).queue(self.setup.machine)
        await self.greet(client)
        await client.subscribe(queue_topic, qos=1)
        tasks = [asyncio.create_task(job) for job in (self._send_all(client), self._remind())]
        try:
            async for message in client.messages:
                if message.topic.value != queue_topic:
                    await self.obey(client, message)
                elif message.payload:
                    self._queue = json.loads(message.payload)
                    on_queue(self._queue)
        finally:
            for task in tasks:
                insist_on_cancel(task)
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _remind(self) -> None:
        """Nobody keeps signals for a twin that is away, so its queue may wait for work done."""
        while True:
            queue = self._queue
            await asyncio.sleep(_REMIND_S)
            ready = [entry for entry in queue.get("operations", ()) if entry.get("ready")]
            for entry in filter(
                None, [queue.get("current"), *ready] if queue is self._queue else ()
            ):
                self.panel.repeat(entry["job"], entry["operation"], now_ms())

    async def _send_all(self, client: aiomqtt.Client) -> None:
        while True:
            frame = await self.panel.next_frame()
            try:
                async with self.turn:
                    await self.send(client, frame)
                    self.panel.mark_sent()
            except aiomqtt.MqttError:
                await asyncio.sleep(_RETRY_S)
