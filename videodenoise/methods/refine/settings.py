"""What defines a pass of refinement."""

import math
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class RefineSettings:
    """A pass groups 8x8 blocks that look alike in the estimate so far, and filters each group."""

    estimator: Literal["wiener", "bayes"]
    frames: int  # how far each way a block is followed through time
    step: int  # pixels between reference blocks; at most 8, so that they cover the picture
    # The blocks, or pairs of blocks, in a group. The Wiener filter takes one block from each frame,
    # and makes up this number only in a shot too short for its reach.
    group: int = 9
    # On the noise power of luma and of chroma, to allow for the noise left in the estimate.
    noise_factors: tuple[float, float] = (1, 1)
    # For the Wiener filter, a noisy coefficient's power beyond this many times the noise's counts
    # as signal, whatever the estimate holds.
    threshold: float = math.inf

    @property
    def depth(self) -> int:
        """Frames in one member of a group."""
        return 2 if self.estimator == "bayes" else 1

    def group_size(self, frames: int) -> int:
        """How many members a group has in a window of so many frames."""
        if self.estimator == "bayes":
            return self.group
        return frames if frames > self.frames else max(self.group, frames)

    def for_still(self) -> "RefineSettings":
        """A still gets nothing from other frames' groups, and its own blocks share their noise."""
        return replace(
            self, step=min(self.step, 4), group=max(self.group, 16), threshold=2 * self.threshold
        )
