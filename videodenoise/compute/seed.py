"""A seed that varies from frame to frame, for stages that may not know a frame's number."""

import zlib

from videodenoise.compute.planes import Plane

_PAIRS = 64
# A difference under this, relative to the upper quartile, may be a tie that rounding has broken.
_TIE_RATIO = 0.0123


def pixel_seed(plane: Plane) -> int:
    """A hash of which pixels exceed their neighbours, so scaling or offsetting them keeps it."""
    row, skip = plane[len(plane) // 2], max(plane.shape[1] // _PAIRS, 1)
    left, right = row[::skip].tolist(), [*row[1::skip].tolist(), float(row[0])]
    steps = [b - a for a, b in zip(left, right, strict=False)]
    tie = _TIE_RATIO * sorted(map(abs, steps))[len(steps) * 3 // 4]
    return zlib.crc32(bytes([step > tie for step in steps]))
