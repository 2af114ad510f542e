"""Tries each source as the twin would, dispatching nothing, and says what is wrong."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from gateway.feed import Feed, Site
from gateway.mapping.channel import NOT_HEARD, Channel
from gateway.mapping.mapper import Mapper
from gateway.mapping.values import Bad, shown
from gateway.mqtt.url import BrokerUrl
from gateway.sources_file import BaseSource, MtconnectSource, SourcesSpec
from twin_state.model.errors import InputError

_POLL_S = 0.05
_CONNECT_S = 40  # Longer than the protocols' own limits, whose messages say more.
_SKEW_MS = 2_000
_SILENT_ADVICE = {
    "mqtt": "check the topic, and that this user may read it; if it speaks seldom, raise --wait",
    "sparkplug": "check group, node and device; a node may be waiting for its primary host",
}


class Finding(NamedTuple):
    source: str
    level: Literal["ok", "warning", "problem"]
    text: str


def examine(
    spec: SourcesSpec,
    machines: Sequence[str] | None,
    broker: BrokerUrl,
    data_dir: Path,
    seconds: float,
) -> list[Finding]:
    """Wait at most `seconds` for each connected source's signals."""
    site = Site("", machines, broker, data_dir, Mapper(""), lambda _: None, only_looking=True)

    async def examine_all() -> list[list[Finding]]:
        return await asyncio.gather(*(_examine(source, site, seconds) for source in spec.sources))

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return [finding for findings in runner.run(examine_all()) for finding in findings]


async def _examine(source: BaseSource, site: Site, seconds: float) -> list[Finding]:
    if isinstance(source, MtconnectSource) and source.is_recording:
        try:
            return await asyncio.to_thread(list, _recording(source))
        except InputError as error:
            return [Finding(source.label, "problem", str(error))]
    feed = Feed(source, site)
    attempt = asyncio.create_task(feed.attempt())
    deadline = time.monotonic() + _CONNECT_S
    while not attempt.done() and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_S)
        if feed.connected:
            deadline = min(deadline, time.monotonic() + seconds)
            if all(channel.raw != NOT_HEARD for channel in _channels(feed)):
                break
    findings = list(_findings(feed))
    attempt.cancel()
    await asyncio.gather(attempt, return_exceptions=True)
    return findings


def _channels(feed: Feed) -> list[Channel]:
    return [channel for channels in feed.channels.values() for channel in channels]


def _findings(feed: Feed) -> Iterator[Finding]:
    source, name = feed.source, feed.source.label
    if not feed.connected:
        yield Finding(name, "problem", feed.error or "no answer: check host, port and firewall")
        return
    yield Finding(name, "ok", "connected")
    if getattr(source, "security", "") == "none":
        yield Finding(name, "warning", "security is none: others can read and forge its traffic")
    yield from (Finding(name, "problem", note) for note in feed.notes.values())
    for channel in _channels(feed):
        subject, value = f"{channel.signal.machine}: {channel.label}", channel.latest
        if value == NOT_HEARD and channel.signal.address not in feed.notes:
            advice = _SILENT_ADVICE.get(source.kind, "raise --wait")
            yield Finding(name, "problem", f"{subject} has sent nothing: {advice}")
        elif not isinstance(value, Bad):
            meaning = f"{channel.signal.role} {shown(value)}"
            yield Finding(name, "ok", f"{subject} is {shown(channel.raw)}, read as {meaning}")
        elif value != NOT_HEARD:
            yield Finding(name, "problem", f"{subject} {value.reason}")
    lag = feed.clock_lag_ms
    if lag is not None and not -_SKEW_MS <= lag <= source.max_lag * 1000:
        text = f"its clock is {abs(lag) / 1000:.0f} s {'behind' if lag > 0 else 'ahead'}"
        yield Finding(name, "warning", f"{text}, so times of arrival are used: set it by NTP")


def _recording(source: MtconnectSource) -> Iterator[Finding]:
    from gateway.mtconnect.follow import recorded
    from gateway.mtconnect.timeline import time_by_status

    there = {address for _, values in recorded(source) for address in values}
    for signal in source.signals:
        if signal.address not in there:
            text = f"{signal.address} is not in the recording: see `shoptwin discover`"
            yield Finding(source.label, "problem", f"{signal.machine}: {text}")
    for machine, spent in time_by_status(source).items():
        times = ", ".join(f"{status} {ms / 60_000:.1f} min" for status, ms in spent.most_common())
        yield Finding(source.label, "ok", f"{machine}: {times}")
