"""One MQTT connection that keeps its events until the broker has them."""

import asyncio
import json
import logging
import socket
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from uuid import uuid4

import aiomqtt

from gateway.mqtt.url import BrokerUrl
from simulators.link import Json
from simulators.live.tasks import insist_on_cancel
from twin_state.model.errors import InputError

_log = logging.getLogger("shoptwin.simulate")
_RETRY_S = 0.3
_RESENT = 50
_MAX_BACKLOG = 1000  # Beyond this, readings are dropped. Other events never are.
_LOGIN_REFUSED = (4, 5, 134, 135)  # In MQTT 3.1.1 and in MQTT 5, to which paho translates.


class Channel:
    """Publishes events on one topic, and hears `subscriptions`, all of which the twin retains."""

    def __init__(
        self, url: BrokerUrl, topic: str, subscriptions: Sequence[str], *, chatty: bool = False
    ) -> None:
        self._url, self._topic, self._subscriptions = url, topic, subscriptions
        self._chatty = chatty
        self._unsent: deque[Json] = deque()
        self._recent: deque[Json] = deque(maxlen=_RESENT)
        self._has_news, self._empty = asyncio.Event(), asyncio.Event()
        self._empty.set()
        self._connected: bool | None = None
        self._ever_connected = False

    def send(self, event: Json) -> None:
        if len(self._unsent) < _MAX_BACKLOG or event["type"] not in ("heartbeat", "telemetry"):
            self._unsent.append(event)
            self._empty.clear()
            self._has_news.set()

    async def flush(self) -> None:
        await self._empty.wait()

    async def run(self, hear: Callable[[str, bytes], None]) -> None:
        """Stay connected until cancelled. Only a refusal of the very first login ends it."""
        while True:
            try:
                await self._session(hear)
            except aiomqtt.MqttError as error:
                self._lost(error)
            await asyncio.sleep(_RETRY_S)

    def _lost(self, error: aiomqtt.MqttError) -> None:
        code = getattr(error, "rc", None)
        refused = isinstance(error, aiomqtt.exceptions.MqttConnectError) and code in _LOGIN_REFUSED
        untrusted = isinstance(error.__context__, ssl.SSLCertVerificationError)
        if (refused or untrusted) and not self._ever_connected:
            raise InputError(f"broker {self._url}: {error}") from None
        if self._chatty and self._connected is not False:
            _log.warning("no connection to %s (%s); trying again", self._url, error)
        self._connected = False

    async def _session(self, hear: Callable[[str, bytes], None]) -> None:
        url = self._url
        client = aiomqtt.Client(
            url.host,
            url.port,
            username=url.username,
            password=url.password,
            identifier=f"shoptwin-sim-{uuid4().hex[:10]}",
            tls_context=url.tls_context(),
            keepalive=30,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            self._connected = self._ever_connected = True
            await client.subscribe([(topic, 1) for topic in self._subscriptions])
            heard = asyncio.Event()
            tasks = [
                asyncio.create_task(self._listen(client, hear, heard)),
                asyncio.create_task(self._talk(client, heard)),
            ]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                for task in tasks:
                    insist_on_cancel(task)
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(
        self, client: aiomqtt.Client, hear: Callable[[str, bytes], None], heard: asyncio.Event
    ) -> None:
        async for message in client.messages:
            heard.set()
            hear(message.topic.value, message.payload)

    async def _talk(self, client: aiomqtt.Client, heard: asyncio.Event) -> None:
        # A broker that restarts empty has lost the twin's subscription, and perhaps events that it
        # had acknowledged. So wait for a sign of the twin, and repeat the latest events.
        await heard.wait()
        self._unsent.extendleft(reversed(self._recent))
        self._recent.clear()
        while True:
            while self._unsent:
                event = self._unsent[0]
                await client.publish(self._topic, json.dumps(event), qos=1)
                self._unsent.popleft()
                if event["type"] not in ("heartbeat", "telemetry"):
                    self._recent.append(event)
            self._empty.set()
            self._has_news.clear()
            await self._has_news.wait()


def decode(payload: bytes) -> Json | None:
    """Return a JSON object, or None for anything else, such as a retained topic being cleared."""
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict) else None
