"""What belongs in a speck's place: the neighbours along the motion, joined to the rim."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.frame import Plane
from videodenoise.restore.repair import sampled

# The rim's correction fades over about this many pixels, so that it draws no streaks.
_RIM_REACH = 16
# The weight of a neighbour where it has a speck of its own, or ends.
_UNUSABLE = 1e-4


class AlignedPlane(NamedTuple):
    """A neighbour's plane, with what is known of it at each pixel to be filled."""

    plane: Plane
    shifts: Plane  # (y, x)
    weights: Plane


def usable(holes: Plane, rows: Plane, columns: Plane) -> Plane:
    """A factor on a neighbour's weight at these places, which may lie between its pixels."""
    height, width = holes.shape
    outside = (rows < -1) | (rows > height) | (columns < -1) | (columns > width)
    return np.where(outside | (sampled(holes.view(np.uint8), rows, columns) > 0.02), _UNUSABLE, 1)


def filled(
    own: Plane,
    rows: Plane,
    columns: Plane,
    neighbours: Sequence[AlignedPlane],
    trust: Plane,
    doubt: Plane,
) -> Plane:
    """Values for the holes at these pixels, which come in reading order.

    With no `trust` they are interpolated from the rim alone. `doubt` is how far a difference from
    the neighbours at the rim is more than noise, from 0 to 1.
    """
    y, x, nearness = rim(own.shape, rows, columns)
    y, x = np.vstack([rows, y]), np.vstack([columns, x])
    seen: Plane = np.add.reduce(
        [w.weights * sampled(w.plane, y + w.shifts[:, 0], x + w.shifts[:, 1]) for w in neighbours]
    ) / sum(w.weights for w in neighbours)
    around, whole = own[y[1:], x[1:]], nearness.sum(axis=0)
    spatial = (nearness * around).sum(axis=0) / np.maximum(whole, 1e-9)
    seam = (nearness * (around - seen[1:])).sum(axis=0) / (whole + 1 / _RIM_REACH)
    trust = np.where(whole > 0, trust, 1)
    return (trust * (seen[0] + doubt * seam) + (1 - trust) * spatial).astype(np.float32)


def rim(shape: tuple[int, ...], rows: Plane, columns: Plane) -> tuple[Plane, Plane, Plane]:
    """The nearest clean pixel to the left, right, top and bottom, and one over its distance."""
    left, right = _run_ends(rows, columns)
    order = np.lexsort((rows, columns))
    above, below = np.empty((2, len(rows)), np.intp)
    above[order], below[order] = _run_ends(columns[order], rows[order])
    y, x = np.stack([rows, rows, above, below]), np.stack([left, right, columns, columns])
    inner_y, inner_x = y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)
    distance = np.abs(y - rows) + np.abs(x - columns)
    return inner_y, inner_x, ((inner_y == y) & (inner_x == x)) / distance


def _run_ends(lines: Plane, places: Plane) -> tuple[Plane, Plane]:
    """For sorted pixels, the places just before and after each one's unbroken run in its line."""
    breaks = (np.diff(places) != 1) | (np.diff(lines) != 0)
    starts, ends = np.append(True, breaks), np.append(breaks, True)
    run = starts.cumsum() - 1
    return places[starts][run] - 1, places[ends][run] + 1
