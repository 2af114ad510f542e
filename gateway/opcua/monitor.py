"""One subscription with a queue per tag, whose notifications are put back in order."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from asyncua import Client, ua

from gateway.feed import Feed, SourceError
from gateway.mapping.values import Bad, Value
from gateway.opcua.nodes import is_good, trouble, value_of

_QUEUE_SIZE = 100
_BATCH = 50
_KEEPALIVE_S = 1
_MISSED_KEEPALIVES = 8
_NEVER = datetime.min.replace(tzinfo=UTC)


class _Change(NamedTuple):
    source_time: datetime
    server_time: datetime
    turn: int  # Among this tag's changes in the message: all there is if the clocks stand still.
    address: str
    value: Value


class Monitor:
    def __init__(self, client: Client, feed: Feed, namespaces: Sequence[str]) -> None:
        self._client = client
        self._feed = feed
        self._namespaces = namespaces
        self._addresses: list[str] = []  # By client handle.
        self._started: set[str] = set()
        self._refused: dict[str, ua.NodeId] = {}
        self._heard = time.monotonic()
        self._ended = False

    async def subscribe(self, interval_s: float, nodes: Mapping[str, ua.NodeId | Bad]) -> None:
        keepalive = max(1, round(_KEEPALIVE_S / interval_s))
        wish = ua.CreateSubscriptionParameters(interval_s * 1000, keepalive * 60, keepalive)
        wish.PublishingEnabled = True
        granted = await self._client.uaclient.create_subscription(wish, self._notified)
        self._id, self._sampling_ms = granted.SubscriptionId, interval_s * 1000 / 2
        quiet_s = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        self._patience_s = quiet_s + _KEEPALIVE_S * _MISSED_KEEPALIVES
        self._addresses = list(nodes)
        self._feed.report({key: node for key, node in nodes.items() if isinstance(node, Bad)})
        self._refused = {key: node for key, node in nodes.items() if not isinstance(node, Bad)}
        await self.add_refused()

    async def add_refused(self) -> None:
        """Ask for the tags that are not yet followed. A new PLC program may have brought them."""
        wanted = list(self._refused)
        for batch in (wanted[first : first + _BATCH] for first in range(0, len(wanted), _BATCH)):
            items = [self._item(address) for address in batch]
            request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, items)
            results = await self._client.uaclient.create_monitored_items(request)
            for address, result in zip(batch, results, strict=False):
                if is_good(result.StatusCode):
                    del self._refused[address]
                else:
                    self._feed.lose(trouble(result.StatusCode).reason, [address])

    def check(self) -> None:
        """Raise if the server has forgotten the subscription, which it may do without a word."""
        if self._ended or time.monotonic() - self._heard > self._patience_s:
            raise SourceError("the server has dropped the subscription")

    def _item(self, address: str) -> ua.MonitoredItemCreateRequest:
        return ua.MonitoredItemCreateRequest(
            ua.ReadValueId(self._refused[address], ua.AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                ClientHandle=self._addresses.index(address),
                SamplingInterval=self._sampling_ms,
                QueueSize=_QUEUE_SIZE,
                DiscardOldest=True,
            ),
        )

    def _notified(self, result: ua.PublishResult) -> None:
        self._heard = time.monotonic()
        items: list[ua.MonitoredItemNotification] = []
        for notification in result.NotificationMessage.NotificationData or ():
            self._ended |= isinstance(notification, ua.StatusChangeNotification)
            items += getattr(notification, "MonitoredItems", None) or ()
        initial: dict[str, Value] = {}
        changes: dict[str, list[_Change]] = {}
        for item in items:
            address = self._addresses[item.ClientHandle]
            value = value_of(item.Value, self._namespaces)
            if address in self._started:
                _append(changes.setdefault(address, []), address, value, item.Value)
            else:  # Its time is that of its last change, however long ago.
                self._started.add(address)
                initial[address] = value
        self._feed.report(initial)
        for values, stamp in _frames([change for own in changes.values() for change in own]):
            self._feed.report(values, stamp)


def _append(own: list[_Change], address: str, value: Value, data: ua.DataValue) -> None:
    times = data.SourceTimestamp or data.ServerTimestamp or _NEVER, data.ServerTimestamp or _NEVER
    if own:  # Whatever its clock does, a tag's own changes come in order.
        times = max(times, own[-1][:2])
    own.append(_Change(*times, len(own), address, value))


def _frames(changes: list[_Change]) -> Iterator[tuple[dict[str, Value], int | None]]:
    """Servers send tag after tag. Yield what changed together, in the order it happened."""
    values: dict[str, Value] = {}
    moment = _NEVER
    for change in sorted(changes, key=lambda change: change[:3]):
        if values and (change.source_time != moment or change.address in values):
            yield values, _epoch_ms(moment)
            values = {}
        values[change.address], moment = change.value, change.source_time
    if values:
        yield values, _epoch_ms(moment)


def _epoch_ms(moment: datetime) -> int | None:
    return None if moment == _NEVER else int(moment.timestamp() * 1000)
