"""What a method offers to the engine: its module's `plan(settings)` gives a `Plan`."""

from collections.abc import Sequence
from dataclasses import dataclass

from videodenoise.stage import Stage, Summary


@dataclass(frozen=True)
class Plan:
    """A method with its settings applied. The last stage leaves the result in `Frame.estimate`."""

    stages: Sequence[Stage]
    in_effect: Summary  # the settings, as the summary shows them
    # False takes the footage as the OSA paper does: white noise from the paper's estimate, no
    # search for cuts or repeated frames, and plain rounding.
    adaptive: bool = True
    needs_reference: bool = False
