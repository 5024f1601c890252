"""Quick statistics on thumbnails."""

import numpy as np

from videodenoise.frame import Plane

# The median of the square of a standard normal variable.
MEDIAN_SQUARE = 0.455
TINY = 1e-20


def local_mean(plane: Plane, height: int, width: int) -> Plane:
    import cv2

    return cv2.blur(plane, (width, height))


def median(values: Plane, axis: int = -1) -> Plane:
    """The upper median. A sort is quicker than `np.median` on arrays this small."""
    return np.sort(values, axis).take(values.shape[axis] // 2, axis)
