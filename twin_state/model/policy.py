"""The `policy` section of a shop file: how the live twin decides."""

from typing import Literal

from pydantic import Field

from twin_state.model.fields import Spec


class Policy(Spec):
    """How the live twin replans. Durations are in the shop's unit unless they say otherwise."""

    on_breakdown: Literal["resume", "restart"] = Field(
        default="resume", description="What becomes of the operation that a breakdown interrupts."
    )
