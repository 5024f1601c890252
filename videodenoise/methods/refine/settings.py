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
    enough_frames: int = 5  # with so many frames, the Wiener filter takes one block from each
    threshold: float = 1000.0
    stickiness: float = 0.02  # what a move must gain in mean squared difference, in noise variances
    poor_match: float = 0.5  # the same measure, for a match that calls for a wider search
    noise_factor: float = 1.0  # on the noise power, to allow for the estimate's own error
    chroma_noise_factor: float = 1.0

    @property
    def depth(self) -> int:
        """Frames in one member of a group."""
        return 2 if self.estimator == "bayes" else 1
