"""Events from outside: machines, people and other systems. Times are in the shop's unit."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from twin_state.model.fields import Amount, Name
from twin_state.model.spec import JobSpec
from twin_state.model.validate import explain


def _epoch_ms(value: Any) -> Any:
    if not isinstance(value, str):
        return round(value) if isinstance(value, float) and abs(value) < 2**62 else value
    if value.isdigit():
        return int(value)
    moment = datetime.fromisoformat(value)
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


class BaseEvent(BaseModel):
    """Keys that the twin does not know are ignored, because devices add their own."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    id: str = Field(min_length=1, max_length=200)
    time: Annotated[int, Field(ge=0, lt=2**62), BeforeValidator(_epoch_ms)] | None = None


class MachineEvent(BaseEvent):
    machine: Name


class OperationEvent(MachineEvent):
    job: Name
    operation: Name


class SetupStarted(OperationEvent):
    """Optional: a machine that does not report setups is taken to have done them."""

    type: Literal["setup_started"] = "setup_started"


class OperationStarted(OperationEvent):
    type: Literal["operation_started"] = "operation_started"


class OperationFinished(OperationEvent):
    type: Literal["operation_finished"] = "operation_finished"


class MachineDown(MachineEvent):
    type: Literal["machine_down"] = "machine_down"
    repair: Amount | None = None
    reason: str = Field(default="", max_length=500)


class MachineUp(MachineEvent):
    type: Literal["machine_up"] = "machine_up"


class MachineSignal(MachineEvent):
    """What a machine's own signals say, short of a breakdown. It never causes a replan."""

    type: Literal["machine_signal"] = "machine_signal"
    status: Literal["idle", "running", "setup", "starved", "blocked", "unknown"]
    reason: str = Field(default="", max_length=500)


class Heartbeat(MachineEvent):
    type: Literal["heartbeat"] = "heartbeat"


class Telemetry(MachineEvent):
    type: Literal["telemetry"] = "telemetry"
    values: dict[Name, float] = Field(max_length=1000)


class OrderAdded(BaseEvent):
    type: Literal["order_added"] = "order_added"
    job: JobSpec


class OrderCancelled(BaseEvent):
    type: Literal["order_cancelled"] = "order_cancelled"
    job: Name


Event = Annotated[
    SetupStarted
    | OperationStarted
    | OperationFinished
    | MachineDown
    | MachineUp
    | MachineSignal
    | Heartbeat
    | Telemetry
    | OrderAdded
    | OrderCancelled,
    Field(discriminator="type"),
]
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)


def parse_event(data: Any) -> Event:
    """Return the event in decoded JSON, or raise `InputError`."""
    try:
        return _EVENT.validate_python(data)
    except ValidationError as error:
        raise explain(error, data) from None
