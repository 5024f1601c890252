"""Each patch's shift to the frames around it.

A search on reduced pictures proposes shifts to the adjacent frames, and those shifts in a chain
propose the ones to frames further off. The best proposal is refined by Lucas and Kanade's method.

References
----------
B. D. Lucas and T. Kanade, "An iterative image registration technique with an application to stereo
vision", IJCAI, 1981.
"""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.robust import TINY
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    load,
    pixels,
    pointer,
    prefetch,
    single,
    splat,
    store,
    total,
)
from videodenoise.frame import Plane
from videodenoise.motion.patches import (
    AHEAD,
    COLUMNS,
    PIXELS,
    ROWS,
    corner,
    limited,
    patch_noise,
)

# A motion field holds these for each patch. The mismatch is the mean squared difference that is
# left, in noise variances, as are the next three constants.
DY, DX, MISMATCH = range(3)
# What any shift must gain over none.
MOTION_PENALTY = 0.004
# Below the first no other proposal is tried. Beyond the second, a match in an adjacent frame is
# poor enough to look further.
GOOD_MATCH, POOR_MATCH = 0.06, 0.2
# Added to the squared gradient, so that a plain patch keeps the shift that was proposed.
DAMPING = 0.002
# In pixels: proposals this close count as one, and a step this short ends the refinement.
SAME_SHIFT, SETTLED = 0.6, 0.1
MAX_STEPS = 2
# Where a poor match looks next, from the best place so far.
PROBES = np.array(
    [(0, 2), (2, 0), (0, -2), (-2, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)], np.float32
)
# The coarse search compares blocks of this side at this many places each way.
COARSE_SIDE, COARSE_PLACES = 8, 16
# Each step from no shift makes a coarse match count as so much worse.
COARSE_PENALTY = 0.02
# On noisy pixels a patch tries the shifts of these nodes, and then moves the best by these steps.
NODES = np.array(
    [(0, 0), (0, 1), (1, 0), (1, 1), (0, -1), (-1, 0), (0, 2), (2, 0), (-1, -1), (2, 2)]
)
NUDGES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)], np.float32)
# Among noisy patches, one has this share of another's mismatch by chance.
BY_CHANCE = 0.75
# A mismatch within this many times the least of its row so far is noise, which no shift can lessen.
AS_QUIET = 1.5
# Two frames' noise is compared on blocks of this size, if there are enough of them.
NOISE_ROWS = 6
NOISE_COLUMNS = 4
MIN_NOISE_BLOCKS = 36
SCRATCH_FLOATS = 3 * PIXELS

Fit = tuple[float, float, float, float, float]  # cost, dy, dx, and the cost's slopes along them

Other = tuple[Pointer, float, float]  # a plane, with the gain and offset that relight it


class Extent(NamedTuple):
    height: int
    width: int
    stride: int
    centre: int  # the frame whose patches are followed, among the window's


@kernel
def coarse_shifts(
    own: int, other: int, stride: int, top: int, bottom: int, shifts: Plane, scratch: Plane
) -> None:
    """Fill rows `top` to `bottom` of `shifts` with each block's best whole shift to `other`.

    Block (i, j) is centred on the corner of pixel (COARSE_SIDE * i, COARSE_SIDE * j).
    """
    here, there, costs = pointer(own), pointer(other), pointer(scratch)
    half = COARSE_PLACES // 2
    for i in range(top, bottom):
        for j in range(shifts.shape[1]):
            at = COARSE_SIDE * (i * stride + j) - COARSE_SIDE // 2 * (stride + 1)
            best = single(np.inf)
            for dy in range(-half, half):
                even = odd = splat(0, COARSE_PLACES)
                for row in range(COARSE_SIDE):
                    start = at + row * stride
                    place = start + dy * stride - half
                    for k in range(0, COARSE_SIDE, 2):
                        a = load(there, place + k, COARSE_PLACES) - here[start + k]
                        b = load(there, place + k + 1, COARSE_PLACES) - here[start + k + 1]
                        even += a * a
                        odd += b * b
                store(costs, 0, even + odd)
                for dx in range(-half, half):
                    distance = abs(dy) + abs(dx)
                    cost = costs[dx + half] * single(1 + COARSE_PENALTY * distance)
                    if cost < best or (cost == best and distance == 0):
                        best, shifts[i, j, DY], shifts[i, j, DX] = cost, dy, dx


@inlined
def _prepare(plane: Pointer, at: int, stride: int, patch: Pointer) -> tuple[float, float, float]:
    """Store a patch with its gradients, and return the sums of their products."""
    yy = xy = xx = splat(0, COLUMNS)
    for row in range(ROWS):
        here = at + row * stride
        down = (load(plane, here + stride, COLUMNS) - load(plane, here - stride, COLUMNS)) * 0.5
        across = (load(plane, here + 1, COLUMNS) - load(plane, here - 1, COLUMNS)) * 0.5
        store(patch, row * COLUMNS, load(plane, here, COLUMNS))
        store(patch, PIXELS + row * COLUMNS, down)
        store(patch, 2 * PIXELS + row * COLUMNS, across)
        yy += down * down
        xy += down * across
        xx += across * across
    return total(yy), total(xy), total(xx)


@routine
def _compare(other: Other, at: int, stride: int, patch: Pointer, dy: float, dx: float) -> Fit:
    """How the patch fits at this shift, with the other plane interpolated linearly."""
    plane, gain, offset = other
    y, x = np.floor(dy), np.floor(dx)
    down, across = dy - y, dx - x
    at += int(y) * stride + int(x)
    left = load(plane, at, COLUMNS)
    upper = left + (load(plane, at + 1, COLUMNS) - left) * across
    squares = along_y = along_x = splat(0, COLUMNS)
    for row in range(ROWS):
        at += stride
        prefetch(plane, at + AHEAD)
        left = load(plane, at, COLUMNS)
        lower = left + (load(plane, at + 1, COLUMNS) - left) * across
        error = (upper + (lower - upper) * down) * gain
        error += offset - load(patch, row * COLUMNS, COLUMNS)
        squares += error * error
        along_y += error * load(patch, PIXELS + row * COLUMNS, COLUMNS)
        along_x += error * load(patch, 2 * PIXELS + row * COLUMNS, COLUMNS)
        upper = lower
    return total(squares), dy, dx, total(along_y), total(along_x)


@inlined
def _whole_cost(own: Pointer, other: Other, at: int, shift: int, stride: int) -> float:
    (plane, gain, offset), squares = other, splat(0, COLUMNS)
    for here in range(at, at + ROWS * stride, stride):
        error = load(plane, here + shift, COLUMNS) * gain + offset - load(own, here, COLUMNS)
        squares += error * error
    return total(squares)


@inlined
def nearest_node(position: float, pitch: float, count: int) -> int:
    return min(max(int(position / pitch + 0.5), 0), count - 1)


@inlined
def _proposal(
    k: int,
    steps: Plane,
    pitch: int,
    spacing: int,
    motion: Plane,
    frame: int,
    last: int,
    centre: int,
    i: int,
    j: int,
    top: int,
) -> tuple[float, float]:
    """The chain of steps, or the shift of the patch to the left or above.

    The fourth is the step of the next node, or further off the patch's own speed so far.
    """
    if k == 1 and j > 0:
        return motion[frame, i, j - 1, DY], motion[frame, i, j - 1, DX]
    if k == 2 and i > top:
        return motion[frame, i - 1, j, DY], motion[frame, i - 1, j, DX]
    dy, dx, ahead = motion[last, i, j, DY], motion[last, i, j, DX], pitch * (k == 3)
    if k == 3 and last != centre:
        onward = single((frame - centre) / (last - centre))
        return dy * onward, dx * onward
    row = nearest_node(i * spacing + ahead + dy, pitch, steps.shape[1])
    column = nearest_node(j * spacing + ahead + dx, pitch, steps.shape[2])
    return dy + steps[frame, row, column, DY], dx + steps[frame, row, column, DX]


@kernel
def follow_patches(
    planes: Plane,
    extent: Extent,
    variance: Plane,
    light: Plane,
    steps: Plane,
    pitch: int,
    spacing: int,
    top: int,
    bottom: int,
    motion: Plane,
    scratch: Plane,
) -> None:
    """Fill rows `top` to `bottom` of `motion[frame]` for each frame but the centre.

    `steps[frame]` proposes the motion to that frame from its neighbour towards the centre, at nodes
    `pitch` pixels apart. `light[frame]` is its gain and offset. Patches are `spacing` apart.
    """
    height, width, stride, centre = extent
    patch, zero = pointer(scratch), single(0)
    for i in range(top, bottom):
        for j in range(motion.shape[2]):
            y, x = i * spacing, j * spacing
            at = corner(y, x, stride)
            noise = patch_noise(variance, height, width, y, x) * single(PIXELS)
            yy, xy, xx = _prepare(pixels(planes[centre]), at, stride, patch)
            # In double precision, since a determinant can overflow a single's range.
            hyy, hxx = yy + DAMPING * noise, xx + DAMPING * noise
            scale = 1 / max(hyy * hxx - np.float64(xy) ** 2, 1e-4 * hyy * hxx)
            for turn in range(1, len(planes)):
                later = centre + turn < len(planes)
                frame = centre + turn if later else len(planes) - 1 - turn
                last = frame - 1 if later else frame + 1
                other = pixels(planes[frame]), light[frame, 0], light[frame, 1]
                best: Fit = single(np.inf), single(np.inf), zero, zero, zero
                for k in range(4 + len(PROBES) if last == centre else 4):
                    if best[0] < GOOD_MATCH * noise:
                        break
                    if k < 4:
                        dy, dx = _proposal(
                            k, steps, pitch, spacing, motion, frame, last, centre, i, j, top
                        )
                    elif best[0] > POOR_MATCH * noise:
                        dy, dx = best[1] + PROBES[k - 4, 0], best[2] + PROBES[k - 4, 1]
                    else:
                        break
                    dy, dx = limited(dy, y, height), limited(dx, x, width)
                    if max(abs(dy - best[1]), abs(dx - best[2])) > SAME_SHIFT:
                        fit = _compare(other, at, stride, patch, dy, dx)
                        best = fit if fit[0] < best[0] else best
                cost, dy, dx, along_y, along_x = best
                for _ in range(MAX_STEPS):
                    down = single(min(max((xy * along_x - hxx * along_y) * scale, -1), 1))
                    across = single(min(max((xy * along_y - hyy * along_x) * scale, -1), 1))
                    to_y, to_x = limited(dy + down, y, height), limited(dx + across, x, width)
                    if max(abs(down), abs(across)) < SETTLED:
                        dy, dx = to_y, to_x
                        break
                    fit = _compare(other, at, stride, patch, to_y, to_x)
                    if fit[0] >= cost:  # fine texture is steeper than its gradient says
                        dy, dx = (dy + to_y) * single(0.5), (dx + to_x) * single(0.5)
                        break
                    cost, dy, dx, along_y, along_x = fit
                unmoved = _whole_cost(pixels(planes[centre]), other, at, 0, stride)
                if unmoved <= cost + MOTION_PENALTY * noise:
                    cost, dy, dx = unmoved, zero, zero
                motion[frame, i, j, DY], motion[frame, i, j, DX] = dy, dx
                motion[frame, i, j, MISMATCH] = cost / noise


@kernel
def choose_shifts(
    own: int, other: int, extent: Extent, light: Plane, coarse: Plane, pitch: int, shifts: Plane
) -> None:
    """Fill `shifts`, whose nodes are `pitch` apart, from `coarse`, whose nodes are twice as far.

    A patch of the noisy picture keeps the nearest node's shift, unless that of another node, or a
    pixel more or less, fits far better than chance would have it. So the noise does not choose.
    """
    height, width, stride, _ = extent
    there = pixels(other), light[0], light[1]
    for i in range(shifts.shape[0]):
        quietest = single(np.inf)
        for j in range(shifts.shape[1]):
            y, x = min(i * pitch, height), min(j * pitch, width)
            least = best_y = best_x = single(np.inf)
            for k in range(len(NODES) + len(NUDGES)):
                if k < len(NODES):
                    row = min(max(i // 2 + NODES[k, 0], 0), coarse.shape[0] - 1)
                    column = min(max(j // 2 + NODES[k, 1], 0), coarse.shape[1] - 1)
                    dy, dx = coarse[row, column, DY], coarse[row, column, DX]
                else:
                    dy, dx = best_y + NUDGES[k - len(NODES), 0], best_x + NUDGES[k - len(NODES), 1]
                if max(abs(dy - best_y), abs(dx - best_x)) > SAME_SHIFT:
                    shift = round(limited(dy, y, height)) * stride + round(limited(dx, x, width))
                    cost = _whole_cost(pixels(own), there, corner(y, x, stride), shift, stride)
                    if cost < least or not k:
                        least, best_y, best_x = cost if k else cost * single(BY_CHANCE), dy, dx
                    if not k:
                        is_noise, quietest = j and cost < AS_QUIET * quietest, min(quietest, cost)
                        if is_noise:
                            break
            shifts[i, j, DY], shifts[i, j, DX] = best_y, best_x


@kernel
def noise_excess(
    first: int, second: int, extent: Extent, gain: float, shifts: Plane, pitch: int, skip: int
) -> float:
    """(b - a) / (b + a), for the noise variances a of `first` and b of `second` times `gain`.

    On a block at every `skip`th node, A and B are the two planes' second differences d2/dxdy along
    the motion. The picture is in both, so E[B^2 - A^2] = b - a and E[(B - A)^2] = b + a. Blocks are
    weighted by |B - A|^2 / (|A|^2 + |B|^2)^2, which favours plain ones.
    """
    (height, width, stride, _), here, there = extent, pixels(first), pixels(second)
    difference, both, blocks = 0.0, TINY, 0
    for i in range(0, shifts.shape[0], skip):
        for j in range(0, shifts.shape[1], skip):
            y, x = i * pitch, j * pitch
            to_y, to_x = y + round(shifts[i, j, DY]), x + round(shifts[i, j, DX])
            is_inside = max(y, to_y) + NOISE_ROWS < height and max(x, to_x) + NOISE_COLUMNS < width
            if is_inside and min(to_y, to_x) >= 0:
                before = after = apart = 0.0
                for row in range(NOISE_ROWS):
                    a = _second_differences(here, (y + row) * stride + x, stride)
                    b = _second_differences(there, (to_y + row) * stride + to_x, stride) * gain
                    before, after = before + total(a * a), after + total(b * b)
                    apart += total((b - a) * (b - a))
                weight = apart / ((before + after) ** 2 + TINY)
                difference, both = difference + weight * (after - before), both + weight * apart
                blocks += 1
    return difference / both if blocks >= MIN_NOISE_BLOCKS else np.nan


@inlined
def _second_differences(plane: Pointer, at: int, stride: int) -> Vector:
    upper = load(plane, at + 1, NOISE_COLUMNS) - load(plane, at, NOISE_COLUMNS)
    below = at + stride
    return load(plane, below + 1, NOISE_COLUMNS) - load(plane, below, NOISE_COLUMNS) - upper
