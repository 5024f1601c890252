"""A neighbour's luma along the shared motion, and that motion at half size."""

import math

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import load, pointer, single, store
from videodenoise.frame import Plane

# So many pixels of two rows share a shift.
RUN = 8


@inlined
def _between(place: float, last: int) -> tuple[int, int, float]:
    """The samples on either side of a place, and the second one's share."""
    place = min(max(place, single(0)), single(last))
    return int(place), min(int(place) + 1, last), place - single(int(place))


@inlined
def _mix(first: float, second: float, share: float) -> float:
    return first + (second - first) * share


@inlined
def _shift_at(shifts: Plane, y: float, x: float, axis: int) -> float:
    top, bottom, down = _between(y, shifts.shape[0] - 1)
    left, right, across = _between(x, shifts.shape[1] - 1)
    upper = _mix(shifts[top, left, axis], shifts[top, right, axis], across)
    return _mix(upper, _mix(shifts[bottom, left, axis], shifts[bottom, right, axis], across), down)


@inlined
def _copy_run(plane: Plane, y: int, x: int, dy: float, dx: float, moved: Plane) -> None:
    (height, width), source = plane.shape, pointer(plane)
    top, bottom, down = _between(single(y) + dy, height - 1)
    first = x + math.floor(dx)
    if 0 <= first < width - RUN:
        across, above, below = dx - single(first - x), top * width + first, bottom * width + first
        upper = _mix(load(source, above, RUN), load(source, above + 1, RUN), across)
        lower = _mix(load(source, below, RUN), load(source, below + 1, RUN), across)
        store(pointer(moved), y * width + x, _mix(upper, lower, down))
        return
    for column in range(x, x + RUN):
        left, right, across = _between(single(column) + dx, width - 1)
        high = _mix(plane[top, left], plane[top, right], across)
        moved[y, column] = _mix(high, _mix(plane[bottom, left], plane[bottom, right], across), down)


@kernel
def follow_flow(
    plane: Plane, shifts: Plane, pitch: int, origin: tuple[int, int], flow: Plane, moved: Plane
) -> None:
    """Fill `flow`, in its own pixels, and `moved`. The plane's sides are multiples of `RUN`.

    The nodes of `shifts` are `pitch` apart from `origin` on. Edges stand for what lies beyond.
    """
    per_pixel = single(1 / pitch)
    for y in range(0, plane.shape[0], 2):
        for x in range(0, plane.shape[1], RUN):
            row = single(y + 1 - origin[0]) * per_pixel
            column = single(x + RUN // 2 - origin[1]) * per_pixel
            dy, dx = _shift_at(shifts, row, column, 0), _shift_at(shifts, row, column, 1)
            for k in range(x // 2, (x + RUN) // 2):
                flow[y // 2, k, 0], flow[y // 2, k, 1] = dy * single(0.5), dx * single(0.5)
            for own in range(y, y + 2):
                _copy_run(plane, own, x, dy, dx, moved)
