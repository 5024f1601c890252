"""The power of differences between frames in each cell, and its means over time and space.

A table of powers is (CHANNELS, row, column), with `SPARE` columns to the right.
"""

import numpy as np

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import (
    LANES,
    Pointer,
    Vector,
    advance,
    deinterleave,
    load,
    local,
    maximum,
    minimum,
    pointer,
    single,
    splat,
    store,
)
from videodenoise.frame import Plane
from videodenoise.motion.search import nearest_node
from videodenoise.profile import CELL

# The powers of the second difference in time and of the first, each in the detail within 2x2 pixels
# and in the rest. Noise that is new in every frame has the same power in both differences.
SECOND_FINE, SECOND_COARSE, FIRST_FINE, FIRST_COARSE = range(4)
CHANNELS = 4
SPARE = 32
# Pixels, and cells, that are taken together and share one shift.
RUN, CELLS_IN_RUN = 4 * CELL, 8
# Two powers count as half alike if (a - b) / (a + b) is this large: in time, against their
# median, and in space. There cells are averaged over so many each way.
OUTLIER, UNLIKE, RADIUS = 0.6, 0.4, 2
MOST_TABLES = 16
_SQUARES_IN_RUN = RUN // 2
_RANKED_FLOATS = MOST_TABLES * CELLS_IN_RUN
TINY = 1e-20


@inlined
def _node(shifts: Plane, pitch: Plane, y: int, x: int) -> Pointer:
    """The first frame's shift at the node nearest to (y, x)."""
    row, column = (
        nearest_node(y, pitch[0], shifts.shape[1]),
        nearest_node(x, pitch[1], shifts.shape[2]),
    )
    return advance(pointer(shifts), 2 * (row * shifts.shape[2] + column))


@inlined
def _shifted(shift: Pointer, y: int, x: int, last_y: int, last_x: int, stride: int) -> int:
    y, x = y + int(np.rint(shift[0])), x + int(np.rint(shift[1]))
    return min(max(y, 0), last_y) * stride + min(max(x, 0), last_x)


@inlined
def _inside(place: int, back: float, on: float, last: int) -> int:
    """The nearest place from which neither shift leaves the picture."""
    least, most = int(np.rint(min(back, on, 0))), int(np.rint(max(back, on, 0)))
    return min(max(min(place, last - most), -least), last)


@inlined
def _haar_powers(upper: Vector, lower: Vector) -> tuple[Vector, Vector]:
    """For each 2x2 square, four times the power of its three details and that of its mean."""
    left, right = deinterleave(upper + lower)
    left_step, right_step = deinterleave(upper - lower)
    across, whole = left - right, left + right
    return across * across + (left_step * left_step + right_step * right_step) * 2, whole * whole


@inlined
def _store_cells(out: Pointer, at: int, squares: Vector, scale: float) -> None:
    left, right = deinterleave(squares)
    store(out, at, (left + right) * scale)


@kernel
def difference_powers(
    own: Plane, before: Plane, after: Plane, shifts: Plane, pitch: Plane, scales: Plane, out: Plane
) -> None:
    """Fill a table from a plane and its two neighbours, which `shifts[0]` and `shifts[1]` lead to.

    `scales` are on the squares of the second difference and of the first.
    """
    height, width = own.shape
    layer, last_y, last_x = out.shape[1] * out.shape[2], height - CELL, width - RUN
    for row in range(out.shape[1]):
        for start in range(0, out.shape[2] - SPARE, RUN // CELL):
            column = min(start, out.shape[2] - SPARE - RUN // CELL)
            y, x = min(row * CELL, last_y), min(column * CELL, last_x)
            back = _node(shifts, pitch, y, x + RUN // 2)
            on = advance(back, shifts.size // 2)
            y, x = _inside(y, back[0], on[0], last_y), _inside(x, back[1], on[1], last_x)
            here = advance(pointer(own), y * width + x)
            a = advance(pointer(before), _shifted(back, y, x, last_y, last_x, width))
            b = advance(pointer(after), _shifted(on, y, x, last_y, last_x, width))
            fine = coarse = first_fine = first_coarse = splat(0, _SQUARES_IN_RUN)
            for at in range(0, CELL * width, 2 * width):
                upper, lower = load(here, at, RUN), load(here, at + width, RUN)
                a0, a1 = upper - load(a, at, RUN), lower - load(a, at + width, RUN)
                b0, b1 = upper - load(b, at, RUN), lower - load(b, at + width, RUN)
                details, means = _haar_powers(a0 + b0, a1 + b1)
                fine, coarse = fine + details, coarse + means
                details, means = _haar_powers(a0 - b0, a1 - b1)
                first_fine, first_coarse = first_fine + details, first_coarse + means
            cells = advance(pointer(out), row * out.shape[2] + column)
            _store_cells(cells, SECOND_FINE * layer, fine, scales[0] / 48)
            _store_cells(cells, SECOND_COARSE * layer, coarse, scales[0] / 16)
            _store_cells(cells, FIRST_FINE * layer, first_fine, scales[1] / 48)
            _store_cells(cells, FIRST_COARSE * layer, first_coarse, scales[1] / 16)


@inlined
def _likeness(a: Vector, b: Vector, half: float) -> Vector:
    unlike = (a - b) / (a + b) * single(1 / half)
    unlike *= unlike
    unlike *= unlike
    unlike *= unlike
    return 1 / (1 + unlike * unlike)


@inlined
def _insert(ranked: Pointer, count: int, value: Vector) -> None:
    """Put each lane in its place among the `count` that are in order."""
    for at in range(0, count * CELLS_IN_RUN, CELLS_IN_RUN):
        held = load(ranked, at, CELLS_IN_RUN)
        store(ranked, at, minimum(held, value))
        value = maximum(held, value)
    store(ranked, count * CELLS_IN_RUN, value)


@kernel
def mean_in_time(
    tables: Plane, scales: Plane, shifts: Plane, pitch: Plane, places: Plane, out: Plane
) -> None:
    """The mean along the motion of the tables at these addresses, without their outliers.

    Shifts and their pitch are in cells. `places` has room for an index for each table.
    """
    (rows, stride), ranked = out.shape[1:], local(_RANKED_FLOATS)
    layer, last_x = rows * stride, max(stride - SPARE - CELLS_IN_RUN, 0)
    per_frame = shifts.size // len(shifts)
    for y in range(rows):
        for start in range(0, stride - SPARE, CELLS_IN_RUN):
            x = min(start, last_x)
            node = _node(shifts, pitch, y, x + CELLS_IN_RUN // 2)
            for t in range(len(tables)):
                places[t] = _shifted(advance(node, t * per_frame), y, x, rows - 1, last_x, stride)
                _insert(ranked, t, load(pointer(tables[t]), places[t], CELLS_IN_RUN) * scales[t])
            median = load(ranked, len(tables) // 2 * CELLS_IN_RUN, CELLS_IN_RUN) + TINY
            weights = a = b = c = d = splat(0, CELLS_IN_RUN)
            for t in range(len(tables)):
                cells = advance(pointer(tables[t]), places[t])
                weight = _likeness(load(cells, 0, CELLS_IN_RUN) * scales[t] + TINY, median, OUTLIER)
                weights += weight
                weight *= scales[t]
                a += weight * load(cells, 0, CELLS_IN_RUN)
                b += weight * load(cells, layer, CELLS_IN_RUN)
                c += weight * load(cells, 2 * layer, CELLS_IN_RUN)
                d += weight * load(cells, 3 * layer, CELLS_IN_RUN)
            _store_means(advance(pointer(out), y * stride + x), layer, (a, b, c, d), weights)


@inlined
def _store_means(out: Pointer, layer: int, sums: tuple[Vector, ...], weights: Vector) -> None:
    share = 1 / weights
    for channel in range(CHANNELS):
        store(out, channel * layer, sums[channel] * share)


@kernel
def mean_in_space(padded: Plane, out: Plane) -> None:
    """The mean over the cells nearby that have a like power. `padded` has RADIUS more all round."""
    stride, layer = padded.shape[2], padded.shape[1] * padded.shape[2]
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2] - SPARE, LANES):
            corner = advance(pointer(padded), y * stride + x)
            own = load(corner, RADIUS * (stride + 1), LANES) + TINY
            weights = a = b = c = d = splat(0, LANES)
            for dy in range(2 * RADIUS + 1):
                for at in range(dy * stride, dy * stride + 2 * RADIUS + 1):
                    other = load(corner, at, LANES)
                    weight = _likeness(other + TINY, own, UNLIKE)
                    weights += weight
                    a += weight * other
                    b += weight * load(corner, at + layer, LANES)
                    c += weight * load(corner, at + 2 * layer, LANES)
                    d += weight * load(corner, at + 3 * layer, LANES)
            cells = advance(pointer(out), y * out.shape[2] + x)
            _store_means(cells, out.shape[1] * out.shape[2], (a, b, c, d), weights)
