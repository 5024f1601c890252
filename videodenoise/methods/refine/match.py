"""Finding the blocks that resemble a reference block. Only whole blocks are compared."""

from typing import NamedTuple

import numpy as np

from videodenoise.blocks import AREA, SIDE, read_block
from videodenoise.compiled import inlined, kernel, routine
from videodenoise.frame import Plane
from videodenoise.noise.field import CELL
from videodenoise.simd import Pointer, advance, load, pointer, splat, store, total

# No member of a group lies further than this from its reference block. Tiles that are filtered at
# the same time lie more than twice as far apart, with a block to spare.
MAX_SHIFT = 56
# Blocks may hang over the picture's edge, into the mirrored border, by all but one pixel.
OVERHANG = SIDE - 1
SCAN_SPACING = 3
# Each search ends by stepping to a better neighbour, at most this often.
MAX_DESCENT = 6
# Further members come from a square of this many places a side, around the block's track.
AROUND = 16
BORDER = OVERHANG + AROUND

_NEIGHBOURS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])


class Search(NamedTuple):
    height: int
    width: int
    stride: int
    centre: int  # the reference frame, among the window's
    scan: int
    stickiness: float
    depth: int  # frames in a member
    keep_track: bool  # the track's blocks come first in the group, in their order in time


@inlined
def block_noise(variance: Plane, height: int, width: int, y: int, x: int) -> float:
    """The mean noise variance of the four cells around the block's centre."""
    top, bottom = min(max(y + 2, 0), height - 1) // CELL, min(max(y + 6, 0), height - 1) // CELL
    left, right = min(max(x + 2, 0), width - 1) // CELL, min(max(x + 6, 0), width - 1) // CELL
    upper = variance[top, left] + variance[top, right]
    return (upper + variance[bottom, left] + variance[bottom, right]) / 4


@inlined
def _distance(guides: Plane, frame: int, at: int, stride: int, reference: Pointer) -> float:
    distance = np.float32(0)
    for layer in range(guides.shape[1]):
        block = read_block(pointer(guides[frame, layer]), at, stride)
        difference = block - load(reference, layer * AREA, AREA)
        distance += total(difference * difference)
    return distance


@inlined
def _limits(position: int, size: int) -> tuple[int, int]:
    return max(position - MAX_SHIFT, -OVERHANG), min(position + MAX_SHIFT, size - 1)


@routine
def _follow(
    guides: Plane, search: Search, y0: int, x0: int, toll: float, reference: Pointer, track: Plane
) -> None:
    """Fill `track` with the block's best match in each frame, going out from the reference frame.

    Each search starts where the last step would lead. It tries no movement too, and in the first
    frame a coarse scan, and then descends. A move must gain `toll`, so that noise causes none.
    """
    (top, bottom), (left, right) = _limits(y0, search.height), _limits(x0, search.width)
    centre, stride = search.centre, search.stride
    track[centre, 0], track[centre, 1] = y0, x0
    scan, first_dy, first_dx = search.scan, 0, 0
    for direction in (1, -1):
        y, x, dy, dx = y0, x0, -first_dy, -first_dx
        frame = centre + direction
        while 0 <= frame < len(guides):
            best, best_y, best_x = np.float32(np.inf), y, x
            side = 2 * scan + 1
            for probe in range(2 + (side * side if scan else 0)):
                if probe == 0:
                    v, u = y + dy, x + dx
                elif probe == 1:
                    v, u = y0, x0
                else:
                    v = y + ((probe - 2) // side - scan) * SCAN_SPACING
                    u = x + ((probe - 2) % side - scan) * SCAN_SPACING
                v, u = min(max(v, top), bottom), min(max(u, left), right)
                cost = _distance(guides, frame, v * stride + u, stride, reference)
                if v != y0 or u != x0:
                    cost += toll
                if cost < best:
                    best, best_y, best_x = cost, v, u
            for _ in range(MAX_DESCENT):
                from_y, from_x = best_y, best_x
                if best <= toll:  # no move could pay for itself
                    break
                for k in range(4):
                    v = min(max(from_y + _NEIGHBOURS[k, 0], top), bottom)
                    u = min(max(from_x + _NEIGHBOURS[k, 1], left), right)
                    cost = _distance(guides, frame, v * stride + u, stride, reference) + toll
                    if cost < best:
                        best, best_y, best_x = cost, v, u
                if best_y == from_y and best_x == from_x:
                    break
            y, x, dy, dx = best_y, best_x, best_y - y, best_x - x
            track[frame, 0], track[frame, 1] = y, x
            if frame == centre + 1:
                first_dy, first_dx = dy, dx
            scan = 0
            frame += direction


@inlined
def _row_distances(
    guides: Plane, frame: int, depth: int, at: int, stride: int, reference: Pointer, out: Pointer
) -> None:
    """The distances of AROUND places in each of two rows: a lane for each, so no sum across lanes."""
    upper = lower = upper_odd = lower_odd = splat(0, AROUND)
    for layer in range(depth * guides.shape[1]):
        plane = pointer(guides[frame + layer // guides.shape[1], layer % guides.shape[1]])
        for row in range(SIDE):
            wanted, here = advance(reference, layer * AREA + row * SIDE), at + row * stride
            for column in range(0, SIDE, 2):
                a = load(plane, here + column, AROUND) - wanted[column]
                b = load(plane, here + column + stride, AROUND) - wanted[column]
                c = load(plane, here + column + 1, AROUND) - wanted[column + 1]
                d = load(plane, here + column + 1 + stride, AROUND) - wanted[column + 1]
                upper += a * a
                lower += b * b
                upper_odd += c * c
                lower_odd += d * d
    store(out, 0, upper + upper_odd)
    store(out, AROUND, lower + lower_odd)


@routine
def _add_nearest(
    guides: Plane,
    search: Search,
    track: Plane,
    reference: Pointer,
    group: Plane,
    count: int,
    work: Pointer,
) -> int:
    """Fill the group from `count` on with the nearest blocks around the track, nearest first."""
    y0, x0 = track[search.centre, 0], track[search.centre, 1]
    (top, bottom), (left, right) = _limits(y0, search.height), _limits(x0, search.width)
    fixed, size, costs = count, len(group), advance(work, 2 * AROUND)
    worst = np.float32(np.inf)
    for frame in range(len(guides) - search.depth + 1):
        taken = frame == group[0, 0] or search.keep_track
        first_x = track[frame, 1] - AROUND // 2
        for first_y in range(track[frame, 0] - AROUND // 2, track[frame, 0] + AROUND // 2, 2):
            at = first_y * search.stride + first_x
            _row_distances(guides, frame, search.depth, at, search.stride, reference, work)
            for lane in range(2 * AROUND):
                if work[lane] >= worst:
                    continue
                y, x = first_y + lane // AROUND, first_x + lane % AROUND
                member = frame if search.keep_track else 0
                if taken and y == group[member, 1] and x == group[member, 2]:
                    continue
                if not (top <= y <= bottom and left <= x <= right):
                    continue
                slot = min(count, size - 1)
                while slot > fixed and costs[slot - 1] > work[lane]:
                    costs[slot] = costs[slot - 1]
                    for k in range(3):
                        group[slot, k] = group[slot - 1, k]
                    slot -= 1
                costs[slot] = work[lane]
                group[slot, 0], group[slot, 1], group[slot, 2] = frame, y, x
                count = min(count + 1, size)
                if count == size:
                    worst = costs[size - 1]
    return count


@kernel
def find_groups(
    guides: Plane,
    search: Search,
    rows: Plane,
    columns: Plane,
    variance: Plane,
    track: Plane,
    groups: Plane,
    counts: Plane,
    scratch: Plane,
) -> None:
    """Fill `groups[g, :counts[g]]` with (frame, y, x) for each reference block of rows x columns.

    `guides[frame, layer]` holds the addresses of the planes on which blocks are compared.
    """
    layers, reference = guides.shape[1], pointer(scratch)
    first = min(search.centre, len(guides) - search.depth)
    for g in range(len(counts)):
        y, x = rows[g // len(columns)], columns[g % len(columns)]
        at = y * search.stride + x
        for layer in range(layers):
            block = read_block(pointer(guides[search.centre, layer]), at, search.stride)
            store(reference, layer * AREA, block)
        noise = block_noise(variance, search.height, search.width, y, x)
        _follow(
            guides, search, y, x, np.float32(search.stickiness * noise * AREA), reference, track
        )
        if search.keep_track:
            count = len(guides)
            for frame in range(count):
                groups[g, frame, 0] = frame
                groups[g, frame, 1], groups[g, frame, 2] = track[frame, 0], track[frame, 1]
        else:
            count = 1
            groups[g, 0, 0], groups[g, 0, 1], groups[g, 0, 2] = first, y, x
            for layer in range(search.depth * layers):
                plane = pointer(guides[first + layer // layers, layer % layers])
                store(reference, layer * AREA, read_block(plane, at, search.stride))
        if count < groups.shape[1]:
            work = advance(reference, search.depth * layers * AREA)
            count = _add_nearest(guides, search, track, reference, groups[g], count, work)
        counts[g] = count
