"""What a method offers to the engine: its module's `plan(settings)` gives a `Plan`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame


@dataclass(frozen=True)
class Stage:
    """Frames in, as many frames out. Each depends on at most `radius` input frames each way."""

    name: str
    radius: int
    run: Callable[[Iterator[Frame], Workers], Iterator[Frame]]


@dataclass(frozen=True)
class Plan:
    """A method with its settings applied. The last stage leaves the result in `Frame.estimate`."""

    stages: Sequence[Stage]
    in_effect: dict[str, str | float | bool]  # the settings, as the summary shows them
    # False takes the footage as the OSA paper does: white noise from the paper's estimate, no
    # search for cuts or repeated frames, and plain rounding.
    adaptive: bool = True
    needs_reference: bool = False
    removes_coarse: bool = False  # bands and blotches are taken out ahead of the stages
