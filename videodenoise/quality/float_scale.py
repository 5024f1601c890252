"""The value of white for floats that are on no usual scale, such as watts or molecules."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

# Floats within this ratio of the usual white, either way, need no other scale.
_MAX_RATIO_TO_WHITE = 2.0**16
# Maps mark "no data" with float32's largest value.
_NO_DATA = float(np.finfo(np.float32).max)
_SAMPLED_FRAMES = 8


def unusual_white(frames: Iterable[NDArray[Any]], usual: float) -> float | None:
    """None if any frame suits the `usual` white, or none has a value to go by."""
    found = []
    for frame in frames:
        magnitudes = np.abs(frame[np.isfinite(frame) & (frame != 0)]).astype(np.float64)
        if not (magnitudes := magnitudes[magnitudes != _NO_DATA]).size:
            continue
        # A dark background does not make a frame's scale small, nor a firefly make it large.
        median, bright = np.percentile(magnitudes, (50, 99.9), method="higher")
        if magnitudes.max() >= 1 / _MAX_RATIO_TO_WHITE and median <= usual * _MAX_RATIO_TO_WHITE:
            return None
        found.append(float(bright))
    return max(found, default=None)


def spread_over(frames: Sequence[T]) -> Sequence[T]:
    """A few from the first on, since a clip may open in the dark."""
    return frames[:: -(-len(frames) // _SAMPLED_FRAMES)]
