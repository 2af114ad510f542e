"""The immediate answer to a disturbance: valid plans from simple rules, with no compiled code."""

from twin_state.dispatch.planning import build_plan, shift_plan
from twin_state.dispatch.rules import Rule

__all__ = ["Rule", "build_plan", "shift_plan"]
