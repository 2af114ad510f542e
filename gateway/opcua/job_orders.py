"""The binary form of ISA-95 job orders (OPC 10031-4, version 2).

asyncua would generate classes from each server's definitions and register them for the whole
process by namespace index, where two servers collide. The standard fixes the layout, so it is here.
"""

from collections.abc import Mapping
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import Primitives, struct_from_binary, unpack_uatype, variant_to_binary

from gateway.opcua.nodes import node_id

_JOB_ORDER_ENCODING = 5014
_HAS_PARAMETERS = 1 << 5
_RESOURCE = ("String", "LocalizedText*?", "String?", "String?", "EUInformation?", "Parameter*?")

# The types of each structure's fields: * marks an array and ? an optional field.
_LAYOUTS = {
    "Order": (
        *("String", "LocalizedText*?", "WorkMaster*?", "DateTime?", "DateTime?", "Int16?"),
        *("Parameter*?", "Resource*?", "Resource*?", "Resource*?", "Material*?"),
    ),
    "OrderAndState": ("Order", "State*"),
    "State": ("RelativePath", "LocalizedText", "UInt32"),
    "WorkMaster": ("String", "LocalizedText?", "Parameter*?"),
    "Parameter": ("String", "Variant", "LocalizedText*?", "EUInformation?", "Parameter*?"),
    "Resource": _RESOURCE,
    "Material": ("String?", "String?", "String?", "String?", *_RESOURCE[1:]),
}


def job_order(order_id: str, parameters: Mapping[str, ua.Variant], index: int) -> ua.Variant:
    body = Primitives.UInt32.pack(_HAS_PARAMETERS) + Primitives.String.pack(order_id)
    body += Primitives.Int32.pack(len(parameters))
    for name, value in parameters.items():
        body += Primitives.UInt32.pack(0) + Primitives.String.pack(name) + variant_to_binary(value)
    order = ua.ExtensionObject(node_id(_JOB_ORDER_ENCODING, index), ua.ByteString(body))
    return ua.Variant(order, ua.VariantType.ExtensionObject)


def order_and_state(body: bytes) -> tuple[str, int]:
    """Return an order's id and the number of its top state, or raise `ValueError`."""
    try:
        order, states = _unpack("OrderAndState", Buffer(body))
        # Substates have a path to their own state machine.
        top = min(states, key=lambda state: len(state[0].Elements or ()))
    except Exception as error:  # asyncua's readers raise whatever bad bytes lead them to.
        raise ValueError(f"not a job order with its state: {error}") from None
    return order[0] or "", top[2]


def _unpack(kind: str, data: Buffer) -> Any:
    if kind.endswith("*"):
        return [_unpack(kind[:-1], data) for _ in range(Primitives.Int32.unpack(data))]
    if kind in ("RelativePath", "EUInformation"):
        return struct_from_binary(getattr(ua, kind), data)
    if kind not in _LAYOUTS:
        return unpack_uatype(ua.VariantType[kind], data)
    layout = _LAYOUTS[kind]
    mask = Primitives.UInt32.unpack(data) if any("?" in field for field in layout) else 0
    fields = []
    for field in layout:
        present = True
        if field.endswith("?"):
            present, mask = bool(mask & 1), mask >> 1
        fields.append(_unpack(field.rstrip("?"), data) if present else None)
    return fields
