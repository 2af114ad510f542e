"""The live twin: the log, the broker, the sources, the monitor and the optimizer, wired up."""

from shoptwin.live.twin import LiveTwin
from twin_state.log.ledger import Outcome

__all__ = ["LiveTwin", "Outcome"]
