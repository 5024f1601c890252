"""Keeping a network from changing what the earlier passes found no noise in."""

import numpy as np

from videodenoise.compute.grid import as_floats, copy_pixels
from videodenoise.compute.planes import Plane, local_mean
from videodenoise.compute.robust import TINY

# A correction is usually under a third of what was removed before it, in the local mean.
_MAX_CHANGE_RATIO = 0.6
_MEAN_SIDE = 9


def restrain(result: Plane, pilot: Plane, noisy: Plane) -> None:
    """Draw the result back towards the pilot, in place, where it has moved too far from it."""
    pilot = as_floats(pilot)
    change, removed = as_floats(result) - pilot, as_floats(noisy) - pilot
    moved, allowed = (
        local_mean(np.abs(plane), _MEAN_SIDE, _MEAN_SIDE).clip(0) for plane in (change, removed)
    )
    copy_pixels(
        pilot + change * np.minimum(_MAX_CHANGE_RATIO * allowed / (moved + TINY), 1), result
    )
