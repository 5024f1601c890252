"""Chaining motion fields, and motion compensation."""

from collections.abc import Iterator

import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import ROUNDER, single
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, MotionField, Plane

# OpenCV 4 rounds positions to 1/32 pixel and OpenCV 5 does not. On this lattice they agree.
_PHASES = 32


def outward_fields(window: Window[Frame]) -> Iterator[tuple[int, int, MotionField]]:
    """Going out from the centre: a frame's index, that of the one before it, and their motion."""
    for index in *range(window.position + 1, len(window.items)), *range(window.position)[::-1]:
        before = index - 1 if index > window.position else index + 1
        frame = window.items[before]
        if field := frame.forward if index > before else frame.backward:
            yield index, before, field


def chained_shifts(window: Window[Frame]) -> tuple[Plane, int]:
    """The motion from the centre to each frame as (frame, row, column, y x), and its pitch."""
    first = window.centre.forward or window.centre.backward
    nodes, pitch = (first.shifts.shape, first.pitch) if first else ((1, 1, 2), 1)
    shifts = np.zeros((len(window.items), *nodes), np.float32)
    for index, before, field in outward_fields(window):
        is_first = before == window.position
        onward = (
            field.shifts if is_first else warped(field.shifts, shifts[before], factor=1 / pitch)
        )
        np.add(shifts[before], onward, out=shifts[index])
    return shifts, pitch


def rescaled(shifts: Plane, pitch: float, scale: Plane) -> tuple[Plane, Plane]:
    """Shifts and their pitch, in a plane that is `scale` (down, across) times as large."""
    import cv2  # NumPy is slow on an axis of two, and holds the GIL

    scale = scale.astype(np.float32)
    pairs = cv2.transform(shifts.reshape(-1, *shifts.shape[-2:]), np.diag(scale))
    return pairs.reshape(shifts.shape), pitch * scale


def dense(shifts: Plane, pitch: int, luma: tuple[int, ...], shape: tuple[int, ...]) -> Plane:
    """The motion at each pixel of a plane of `shape`, in its pixels. `luma` is luma's shape."""
    import cv2

    down, across = (whole / part for whole, part in zip(luma, shape, strict=False))
    matrix = np.array([[across, 0, across / 2], [0, down, down / 2]]) / pitch
    scaled, _ = rescaled(shifts, pitch, np.array([1 / down, 1 / across]))
    flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    return cv2.warpAffine(scaled, matrix, (shape[1], shape[0]), flags=flags, borderMode=border)


def warped(plane: Plane, motion: Plane, outside: float | None = None, factor: float = 1.0) -> Plane:
    """Backward warp: plane(p + factor * motion(p)), bilinear. Off the plane, `outside` if given.

    A motion with fewer pixels than the plane subsamples it.
    """
    import cv2

    positions, is_outside = np.empty(motion.shape, np.float32), np.empty(motion.shape[:2], bool)
    motion = np.ascontiguousarray(motion, np.float32)
    _source_positions(motion, single(factor), len(plane), plane.shape[1], positions, is_outside)
    values = cv2.remap(plane, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    if outside is not None:
        values[is_outside] = outside
    return values


@kernel
def _source_positions(
    motion: Plane, factor: float, height: int, width: int, positions: Plane, is_outside: Plane
) -> None:
    """Fill `positions` with OpenCV's (x, y) map into a plane of this size."""
    rows, columns = is_outside.shape
    down, across, half = single(height / rows), single(width / columns), single(0.5)
    rounder = single(ROUNDER / _PHASES)
    for i in range(rows):
        for j in range(columns):
            y = (single(i) + half + motion[i, j, 0] * factor) * down - half + rounder - rounder
            x = (single(j) + half + motion[i, j, 1] * factor) * across - half + rounder - rounder
            positions[i, j, 0], positions[i, j, 1] = x, y
            is_outside[i, j] = (x < -1) | (x > width) | (y < -1) | (y > height)


def regularised(shifts: Plane, rounds: int = 1, max_change: float = np.inf) -> Plane:
    """A 3x3 median filter, `rounds` times, since a patch alone follows its noise too.

    A vector that it would alter by more than `max_change` follows a separate object, and stays.
    """
    import cv2

    median = np.ascontiguousarray(shifts)
    for _ in range(rounds):
        median = cv2.medianBlur(median, 3)
    if max_change < np.inf:  # NumPy is slow on an axis of two, and holds the GIL
        result = np.array(shifts)
        is_near = cv2.inRange(cv2.absdiff(result, median), np.zeros(2), np.full(2, max_change))
        return cv2.copyTo(median, is_near, result)
    return median
