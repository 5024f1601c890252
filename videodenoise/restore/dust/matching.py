"""The motion under a speck, from the clean pixels around it.

The dense motion was found with the speck in place, and is least reliable just there.
"""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import load, minimum, pointer, single, splat, total
from videodenoise.frame import Plane

# Each tile of the picture that a speck touches gets a shift, judged on a window around it.
TILE, WINDOW = 8, 24
_BELL = np.exp(-0.5 * ((np.arange(WINDOW) - (WINDOW - 1) / 2) / 6) ** 2)
BELL = np.outer(_BELL, _BELL).astype(np.float32)
# Shifts are proposed by the dense motion in these directions from the tile, as (y, x).
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)])
# The best is then moved by up to so many pixels.
_RADIUS = 2
_NEARBY = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1).T - _RADIUS


class Match(NamedTuple):
    shifts: Plane  # by tile, as (y, x)
    errors: Plane  # the mean squared difference that is left


def match_tiles(
    own: Plane,
    holes: Plane,
    other: Plane,
    flow: Plane,
    tiles: Plane,
    reach: Plane,
    offset: float,
    cap: float,
) -> Match:
    """`tiles` are (row, column) in tiles, and `reach` is how far from each the motion is sound.

    `other` is darker by `offset`. A squared difference counts for at most `cap`, since it may come
    from a speck in `other`.
    """
    corners, each = tiles * TILE - (WINDOW - TILE) // 2, np.arange(len(tiles))
    places = ((tiles * TILE + TILE // 2)[:, None] + reach[:, None, None] * _AROUND) // 2
    places = places.clip(0, np.array(flow.shape[:2]) - 1)
    around = 2 * flow[places[..., 0], places[..., 1]]
    # Of equal proposals the first wins, which decides for a window with no clean pixel.
    usual = np.sort(around, axis=1)[:, len(_AROUND) // 2, None]
    proposals = np.rint(np.concatenate([usual, 0 * usual, around], axis=1)).astype(np.intp)

    def costs(shifts: Plane) -> Plane:
        return window_errors(own, holes, other, corners, shifts, single(offset), single(cap))

    start = proposals[each, costs(proposals).argmin(axis=1)]
    table = costs(start[:, None] + _NEARBY)
    best = (table + 1e-6 * cap * np.abs(_NEARBY).sum(axis=1)).argmin(axis=1)
    lowest, shifts = table[each, best], (start + _NEARBY[best]).astype(np.float32)
    for axis, step in enumerate((2 * _RADIUS + 1, 1)):  # the vertex of a parabola
        inside = np.abs(_NEARBY[best, axis]) < _RADIUS
        less, more = (table[each, best + inside * k] - lowest for k in (-step, step))
        shifts[:, axis] += ((less - more) / np.maximum(2 * (less + more), 1e-20)).clip(-0.5, 0.5)
    return Match(shifts, lowest)


@inlined
def _copy_window(plane: Plane, top: int, left: int, out: Plane) -> None:
    """The edge pixels stand for those beyond."""
    height, width = plane.shape
    for y in range(WINDOW):
        row = plane[min(max(top + y, 0), height - 1)]
        for x in range(WINDOW):
            out[y, x] = row[min(max(left + x, 0), width - 1)]


@kernel
def window_errors(
    own: Plane, holes: Plane, other: Plane, corners: Plane, shifts: Plane, offset: float, cap: float
) -> Plane:
    """(window, shift): the weighted mean of the capped squared differences outside the holes."""
    height, width = own.shape
    errors = np.empty(shifts.shape[:2], np.float32)
    here, weights, spare = np.empty((3, WINDOW, WINDOW), np.float32)
    for i in range(len(corners)):
        top, left = corners[i]
        _copy_window(own, top, left, here)
        _copy_window(holes, top, left, weights)
        weight = 1e-6
        for y in range(WINDOW):
            for x in range(WINDOW):
                here[y, x] -= offset
                weights[y, x] = BELL[y, x] * (np.float32(1) - weights[y, x])
                weight += weights[y, x]
        for k in range(shifts.shape[1]):
            y, x = top + shifts[i, k, 0], left + shifts[i, k, 1]
            there, at, stride = pointer(other), y * width + x, width
            if not (0 <= y <= height - WINDOW and 0 <= x <= width - WINDOW):
                _copy_window(other, y, x, spare)
                there, at, stride = pointer(spare), 0, WINDOW
            sums = splat(0, 8)
            for row in range(WINDOW):
                part = splat(0, 8)
                for column in range(0, WINDOW, 8):
                    place = row * WINDOW + column
                    d = load(pointer(here), place, 8) - load(there, at + row * stride + column, 8)
                    part += load(pointer(weights), place, 8) * minimum(d * d, cap)
                sums += part
            errors[i, k] = total(sums) / weight
    return errors
