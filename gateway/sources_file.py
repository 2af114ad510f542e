"""The sources file: where machines' own signals are, and what may be written to them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from gateway.mapping.signal import PositiveSeconds, Seconds, Signal
from twin_state.model.errors import InputError, Place, unknown
from twin_state.model.fields import Name, Spec

NODE = re.compile(
    r"(?:nsu=(?P<uri>.+?);|ns=(?P<index>[0-9]{1,4});)?"
    r"(?P<id>i=[0-9]{1,9}|i=[0-3][0-9]{9}|s=.+|g=[0-9a-fA-F-]{36}|b=[A-Za-z0-9+/=]+)"
)
FINGERPRINT = re.compile(r"sha256:[0-9a-fA-F]{64}")


def _matching(pattern: str | re.Pattern[str], expected: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text) or not text.isprintable():
            raise ValueError(f"expected {expected}")
        return text

    return AfterValidator(check)


def _url(*schemes: str, or_file: bool = False) -> AfterValidator:
    def check(text: str) -> str:
        if or_file and text and "://" not in text and text.isprintable():
            return text
        parts = urlsplit(text)
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
            raise ValueError(f"expected an address such as {schemes[0]}://HOST:PORT")
        if not text.isprintable():
            raise ValueError("an address cannot hold control characters")
        return text

    return AfterValidator(check)


Text = Annotated[str, Field(max_length=2000), _matching(".+", "printable text")]
Node = Annotated[str, _matching(NODE, "a node such as nsu=urn:plant;s=M1.State")]
Topic = Annotated[
    Text, _matching(r"(([^/+#]*|\+)/)*([^/+#]*|\+|#)", "a topic; + and # stand for whole levels")
]
Level = Annotated[Text, _matching(r"[^/+#]+", "a name without /, + or #")]
Variable = Annotated[str, _matching(r"[A-Za-z_]\w*", "the name of an environment variable")]


class OpcuaSignal(Signal):
    node: Node

    @property
    def address(self) -> str:
        return self.node


class MqttSignal(Signal):
    topic: Topic | None = Field(default=None, description="Levels below the source's topic.")
    path: Text | None = Field(default=None, description="Where in the JSON, such as axes[0].load.")

    @property
    def address(self) -> str:
        return " at ".join(filter(None, (self.topic, self.path))) or "the payload"


class SparkplugSignal(Signal):
    node: Level
    device: Level | None = None
    metric: Text

    @property
    def address(self) -> str:
        return f"{'/'.join(filter(None, (self.node, self.device)))}: {self.metric}"


class MtconnectSignal(Signal):
    device: Text | None = Field(default=None, description="Needed if the agent has several.")
    item: Text = Field(description="The data item's name or id.")

    @property
    def address(self) -> str:
        return f"{self.device}: {self.item}" if self.device else self.item


class DispatchSpec(Spec):
    """How a machine is handed its next operation: by tags, or by ISA-95 Job Control."""

    machine: Name
    job: Node | None = None
    operation: Node | None = None
    quantity: Node | None = None
    sequence: Node | None = None
    acknowledge: Node | None = None
    job_control: Node | None = Field(default=None, description="The job order receiver.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        tags = [self.job, self.sequence, self.acknowledge]
        if any([*tags, self.operation, self.quantity]) if self.job_control else not all(tags):
            raise ValueError("give either job_control, or the tags job, sequence and acknowledge")
        return self


class BaseSource(Spec):
    kind: ClassVar[str]

    name: Name | None = None
    signals: Sequence[Signal] = []
    user: Text | None = None
    password_env: Variable | None = Field(default=None, description="Holds the password.")
    certificate: Path | None = Field(default=None, description="Shoptwin's own, with its key.")
    key: Path | None = None
    max_lag: Seconds = Field(default=10, description="Seconds within which a device's time holds.")

    @property
    def where(self) -> str:
        return str(getattr(self, self.kind))

    @property
    def label(self) -> str:
        return self.name or self.where

    def password(self) -> str | None:
        if self.password_env and self.password_env not in os.environ:
            raise InputError(f"the environment variable {self.password_env} is not set")
        return os.environ[self.password_env] if self.password_env else None

    def named_machines(self) -> Iterator[tuple[str, Place]]:
        for index, signal in enumerate(self.signals):
            yield signal.machine, ("signals", index, "machine")

    def paths(self, folder: Path) -> dict[str, Any]:
        return {key: folder / value for key, value in self if isinstance(value, Path)}

    @model_validator(mode="after")
    def _pairs(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise ValueError("certificate and key go together")
        if self.password_env and not self.user:
            raise ValueError("password_env needs a user")
        return self


class OpcuaSource(BaseSource):
    kind = "opcua"

    opcua: Annotated[str, _url("opc.tcp")]
    security: Literal["encrypt", "sign", "none"] = "encrypt"
    trust: list[Text] = Field(default=[], description="Certificate files, or sha256: fingerprints.")
    interval: float = Field(default=0.1, ge=0.005, le=60, description="Seconds between publishes.")
    signals: list[OpcuaSignal] = []
    machinery: bool | dict[Name, Name] = Field(
        default=False, description="Follow Machinery machines: by their own names, or as mapped."
    )
    dispatch: list[DispatchSpec] = Field(default=[], description="Without it nothing is written.")

    def named_machines(self) -> Iterator[tuple[str, Place]]:
        yield from super().named_machines()
        for index, entry in enumerate(self.dispatch):
            yield entry.machine, ("dispatch", index, "machine")
        if isinstance(self.machinery, dict):
            yield from ((machine, ("machinery", name)) for name, machine in self.machinery.items())

    def paths(self, folder: Path) -> dict[str, Any]:
        trust = [text if FINGERPRINT.fullmatch(text) else str(folder / text) for text in self.trust]
        return super().paths(folder) | {"trust": trust}


class BrokerSource(BaseSource):
    broker: Annotated[str, _url("mqtt", "mqtts")] | None = Field(
        default=None, description="Absent: the twin's own."
    )
    ca: Path | None = Field(default=None, description="Whom to trust; absent: as the system does.")

    @model_validator(mode="after")
    def _tls_is_on(self) -> Self:
        if (self.ca or self.certificate) and not (self.broker or "").startswith("mqtts"):
            raise ValueError("ca and certificate need a broker such as mqtts://HOST:8883")
        return self


class MqttSource(BrokerSource):
    kind = "mqtt"

    mqtt: Topic
    signals: list[MqttSignal] = []
    silence: PositiveSeconds | None = Field(default=None, description="For each state signal.")
    time_path: Text | None = Field(default=None, description="Where the JSON has its time.")

    def topic_of(self, signal: MqttSignal) -> str:
        return (
            f"{self.mqtt.removesuffix('#').rstrip('/')}/{signal.topic}"
            if signal.topic
            else self.mqtt
        )


class SparkplugSource(BrokerSource):
    kind = "sparkplug"

    sparkplug: Level = Field(description="The group id.")
    signals: list[SparkplugSignal] = []
    host: Level | None = Field(default=None, description="The id under which STATE is published.")
    rebirth: bool = Field(default=True, description="Whether nodes may be asked for their births.")


class MtconnectSource(BaseSource):
    kind = "mtconnect"

    mtconnect: Annotated[str, _url("http", "https", or_file=True)]
    signals: list[MtconnectSignal] = []
    ca: Path | None = None
    interval: float = Field(default=0.25, ge=0.005, le=60, description="Seconds between requests.")
    speed: float = Field(default=1, gt=0, description="How much faster a recording is played.")

    @property
    def is_recording(self) -> bool:
        return "://" not in self.mtconnect

    def paths(self, folder: Path) -> dict[str, Any]:
        recording = {"mtconnect": str(folder / self.mtconnect)} if self.is_recording else {}
        return super().paths(folder) | recording


def _kind(source: Any) -> str | None:
    keys = source if isinstance(source, dict) else [getattr(source, "kind", None)]
    kinds = [kind for kind in ("opcua", "mqtt", "sparkplug", "mtconnect") if kind in keys]
    return f"{kinds[0]} source" if len(kinds) == 1 else None


Source = Annotated[
    Annotated[OpcuaSource, Tag("opcua source")]
    | Annotated[MqttSource, Tag("mqtt source")]
    | Annotated[SparkplugSource, Tag("sparkplug source")]
    | Annotated[MtconnectSource, Tag("mtconnect source")],
    Discriminator(
        _kind,
        custom_error_type="source",
        custom_error_message="A source needs one of the keys opcua, mqtt, sparkplug, mtconnect",
    ),
]


class SourcesSpec(Spec):
    """A Shoptwin sources file."""

    sources: list[Source]

    def beside(self, file: Path) -> "SourcesSpec":
        """Return the sources with their relative paths taken from this file's folder."""
        folder = file.absolute().parent
        moved = [source.model_copy(update=source.paths(folder)) for source in self.sources]
        return self.model_copy(update={"sources": moved})

    def check(self, machines: Sequence[str] | None = None) -> None:
        """Raise `InputError` for what no single entry shows, and for machines not in the shop."""
        taken: set[tuple[str | None, ...]] = set()
        for index, source in enumerate(self.sources):
            for claim, place, cause in _claims(source):
                if claim in taken:
                    raise InputError(cause, ("sources", index, *place))
                taken.add(claim)
            _check_source(source, machines, ("sources", index))
        for index, source in enumerate(self.sources):
            for number, signal in enumerate(source.signals):
                if signal.role == "operation" and ("role", signal.machine, "job") not in taken:
                    cause = f"{signal.machine} has an operation signal but no job signal"
                    raise InputError(cause, ("sources", index, "signals", number))


def _check_source(source: BaseSource, machines: Sequence[str] | None, place: Place) -> None:
    named = list(source.named_machines())
    if not named and not getattr(source, "machinery", False):
        raise InputError("the source has no signals", place)
    for machine, within in named:
        if machines is not None and machine not in machines:
            raise unknown("machine", machine, machines, (*place, *within))
    for key in (source.kind, "broker"):
        if re.match(r"[\w.]+://[^/]*@", getattr(source, key, None) or ""):
            raise InputError("give the login as user and password_env", (*place, key))


def _claims(source: BaseSource) -> Iterator[tuple[tuple[str | None, ...], Place, str]]:
    """Yield what the source needs for itself alone, with the complaint if it is taken."""
    for index, signal in enumerate(source.signals):
        if signal.role in ("job", "operation", "count"):
            cause = f"{signal.machine} has a {signal.role} signal already"
            yield ("role", signal.machine, signal.role), ("signals", index), cause
    for index, entry in enumerate(getattr(source, "dispatch", [])):
        cause = f"{entry.machine} is dispatched to already"
        yield ("dispatch", entry.machine, None), ("dispatch", index), cause
    if isinstance(source, SparkplugSource) and source.host:
        cause = f"another source on this broker is host {source.host!r} already"
        yield ("host", source.broker, source.host), ("host",), cause
