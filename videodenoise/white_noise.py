"""The OSA paper's noise estimate, which takes the noise to be white."""

import math

import numpy as np

from videodenoise.frame import Plane

# The median absolute value of a standard normal variable.
_MEDIAN_DEVIATION = 0.6744898
# With this many residuals the median is good to half a percent.
_ENOUGH_SAMPLES = 100_000


def white_sigma(plane: Plane, samples: int = _ENOUGH_SAMPLES) -> float:
    """A robust standard deviation, from each pixel's difference from those right and below."""
    if min(plane.shape) < 2:
        residuals = np.diff(plane.ravel().astype(np.float32)) / math.sqrt(2)
    else:
        skip = max(1, plane.size // samples)
        rows, below = plane[:-1:skip].astype(np.float32), plane[1::skip]
        residuals = (2 * rows[:, :-1] - rows[:, 1:] - below[:, :-1]) / math.sqrt(6)
    return float(np.median(np.abs(residuals))) / _MEDIAN_DEVIATION if residuals.size else 0.0
