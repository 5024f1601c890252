"""Comparing and transforming sample blocks."""

import numpy as np

from videodenoise.compute.dct import AREA, SIDE, dct, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    advance,
    eights,
    load,
    local,
    maximum,
    opaque,
    pointer,
    splat,
    store,
    total,
    transpose,
    where,
)
from videodenoise.frame import Plane

# The blocks around a block say how well it is matched, without a word on its own noise.
RING = np.array([(-SIDE, 0), (SIDE, 0), (0, -SIDE), (0, SIDE)])
_RING_AREA = len(RING) * AREA
NUDGES = np.array([(y, x) for y in (0, -1, 1) for x in (0, -1, 1)])
MACROBLOCK = 16
# What `compare_blocks` finds of a block: its DCT, then three powers by coefficient.
OWN, CHANGE, SHARED, FAR_CHANGE = range(4)
# A block with detail is live if it changes all over, and otherwise frozen.
FLAT, FROZEN, LIVE = range(3)
_WORK = 4 * AREA
# The bits of a float32 above these are its sign, its exponent and its quarter of an octave.
BIN_SHIFT = 21
BINS = 1 << (31 - BIN_SHIFT)


@kernel
def match_rings(now: Plane, then: Plane, places: Plane, matches: Plane, distances: Plane) -> None:
    """Move each match by the one of `NUDGES` at which the rings differ least, and say how much."""
    height, width = now.shape
    for b in range(len(places)):
        here = advance(pointer(now), places[b, 0] * width + places[b, 1])
        from_y, from_x, distances[b] = matches[b, 0], matches[b, 1], np.inf
        for nudge in range(len(NUDGES)):
            y = min(max(from_y + NUDGES[nudge, 0], SIDE), height - 2 * SIDE)
            x = min(max(from_x + NUDGES[nudge, 1], SIDE), width - 2 * SIDE)
            there, squares = advance(pointer(then), y * width + x), splat(0, AREA)
            for k in range(len(RING)):
                at = RING[k, 0] * width + RING[k, 1]
                difference = read_block(here, at, width) - read_block(there, at, width)
                squares += difference * difference
            distance = total(squares) / _RING_AREA
            if distance < distances[b] or not nudge:
                matches[b, 0], matches[b, 1], distances[b] = y, x, distance


@inlined
def _none_empty(rows: tuple[Vector, ...]) -> bool:
    sums = splat(0, SIDE)
    for row in rows:
        sums += row
    return total(where(sums > 0, 0, splat(1, SIDE))) == 0


@inlined
def _changes_all_over(change: Vector) -> bool:
    sizes = eights(maximum(change, 0 - change))
    return _none_empty(sizes) and _none_empty(transpose(sizes))


@routine
def _transform(block: Pointer) -> None:
    store(block, 0, dct(load(block, 0, AREA)))


@kernel
def compare_blocks(
    planes: tuple[Plane, ...], places: Plane, scales: Plane, states: Plane, powers: Plane
) -> None:
    """Compare blocks of the first plane with their matches in a near and a far one.

    `places[k]` says where they lie in plane k. The last plane is the far one before it was relit.
    `scales` are on the squared changes to the two.
    """
    width, work = planes[0].shape[1], local(_WORK)
    for b in range(len(states)):
        for k in range(len(planes)):
            at = places[k, b, 0] * width + places[k, b, 1]
            store(opaque(work), k * AREA, read_block(pointer(planes[k]), at, width))
        own = load(work, 0, AREA)
        states[b] = FROZEN if total(maximum(own - work[0], work[0] - own)) > 0 else FLAT
        for k in range(2, 4):
            if not _changes_all_over(own - load(work, k * AREA, AREA)):
                break
        else:
            states[b] *= LIVE
        for k in range(3):
            _transform(advance(opaque(work), k * AREA))
        own, near, far = load(work, 0, AREA), load(work, AREA, AREA), load(work, 2 * AREA, AREA)
        out, layer = advance(pointer(powers), b * AREA), len(states) * AREA
        store(out, OWN * layer, own)
        store(out, CHANGE * layer, (own - near) * (own - near) * scales[0])
        store(out, SHARED * layer, own * near)
        store(out, FAR_CHANGE * layer, (own - far) * (own - far) * scales[1])


@kernel
def masked_means(powers: Plane, masks: Plane, means: Plane) -> None:
    """means[k, b] is the product of block b's powers and mask k."""
    for b in range(len(powers)):
        own = load(pointer(powers), b * AREA, AREA)
        for k in range(len(masks)):
            means[k, b] = total(own * load(pointer(masks), k * AREA, AREA))


@kernel
def transform_blocks(blocks: Plane, out: Plane) -> None:
    """The DCT of each block, transposed. A matrix product would bring in BLAS and its threads."""
    for b in range(len(blocks)):
        store(pointer(out), b * AREA, dct(read_block(pointer(blocks), b * AREA, SIDE)))


@routine
def _multiply(left: Pointer, right: Pointer, stride: int, out: Pointer) -> None:
    """The product of two macroblock-sized matrices. The rows of `right` are `stride` apart."""
    for k in range(0, MACROBLOCK**2, 2 * MACROBLOCK):  # two sums at once hide their latency
        first = second = splat(0, MACROBLOCK)
        for j in range(MACROBLOCK):
            row = load(right, j * stride, MACROBLOCK)
            first += row * left[k + j]
            second += row * left[k + MACROBLOCK + j]
        store(out, k, first)
        store(out, k + MACROBLOCK, second)


@kernel
def count_amplitudes(
    plane: Plane, places: Plane, bases: Plane, used: Plane, work: Plane, counts: Plane
) -> None:
    """Transform the macroblock at each (y, x, row of `counts`), and count the `used` coefficients.

    `bases` holds the transform's matrix and its transpose. `work` has room for two macroblocks.
    """
    width, bits = plane.shape[1], work.view(np.int32)
    half, whole = pointer(work), advance(pointer(work), MACROBLOCK**2)
    forward, backward = pointer(bases), advance(pointer(bases), MACROBLOCK**2)
    for b in range(len(places)):
        _multiply(
            forward, advance(pointer(plane), places[b, 0] * width + places[b, 1]), width, half
        )
        _multiply(half, backward, MACROBLOCK, whole)
        for k in used:
            counts[places[b, 2], (bits[1, k] >> BIN_SHIFT) & (BINS - 1)] += 1
