"""What defines a pass of refinement."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class RefineSettings:
    """A pass groups 8x8 blocks that look alike in the estimate so far, and filters each group."""

    estimator: Literal["wiener", "bayes"]
    frames: int  # how far each way a block is followed through time
    step: int  # pixels between reference blocks
    group: int  # the most blocks, or pairs of blocks, in a group
    scan: int = 2  # the first search tries this many places each way, SCAN_SPACING pixels apart
    stickiness: float = 0.02  # what a move must gain in mean squared difference, in noise variances
    noise_factor: float = 1.0  # on the noise power, to allow for the estimate's own error
    chroma_noise_factor: float = 1.0

    @property
    def depth(self) -> int:
        """Frames in one member of a group."""
        return 2 if self.estimator == "bayes" else 1
