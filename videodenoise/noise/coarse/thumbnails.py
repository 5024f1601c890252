"""Small copies of frames, and their differences along the motion.

Coarse noise looks like picture in any one frame. It shows as what a frame does not share with its
neighbours, and a copy of a quarter the size holds all of it.
"""

import functools
from collections.abc import Sequence

import numpy as np

from videodenoise.frame import Plane, Planes
from videodenoise.noise.field import shrink

# Thumbnails are this many times smaller than luma, or twice that beyond this width.
_REDUCTION, _WIDEST = 4, 2048
# The search for motion needs thumbnails of this size, and from this size on halves them again.
SMALLEST, _AMPLE = 16, 64
# The standard deviation that a thumbnail is given in the 8 bits that the search takes.
_CONTRAST = 40
# The median of the square of a standard normal variable.
MEDIAN_SQUARE = 0.455
TINY = 1e-20


class Thumbnail:
    """A frame's planes at one small size."""

    def __init__(self, planes: Planes) -> None:
        self.planes = tuple(shrink(plane, thumbnail_shape(planes[0].shape)) for plane in planes)
        self._luma_before = self.planes[0]

    def follow(self, before: "Thumbnail") -> None:
        """Name the thumbnail of the frame before this one in its shot."""
        self._luma_before = before.planes[0]

    @functools.cached_property
    def back(self) -> Plane:
        """(x, y) from each pixel to its place in the frame before."""
        import cv2

        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        search.setFinestScale(int(min(self.planes[0].shape) >= _AMPLE))
        no_guess: Plane = np.empty(0, np.float32)
        return search.calc(_guide(self.planes[0]), _guide(self._luma_before), no_guess)


def thumbnail_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    reduction = _REDUCTION * (1 + (shape[1] > _WIDEST))
    return tuple(size // reduction for size in shape)


def _guide(luma: Plane) -> Plane:
    """Luma in 8 bits, without the means of its rows, by which bands would mislead the search."""
    detail = luma - luma.mean(axis=1, keepdims=True)
    return (detail * (_CONTRAST / (detail.std() + TINY)) + 128).clip(0, 255).astype(np.uint8)


def motion_from(thumbnails: Sequence[Thumbnail], centre: int) -> dict[int, Plane]:
    """The motion to each other frame, by its index, chained from single steps."""
    found = {}
    for direction, end in (-1, -1), (1, len(thumbnails)):
        total = None
        for index in range(centre + direction, end, direction):
            step = thumbnails[index + (direction < 0)].back
            if total is None:
                total = step if direction < 0 else -warped(step, -step)
            elif direction < 0:
                total = total + warped(step, total)
            else:  # a step is known only where it ends, which a first guess finds
                total = total - warped(step, total - warped(step, total))
            found[index] = total
    return found


def warped(plane: Plane, motion: Plane, outside: float | None = None) -> Plane:
    """The plane's values where the motion leads. Off the picture they are `outside`, if given."""
    import cv2

    height, width = plane.shape[:2]
    if motion.shape[0] != height:
        stretch = np.array([1, height / len(motion)], np.float32)
        motion = cv2.resize(motion, (width, height)) * stretch
    xs = (motion[..., 0] + np.arange(width, dtype=np.float32)).astype(np.float32, copy=False)
    ys = (motion[..., 1] + np.arange(height, dtype=np.float32)[:, None]).astype(
        xs.dtype, copy=False
    )
    values = cv2.remap(plane, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    if outside is not None:
        values[(xs < -1) | (xs > width) | (ys < -1) | (ys > height)] = outside
    return values


def local_mean(plane: Plane, height: int, width: int) -> Plane:
    import cv2

    return cv2.blur(plane, (width, height))


def median(values: Plane, axis: int = -1) -> Plane:
    """The upper median. A sort is quicker than `np.median` on arrays this small."""
    return np.sort(values, axis).take(values.shape[axis] // 2, axis)
