"""Dense motion on reduced pictures, by OpenCV's dense inverse search.

References
----------
T. Kroeger, R. Timofte, D. Dai and L. Van Gool, "Fast optical flow using dense inverse search",
ECCV, 2016.
"""

import functools

import cv2
import numpy as np

from videodenoise.frame import Plane

# The search needs room for a few of its patches.
_SMALLEST = 32
# OpenCV's warp takes planes of less than this side.
LARGEST_SIDE = 32767


def resized(plane: Plane, shape: tuple[int, ...]) -> Plane:
    method = (
        cv2.INTER_AREA if shape[0] * shape[1] < len(plane) * plane.shape[1] else cv2.INTER_LINEAR
    )
    return cv2.resize(plane, (shape[1], shape[0]), interpolation=method)


def flow(own: Plane, other: Plane, stride: int) -> Plane:
    """(height, width, 2): the step (x, y) from each pixel to its place in `other`.

    Both run from 0 to 255. A patch's mean is ignored, and with it a change of brightness.
    Patches of eight pixels lie `stride` apart.
    """
    height, width = own.shape
    extra = 0, max(_SMALLEST - height, 0), 0, max(_SMALLEST - width, 0)
    pair = [
        cv2.copyMakeBorder(cv2.convertScaleAbs(plane), *extra, cv2.BORDER_REPLICATE)
        for plane in (own, other)
    ]
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    search.setFinestScale(0)
    search.setPatchStride(stride)
    search.setGradientDescentIterations(4)
    return search.calc(*pair, None)[:height, :width]  # type: ignore[call-overload]


def warped(plane: Plane, steps: Plane, border: int = cv2.BORDER_REPLICATE) -> Plane:
    """The plane at each pixel's place after its step."""
    places = steps + _places(plane.shape[:2])
    return cv2.remap(plane, places, None, cv2.INTER_LINEAR, borderMode=border)


@functools.lru_cache(maxsize=4)
def _places(shape: tuple[int, int]) -> Plane:
    return np.stack([*np.indices(shape, np.float32)][::-1], axis=-1)
