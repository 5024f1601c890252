"""Block matching: each patch's motion vector to the frames around it.

A full search on reduced pictures proposes vectors to the adjacent frames, and chains of those
propose the ones to frames further off. The best proposal is refined by Lucas and Kanade's method:
with g the patch's gradient and e its residual, each step is -(sum(g g') + damping)^-1 sum(g e).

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
    COLUMNS,
    PIXELS,
    PREFETCH_PIXELS,
    ROWS,
    corner,
    limited,
    local_variance,
)

# A motion field's entries for each patch. Mismatch is the mean squared residual in noise variances.
DY, DX, MISMATCH = range(3)
# What a vector must gain over the zero vector.
MIN_MISMATCH_GAIN = 0.004
# Below this no other proposal is tried.
GOOD_MISMATCH = 0.06
# Above this, the search in an adjacent frame goes on to the probes.
POOR_MISMATCH = 0.2
PROBES = np.array(
    [(0, 2), (2, 0), (0, -2), (-2, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)], np.float32
)
# Added to the mean squared gradient, so that a flat patch keeps the vector that was proposed.
DAMPING_VARIANCES = 0.002
SAME_SHIFT_PIXELS = 0.6
CONVERGED_PIXELS = 0.1
MAX_STEPS = 2
# The full search's block size, its search area's side, and the relative cost of a pixel's shift.
COARSE_SIDE = 8
COARSE_RANGE = 16
COARSE_PENALTY = 0.02
# On noisy pixels a patch tries the vectors of these nodes, and then a small diamond search.
NODES = np.array(
    [(0, 0), (0, 1), (1, 0), (1, 1), (0, -1), (-1, 0), (0, 2), (2, 0), (-1, -1), (2, 2)]
)
DIAMOND = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)])
# Noise alone makes one patch's mismatch as low as this, relative to another's.
CHANCE_RATIO = 0.75
# A mismatch under this, relative to the least of its row so far, is noise that no vector lessens.
NOISE_FLOOR_RATIO = 1.5
# The blocks on which two frames' noise is compared.
NOISE_ROWS = 6
NOISE_COLUMNS = 4
MIN_NOISE_BLOCKS = 36
SCRATCH_FLOATS = 3 * PIXELS

Fit = tuple[float, float, float, float, float]  # cost, dy, dx, and the cost's slopes along them
RelitPlane = tuple[Pointer, float, float]  # a plane, with the gain and offset that relight it


class Extent(NamedTuple):
    height: int
    width: int
    stride: int
    centre: int  # the frame whose patches are followed, among the window's


@kernel
def coarse_shifts(current: int, other: int, stride: int, shifts: Plane, scratch: Plane) -> None:
    """Fill `shifts` with each block's best integer vector to `other`, by a full search.

    Block (i, j) is centred on the corner of pixel (COARSE_SIDE * i, COARSE_SIDE * j).
    """
    here, there, costs = pointer(current), pointer(other), pointer(scratch)
    half = COARSE_RANGE // 2
    for i in range(shifts.shape[0]):
        for j in range(shifts.shape[1]):
            at = COARSE_SIDE * (i * stride + j) - COARSE_SIDE // 2 * (stride + 1)
            best = single(np.inf)
            for dy in range(-half, half):
                even = odd = splat(0, COARSE_RANGE)
                for row in range(COARSE_SIDE):
                    start = at + row * stride
                    place = start + dy * stride - half
                    for k in range(0, COARSE_SIDE, 2):
                        a = load(there, place + k, COARSE_RANGE) - here[start + k]
                        b = load(there, place + k + 1, COARSE_RANGE) - here[start + k + 1]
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
def _compare(other: RelitPlane, at: int, stride: int, patch: Pointer, dy: float, dx: float) -> Fit:
    """How the patch fits at this shift, with bilinear interpolation."""
    plane, gain, offset = other
    y, x = np.floor(dy), np.floor(dx)
    down, across = dy - y, dx - x
    at += int(y) * stride + int(x)
    left = load(plane, at, COLUMNS)
    upper = left + (load(plane, at + 1, COLUMNS) - left) * across
    squares = along_y = along_x = splat(0, COLUMNS)
    for row in range(ROWS):
        at += stride
        prefetch(plane, at + PREFETCH_PIXELS)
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
def _integer_cost(current: Pointer, other: RelitPlane, at: int, shift: int, stride: int) -> float:
    (plane, gain, offset), squares = other, splat(0, COLUMNS)
    for here in range(at, at + ROWS * stride, stride):
        error = load(plane, here + shift, COLUMNS) * gain + offset - load(current, here, COLUMNS)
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
    """Predictor k of four: the chained vector, that of the patch to the left, that of the one
    above, and the next node's, or beyond the adjacent frames the patch's velocity extrapolated.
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
            noise = local_variance(variance, height, width, y - 1, x - 1, 1) * single(PIXELS)
            yy, xy, xx = _prepare(pixels(planes[centre]), at, stride, patch)
            # In double precision, since a determinant can overflow a single's range.
            hyy, hxx = yy + DAMPING_VARIANCES * noise, xx + DAMPING_VARIANCES * noise
            scale = 1 / max(hyy * hxx - np.float64(xy) ** 2, 1e-4 * hyy * hxx)
            for turn in range(1, len(planes)):
                later = centre + turn < len(planes)
                frame = centre + turn if later else len(planes) - 1 - turn
                last = frame - 1 if later else frame + 1
                other = pixels(planes[frame]), light[frame, 0], light[frame, 1]
                best: Fit = single(np.inf), single(np.inf), zero, zero, zero
                for k in range(4 + len(PROBES) if last == centre else 4):
                    if best[0] < GOOD_MISMATCH * noise:
                        break
                    if k < 4:
                        dy, dx = _proposal(
                            k, steps, pitch, spacing, motion, frame, last, centre, i, j, top
                        )
                    elif best[0] > POOR_MISMATCH * noise:
                        dy, dx = best[1] + PROBES[k - 4, 0], best[2] + PROBES[k - 4, 1]
                    else:
                        break
                    dy, dx = limited(dy, y, height), limited(dx, x, width)
                    if max(abs(dy - best[1]), abs(dx - best[2])) > SAME_SHIFT_PIXELS:
                        fit = _compare(other, at, stride, patch, dy, dx)
                        best = fit if fit[0] < best[0] else best
                cost, dy, dx, along_y, along_x = best
                for _ in range(MAX_STEPS):
                    down = single(min(max((xy * along_x - hxx * along_y) * scale, -1), 1))
                    across = single(min(max((xy * along_y - hyy * along_x) * scale, -1), 1))
                    to_y, to_x = limited(dy + down, y, height), limited(dx + across, x, width)
                    if max(abs(down), abs(across)) < CONVERGED_PIXELS:
                        dy, dx = to_y, to_x
                        break
                    fit = _compare(other, at, stride, patch, to_y, to_x)
                    if fit[0] >= cost:  # fine texture is steeper than its gradient says
                        dy, dx = (dy + to_y) * single(0.5), (dx + to_x) * single(0.5)
                        break
                    cost, dy, dx, along_y, along_x = fit
                unmoved = _integer_cost(pixels(planes[centre]), other, at, 0, stride)
                if unmoved <= cost + MIN_MISMATCH_GAIN * noise:
                    cost, dy, dx = unmoved, zero, zero
                motion[frame, i, j, DY], motion[frame, i, j, DX] = dy, dx
                motion[frame, i, j, MISMATCH] = cost / noise


@kernel
def choose_shifts(
    current: int, other: int, extent: Extent, light: Plane, coarse: Plane, pitch: int, shifts: Plane
) -> None:
    """Fill `shifts`, whose nodes are `pitch` apart, from `coarse`, whose nodes are twice as far.

    A patch of the noisy picture keeps the nearest node's vector, unless another node's, or one a
    pixel away, fits significantly better. So the vectors do not follow the noise.
    """
    height, width, stride, _ = extent
    there = pixels(other), light[0], light[1]
    for i in range(shifts.shape[0]):
        quietest = single(np.inf)
        for j in range(shifts.shape[1]):
            y, x = min(i * pitch, height), min(j * pitch, width)
            least = best_y = best_x = single(np.inf)
            for k in range(len(NODES) + len(DIAMOND) - 1):
                if k < len(NODES):
                    row = min(max(i // 2 + NODES[k, 0], 0), coarse.shape[0] - 1)
                    column = min(max(j // 2 + NODES[k, 1], 0), coarse.shape[1] - 1)
                    dy, dx = coarse[row, column, DY], coarse[row, column, DX]
                else:
                    down, across = DIAMOND[k - len(NODES) + 1, 0], DIAMOND[k - len(NODES) + 1, 1]
                    dy, dx = best_y + single(down), best_x + single(across)
                if max(abs(dy - best_y), abs(dx - best_x)) > SAME_SHIFT_PIXELS:
                    shift = round(limited(dy, y, height)) * stride + round(limited(dx, x, width))
                    cost = _integer_cost(
                        pixels(current), there, corner(y, x, stride), shift, stride
                    )
                    if cost < least or not k:
                        least, best_y, best_x = cost if k else cost * single(CHANCE_RATIO), dy, dx
                    if not k:
                        is_noise, quietest = (
                            j and cost < NOISE_FLOOR_RATIO * quietest,
                            min(quietest, cost),
                        )
                        if is_noise:
                            break
            shifts[i, j, DY], shifts[i, j, DX] = best_y, best_x


@kernel
def noise_imbalance(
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
