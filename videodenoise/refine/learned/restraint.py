"""Keeping a network from changing what the earlier passes found no noise in."""

import numpy as np

from videodenoise.compute.grid import as_floats, copy_pixels
from videodenoise.compute.planes import Plane, local_mean
from videodenoise.compute.robust import TINY

# A correction is usually under a third of what was removed before it. It may be this share, in the
# mean over a square of this side.
_MOST, _SIDE = 0.6, 9


def restrain(result: Plane, pilot: Plane, noisy: Plane) -> None:
    """Draw the result back towards the pilot, in place, where it has moved too far from it."""
    pilot = as_floats(pilot)
    change, removed = as_floats(result) - pilot, as_floats(noisy) - pilot
    moved, allowed = (local_mean(np.abs(own), _SIDE, _SIDE).clip(0) for own in (change, removed))
    copy_pixels(pilot + change * np.minimum(_MOST * allowed / (moved + TINY), 1), result)
