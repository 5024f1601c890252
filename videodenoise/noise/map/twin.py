"""The noise map's kernels in plain NumPy, for planes of whole runs. They are held to these."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.frame import Plane, Planes
from videodenoise.noise.map.kernel import CELLS_IN_RUN, OUTLIER, RADIUS, RUN, TINY, UNLIKE
from videodenoise.profile import CELL


def _runs(size: Plane, run: tuple[int, int], shifts: Plane, pitch: Plane) -> Iterator[Planes]:
    """The corner of each run, and its whole shift to each frame."""
    for corner in np.array(list(np.ndindex(*size // run))) * run:
        node = ((corner + np.array([0, run[1] // 2])) / pitch + 0.5).astype(int)
        row, column = node.clip(0, np.array(shifts.shape[1:3]) - 1)
        yield corner, np.rint(shifts[:, row, column]).astype(int)


def _moved(planes: Plane, shifts: Plane, pitch: Plane, run: tuple[int, int], inward: bool) -> Plane:
    """Each run of the planes (frame, ..., row, column), taken from where the motion leads.

    If that is off the picture, the runs of all frames may move `inward` together.
    """
    result, size = np.empty_like(planes), np.array(planes.shape[-2:])
    for (y, x), moves in _runs(size, run, shifts, pitch):
        start = np.array([y, x])
        if inward:
            start = np.minimum(start, size - run - moves.max(0)).clip(-moves.min(0), size - run)
        for t, (top, left) in enumerate((start + moves).clip(0, size - run)):
            source = planes[t, ..., top : top + run[0], left : left + run[1]]
            result[t, ..., y : y + run[0], x : x + run[1]] = source
    return result


def _means(plane: Plane, side: int) -> Plane:
    return plane.reshape(len(plane) // side, side, -1, side).mean(axis=(1, 3))


def difference_powers(
    own: Plane, before: Plane, after: Plane, shifts: Plane, pitch: Plane, scales: Plane
) -> Plane:
    shifts = np.array([0 * shifts[0], *shifts])
    own, a, b = _moved(np.array([own, before, after], float), shifts, pitch, (CELL, RUN), True)
    powers = []
    for difference, scale in zip((2 * own - a - b, a - b), scales, strict=True):
        coarse = 4 * _means(_means(difference, 2) ** 2, CELL // 2)
        powers += [scale * (4 * _means(difference**2, CELL) - coarse) / 3, scale * coarse]
    return np.array(powers)


def _likeness(a: Plane, b: Plane, half: float) -> Plane:
    return 1 / (1 + ((a - b) / (a + b + TINY) / half) ** 16)


def pooled(tables: Plane, levels: Plane, shifts: Plane, pitch: Plane) -> Plane:
    moved = _moved(tables.astype(float), shifts, pitch, (1, CELLS_IN_RUN), False)
    stack = moved * levels[:, None, None, None]
    weights = _likeness(stack[:, :1], np.sort(stack[:, :1], axis=0)[len(stack) // 2], OUTLIER)
    mean = (weights * stack).sum(axis=0) / weights.sum(axis=0)
    padded = np.pad(mean, [(0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)], "edge")
    around = sliding_window_view(padded, (2 * RADIUS + 1,) * 2, (1, 2))
    weights = _likeness(around[0], mean[0, ..., None, None], UNLIKE)
    return (weights * around).sum(axis=(3, 4)) / weights.sum(axis=(2, 3))
