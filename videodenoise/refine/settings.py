"""What defines a pass of refinement."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from videodenoise.noise.field import averaging_penalty
from videodenoise.profile import PlaneNoise
from videodenoise.refine.shrinkage import PLAIN, Shrinkage

# A still gets no blocks from other frames' groups, so its groups are denser and larger.
_STILL_STEP_PIXELS = 4
_STILL_GROUP_SIZE = 16
# The longest shot that is treated likewise.
_MAX_BRIEF_FRAMES = 3
# Gives grain and compressed noise about 1.5 times the factor of white noise, as measured best.
_CORRELATION_EXPONENT = 0.3


@dataclass(frozen=True)
class RefineSettings:
    """A pass groups 8x8 blocks that look alike in the estimate so far, and filters each group."""

    estimator: Literal["wiener", "bayes"]
    frames: int  # how far each way a block is followed through time
    spread: int  # how far each way its filtered blocks are aggregated, which takes memory
    step: int  # pixels between reference blocks; at most 8, so that they cover the picture
    # The blocks, or pairs of blocks, in a group. The Wiener filter takes one block from each frame,
    # and makes up this number only in a shot too short for its radius.
    group: int = 9
    # On the noise power of luma and of chroma, to allow for the noise left in the estimate.
    noise_factors: tuple[float, float] = (1, 1)
    # In noise powers. For the Wiener filter, a noisy coefficient's power above it is signal.
    threshold: float = math.inf
    shrinkage: Shrinkage = PLAIN  # for Wiener groups that follow the motion
    fine_motion: bool = False  # True refines the motion on the estimate, as a long window needs
    chroma: bool = True  # False leaves chroma's estimate as it is

    @property
    def radius(self) -> int:
        return self.frames + self.spread

    @property
    def depth(self) -> int:
        """Frames in one member of a group."""
        return 2 if self.estimator == "bayes" else 1

    def noise_factor(self, noise: PlaneNoise, is_chroma: bool) -> float:
        """Overlapping patches share coarse noise, which their model then takes for signal."""
        shared = averaging_penalty(noise, 3, 1, 1) if self.estimator == "bayes" else 1
        return self.noise_factors[is_chroma] * max(shared, 1) ** _CORRELATION_EXPONENT

    def for_window(self, before: int, after: int) -> "RefineSettings":
        """For a window with `before` and `after` frames, with `group` as every group's size."""
        frames, is_wiener = before + 1 + after, self.estimator == "wiener"
        if frames == 1 or (is_wiener and self._is_brief(before, after)):
            step, group = min(self.step, _STILL_STEP_PIXELS), max(self.group, _STILL_GROUP_SIZE)
            # In a still, overlapping blocks share their noise, which then passes for signal.
            threshold = self.threshold * (2 if frames == 1 else 1)
            return replace(self, step=step, group=group, threshold=threshold, shrinkage=PLAIN)
        if is_wiener and frames >= self.frames:
            return replace(self, group=frames)
        return replace(self, shrinkage=PLAIN)

    def _is_brief(self, before: int, after: int) -> bool:
        """Whether the window holds a whole shot of few frames, and not the end of a longer one."""
        return before + 1 + after <= _MAX_BRIEF_FRAMES and max(before, after) < self.frames
