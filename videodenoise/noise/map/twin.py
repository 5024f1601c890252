"""The noise map's kernels in plain NumPy, for planes of whole runs. They are held to these."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.frame import Plane
from videodenoise.noise.map.kernel import CELLS_IN_RUN, OUTLIER, RADIUS, RUN, TINY, UNLIKE
from videodenoise.profile import CELL


def _moved(planes: Plane, shifts: Plane, pitch: Plane, run: tuple[int, int]) -> Plane:
    """Each run of the planes (..., row, column), taken from where the motion leads."""
    result, size = np.empty_like(planes), np.array(planes.shape[-2:])
    for corner in np.array(list(np.ndindex(*size // run))) * run:
        node = ((corner + np.array([0, run[1] // 2])) / pitch + 0.5).astype(int)
        shift = np.rint(shifts[tuple(node.clip(0, np.array(shifts.shape[:2]) - 1))]).astype(int)
        (y, x), (top, left) = corner, (corner + shift).clip(0, size - run)
        source = planes[..., top : top + run[0], left : left + run[1]]
        result[..., y : y + run[0], x : x + run[1]] = source
    return result


def _means(plane: Plane, side: int) -> Plane:
    return plane.reshape(len(plane) // side, side, -1, side).mean(axis=(1, 3))


def difference_powers(
    own: Plane, before: Plane, after: Plane, shifts: Plane, pitch: Plane, scales: Plane
) -> Plane:
    a, b = (_moved(p, s, pitch, (CELL, RUN)) for p, s in zip((before, after), shifts, strict=True))
    powers = []
    for difference, scale in zip((2 * own - a - b, a - b), scales, strict=True):
        coarse = 4 * _means(_means(difference, 2) ** 2, CELL // 2)
        powers += [scale * (4 * _means(difference**2, CELL) - coarse) / 3, scale * coarse]
    return np.array(powers)


def _likeness(a: Plane, b: Plane, half: float) -> Plane:
    return 1 / (1 + ((a - b) / (a + b + TINY) / half) ** 16)


def pooled(tables: Plane, levels: Plane, shifts: Plane, pitch: Plane) -> Plane:
    moved = [_moved(t, s, pitch, (1, CELLS_IN_RUN)) for t, s in zip(tables, shifts, strict=True)]
    stack = np.array(moved, float) * levels[:, None, None, None]
    weights = _likeness(stack[:, :1], np.sort(stack[:, :1], axis=0)[len(stack) // 2], OUTLIER)
    mean = (weights * stack).sum(axis=0) / weights.sum(axis=0)
    padded = np.pad(mean, [(0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)], "edge")
    around = sliding_window_view(padded, (2 * RADIUS + 1,) * 2, (1, 2))
    weights = _likeness(around[0], mean[0, ..., None, None], UNLIKE)
    return (weights * around).sum(axis=(3, 4)) / weights.sum(axis=(2, 3))
