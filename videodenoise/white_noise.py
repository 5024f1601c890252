"""The OSA paper's noise estimate, which takes the noise to be white."""

import math

import numpy as np

from videodenoise.compute.robust import NORMAL_MAD
from videodenoise.frame import Plane

# Enough for a median that is good to half a percent.
_ENOUGH_SAMPLES = 100_000


def white_sigma(plane: Plane, samples: int = _ENOUGH_SAMPLES, mask: Plane | None = None) -> float:
    """median(|r|) / 0.6745, over the pseudo-residuals r = (2 x - right - below) / sqrt(6)."""
    if min(plane.shape) < 2:
        residuals = np.diff(plane.ravel().astype(np.float32)) / math.sqrt(2)
    else:
        skip = max(1, plane.size // samples)
        rows, below = plane[:-1:skip].astype(np.float32), plane[1::skip]
        residuals = (2 * rows[:, :-1] - rows[:, 1:] - below[:, :-1]) / math.sqrt(6)
        if mask is not None:
            upper, lower = mask[:-1:skip], mask[1::skip]
            inside = upper[:, :-1] & upper[:, 1:] & lower[:, :-1]
            residuals = residuals[inside] if inside.any() else residuals
    return float(np.median(np.abs(residuals))) / NORMAL_MAD if residuals.size else 0.0
