"""The link for each kind of PLC."""

from simulators.link import LinkSetup, MachineLink


def make_link(kind: str, setup: LinkSetup) -> MachineLink:
    """Return a link of the kind `signals`, `sparkplug` or `opcua`, loading only its libraries."""
    if kind == "opcua":
        from simulators.plc.opcua_link import OpcuaLink

        return OpcuaLink(setup)
    if kind == "sparkplug":
        from simulators.plc.sparkplug_link import SparkplugLink

        return SparkplugLink(setup)
    from simulators.plc.signals_link import SignalsLink

    return SignalsLink(setup)
