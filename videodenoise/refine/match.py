"""Block matching: grouping the blocks that resemble a reference block, at integer positions."""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.dct import AREA, SIDE, prefetch_block, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    Pointer,
    advance,
    load,
    pixels,
    pointer,
    single,
    splat,
    store,
    total,
    where,
)
from videodenoise.frame import Plane
from videodenoise.motion.light import GAIN, OFFSET
from videodenoise.motion.patches import local_variance
from videodenoise.motion.search import CHANCE_RATIO, DIAMOND, nearest_node

# No member of a group lies further than this from its reference block. Tiles that are filtered at
# the same time lie more than twice as far apart, with a block to spare.
MAX_SHIFT = 56
# Blocks may hang over the picture's edge, into the mirrored border, by all but one pixel.
OVERHANG = SIDE - 1
# In noise variances of mean squared difference. A worse block is an occlusion, and is left out.
MAX_MISMATCH = 8.0
# Below this the diamond search around a block's trajectory ends.
GOOD_MISMATCH = 0.25
# Further members come from a full search in a square of this side, around the trajectory.
SEARCH_SIDE = 16
_TWO_ROWS = 2 * SEARCH_SIDE
BORDER = OVERHANG + SEARCH_SIDE
# While it is being sorted, a block's frame, y and x are the digits of one number in this base.
_RADIX = 128
PREFETCH_GROUPS = 3


class Search(NamedTuple):
    height: int
    width: int
    stride: int
    centre: int  # the reference frame, among the window's
    threshold: float  # for the Wiener filter
    depth: int  # frames in a member
    follows_motion: bool  # the trajectory's blocks come first in the group, in order of time


class ReferenceBlock(NamedTuple):
    """A reference block, and where its matches may lie."""

    y: int
    x: int
    top: int
    bottom: int
    left: int
    right: int


@inlined
def block_variance(variance: Plane, search: Search, y: int, x: int) -> float:
    """The noise variance around the centre of the block that starts at (y, x)."""
    return local_variance(variance, search.height, search.width, y + 2, x + 2, SIDE // 2)


@inlined
def _limits(position: int, size: int) -> tuple[int, int]:
    return max(position - MAX_SHIFT, -OVERHANG), min(position + MAX_SHIFT, size - 1)


@inlined
def _fill_trajectory(
    home: ReferenceBlock, shifts: Plane, pitch: int, scale: Plane, trajectory: Plane
) -> None:
    """The block's integer vector to each frame, from the motion at the node nearest to it."""
    row = nearest_node(home.y + SIDE // 2, pitch * scale[0], shifts.shape[1])
    column = nearest_node(home.x + SIDE // 2, pitch * scale[1], shifts.shape[2])
    for frame in range(len(shifts)):
        y = round(shifts[frame, row, column, 0] * scale[0])
        x = round(shifts[frame, row, column, 1] * scale[1])
        trajectory[frame, 0] = min(max(home.y + y, home.top), home.bottom) - home.y
        trajectory[frame, 1] = min(max(home.x + x, home.left), home.right) - home.x


@inlined
def _distance(
    guides: Plane, light: Plane, frame: int, at: int, stride: int, reference: Pointer
) -> float:
    squares = splat(0, AREA)
    for layer in range(len(light)):
        block = read_block(pixels(guides[frame, layer]), at, stride) * light[layer, frame, GAIN]
        difference = block + light[layer, frame, OFFSET] - load(reference, layer * AREA, AREA)
        squares += difference * difference
    return total(squares)


@inlined
def _row_distances(
    guides: Plane, frame: int, depth: int, at: int, stride: int, reference: Pointer, out: Pointer
) -> None:
    """The distances of SEARCH_SIDE places in each of two rows, with a lane for each."""
    upper = lower = upper_odd = lower_odd = splat(0, SEARCH_SIDE)
    for layer in range(depth * guides.shape[1]):
        plane = pixels(guides[frame + layer // guides.shape[1], layer % guides.shape[1]])
        for row in range(SIDE):
            wanted, here = advance(reference, layer * AREA + row * SIDE), at + row * stride
            for column in range(0, SIDE, 2):
                a = load(plane, here + column, SEARCH_SIDE) - wanted[column]
                b = load(plane, here + column + stride, SEARCH_SIDE) - wanted[column]
                c = load(plane, here + column + 1, SEARCH_SIDE) - wanted[column + 1]
                d = load(plane, here + column + 1 + stride, SEARCH_SIDE) - wanted[column + 1]
                upper += a * a
                lower += b * b
                upper_odd += c * c
                lower_odd += d * d
    store(out, 0, upper + upper_odd)
    store(out, SEARCH_SIDE, lower + lower_odd)


@inlined
def _insert(costs: Pointer, places: Pointer, slot: int, cost: float, place: int) -> None:
    """Put an entry in order among the first `slot`, over whatever follows them."""
    while slot > 0 and costs[slot - 1] > cost:
        costs[slot], places[slot] = costs[slot - 1], places[slot - 1]
        slot -= 1
    costs[slot], places[slot] = cost, place


@routine
def _add_nearest(
    guides: Plane,
    search: Search,
    home: ReferenceBlock,
    trajectory: Plane,
    reference: Pointer,
    group: Plane,
    count: int,
    work: Pointer,
) -> int:
    """Fill the group from `count` on with the best matches around the trajectory, best first."""
    room, found, worst = len(group) - count, 0, single(np.inf)
    costs = advance(work, _TWO_ROWS)
    places = advance(costs, room)
    # Rows near the trajectory come first. They hold the best blocks, so few others are inserted.
    for turn in range(SEARCH_SIDE // 2):
        row = -turn - 1 if turn % 2 else turn
        for frame in range(len(guides) - search.depth + 1):
            first_y, first_x = (
                home.y + trajectory[frame, 0] + row,
                home.x + trajectory[frame, 1] - SEARCH_SIDE // 2,
            )
            at = first_y * search.stride + first_x
            _row_distances(guides, frame, search.depth, at, search.stride, reference, work)
            if total(where(load(work, 0, _TWO_ROWS) < worst, splat(1, _TWO_ROWS), 0)) == 0:
                continue
            member = frame if search.follows_motion else 0
            for lane in range(_TWO_ROWS):
                if work[lane] >= worst:
                    continue
                y, x = first_y + lane // SEARCH_SIDE, first_x + lane % SEARCH_SIDE
                if frame == group[member, 0] and y == group[member, 1] and x == group[member, 2]:
                    continue
                if home.top <= y <= home.bottom and home.left <= x <= home.right:
                    place = (frame * _RADIX + y - home.top) * _RADIX + x - home.left
                    found = min(found + 1, room)
                    _insert(costs, places, found - 1, work[lane], place)
                    worst = costs[room - 1] if found == room else worst
    for k in range(found):
        place = int(places[k])
        group[count + k, 0] = place // _RADIX**2
        group[count + k, 1] = home.top + place // _RADIX % _RADIX
        group[count + k, 2] = home.left + place % _RADIX
    return count + found


@kernel
def find_groups(
    guides: Plane,
    search: Search,
    rows: Plane,
    columns: Plane,
    variance: Plane,
    shifts: Plane,
    pitch: int,
    scale: Plane,
    light: Plane,
    trajectory: Plane,
    groups: Plane,
    counts: Plane,
    scratch: Plane,
) -> None:
    """Fill `groups[g, :counts[g]]` with (frame, y, x) for each reference block of rows x columns.

    `guides[frame, layer]` holds the addresses of the planes on which blocks are compared.
    `shifts` is the motion to each frame in luma's pixels, of which these planes have `scale` times
    as many down and across. `light[layer]` relights the planes that are filtered.
    """
    layers, reference = guides.shape[1], pointer(scratch)
    first = min(search.centre, len(guides) - search.depth)
    fills = groups.shape[1] > len(guides) or not search.follows_motion
    for g in range(len(counts)):
        y, x = rows[g // len(columns)], columns[g % len(columns)]
        at = y * search.stride + x
        for layer in range(layers):
            block = read_block(pixels(guides[search.centre, layer]), at, search.stride)
            store(reference, layer * AREA, block)
        later = min(g + PREFETCH_GROUPS, len(counts) - 1)
        ahead = rows[later // len(columns)] * search.stride + columns[later % len(columns)] + SIDE
        for frame in range(g & 1, len(guides), 2):  # a cache line holds two blocks' rows
            for layer in range(layers):
                prefetch_block(pixels(guides[frame, layer]), ahead, search.stride)
        noise = block_variance(variance, search, y, x) * AREA
        (top, bottom), (left, right) = _limits(y, search.height), _limits(x, search.width)
        home = ReferenceBlock(y, x, top, bottom, left, right)
        _fill_trajectory(home, shifts, pitch, scale, trajectory)
        if search.follows_motion:
            count = 0
            for frame in range(len(guides)):
                distance, to_y, to_x = (
                    single(np.inf),
                    y + trajectory[frame, 0],
                    x + trajectory[frame, 1],
                )
                for k in range(len(DIAMOND)):
                    row = min(max(to_y + DIAMOND[k, 0], top), bottom)
                    column = min(max(to_x + DIAMOND[k, 1], left), right)
                    there = row * search.stride + column
                    candidate = _distance(guides, light, frame, there, search.stride, reference)
                    if candidate < CHANCE_RATIO * distance:
                        distance, to_y, to_x = candidate, row, column
                    if distance <= GOOD_MISMATCH * noise:
                        break
                groups[g, count, 0], groups[g, count, 1], groups[g, count, 2] = frame, to_y, to_x
                count += fills or distance <= MAX_MISMATCH * noise
        else:
            count = 1
            groups[g, 0, 0], groups[g, 0, 1], groups[g, 0, 2] = first, y, x
            for layer in range(search.depth * layers):
                plane = pixels(guides[first + layer // layers, layer % layers])
                store(reference, layer * AREA, read_block(plane, at, search.stride))
        if fills:
            work = advance(reference, search.depth * layers * AREA)
            count = _add_nearest(
                guides, search, home, trajectory, reference, groups[g], count, work
            )
        counts[g] = count
