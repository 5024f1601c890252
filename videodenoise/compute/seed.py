"""A number that varies from frame to frame, for stages that may not know a frame's own."""

import zlib

import numpy as np

from videodenoise.compute.planes import Plane

_PAIRS = 64
# A step this small against the typical one may be a tie that rounding has broken.
_TIE = 0.0123


def pixel_seed(plane: Plane) -> int:
    """A hash of which pixels exceed their neighbours, so scaling or offsetting them keeps it."""
    row = plane[len(plane) // 2].astype(float)
    steps = np.diff(row, append=row[0])[:: max(len(row) // _PAIRS, 1)]
    return zlib.crc32((steps > _TIE * np.sort(np.abs(steps))[len(steps) * 3 // 4]).tobytes())
