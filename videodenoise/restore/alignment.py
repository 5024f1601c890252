"""A frame's neighbours in its shot, motion-compensated along the shared motion."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from videodenoise.compute.planes import shrink, stretch
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, MotionField, Plane
from videodenoise.motion.warp import chained_shifts

# The median of five nodes at this pitch is not led by the largest specks.
_SMOOTH_PITCH_PIXELS = 16
# A difference's local offset is the median of 5x5 cells of this side.
_OFFSET_CELL_PIXELS = 16


def neighbour_indices(window: Window[Any]) -> tuple[int, int, int, int]:
    """The two nearest frames of three or more, and the next one beyond each.

    At a shot's end both lie on one side. A frame with none beyond it stands for that too.
    """
    centre, last = window.position, len(window.items) - 1
    first = centre - 1 if centre else 2
    second = centre + 1 if centre < last else centre - 2
    beyond_first, beyond_second = (
        k if abs(k - centre) > 1 else min(max(2 * k - centre, 0), last) for k in (first, second)
    )
    return first, second, beyond_first, beyond_second


def median_filtered(motion: MotionField | None) -> MotionField | None:
    """Each node as the median of those around it. Dirt or a change of light misleads a few."""
    if motion is None:
        return None
    skip = max(_SMOOTH_PITCH_PIXELS // motion.pitch, 1)
    shifts = motion.shifts[::skip, ::skip]
    if min(shifts.shape[:2]) > 2:  # the outermost see half of a patch, and things that leave
        shifts = np.pad(shifts[1:-1, 1:-1], ((1, 1), (1, 1), (0, 0)), "edge")
    parts = [cv2.medianBlur(part, 5) for part in cv2.split(shifts)]
    return motion._replace(shifts=cv2.merge(parts), pitch=motion.pitch * skip)


def shifts_to(
    window: Window[Frame], indices: Sequence[int], smooth: bool = False
) -> tuple[list[Plane], int]:
    """The `chained_shifts` to these frames, `median_filtered` if `smooth`, and their pitch."""
    first = min([window.position, *indices])
    near = window.near(window.position - first, max([window.position, *indices]) - window.position)
    if smooth:
        near = near.map(
            lambda f: replace(
                f, backward=median_filtered(f.backward), forward=median_filtered(f.forward)
            )
        )
    shifts, pitch = chained_shifts(near)
    return [shifts[k - first] for k in indices], pitch


def compensated(plane: Plane, shifts: Plane, pitch: int) -> Plane:
    """The plane along the motion at nodes `pitch` apart. Its edges stand for what lies beyond.

    It takes under half the time of `motion.warp`'s `dense` and `warped`.
    """
    (height, width), start = plane.shape, pitch // 2
    extra = [
        (0, max(side // pitch + 2 - n, 0))
        for side, n in zip(plane.shape, shifts.shape[:2], strict=True)
    ]
    nodes = np.pad(shifts, (*extra, (0, 0)), "edge")
    # Enlarging the nodes' destinations gives each pixel's, since interpolation is linear.
    rows, columns = np.indices((len(nodes), nodes.shape[1]), np.float32)
    origin = (pitch - 1) / 2 - start
    places = cv2.merge(
        [nodes[..., 1] + (columns * pitch + origin), nodes[..., 0] + (rows * pitch + origin)]
    )
    places = cv2.resize(places, None, fx=pitch, fy=pitch)[start:, start:][:height, :width]
    return cv2.remap(plane, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def local_offset(difference: Plane) -> Plane:
    """The smooth part of a difference between frames, which flicker leaves and dirt does not."""
    cells = tuple(max(side // _OFFSET_CELL_PIXELS, 1) for side in difference.shape)
    means = np.pad(shrink(difference[::2, ::2], cells), 2, "reflect")
    return stretch(cv2.medianBlur(means, 5)[2:-2, 2:-2], difference.shape)
