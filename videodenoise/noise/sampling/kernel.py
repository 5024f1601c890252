"""Matching sample blocks between frames, and transforming them."""

import numpy as np

from videodenoise.compute.dct import AREA, SIDE, dct, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import Pointer, advance, load, pointer, splat, store, total
from videodenoise.frame import Plane

# A block is matched by the four blocks around it, so that the choice does not favour a place whose
# noise happens to resemble its own.
RING = np.array([(-SIDE, 0), (SIDE, 0), (0, -SIDE), (0, SIDE)])
_RING_AREA = len(RING) * AREA
# A search tries the shifts that lie these steps from its best so far, until none is better. The
# long steps are tried once only.
STEPS = np.array(
    [
        *((0, -1), (0, 1), (-1, 0), (1, 0)),
        *((-1, -1), (-1, 1), (1, -1), (1, 1), (0, -3), (0, 3), (-3, 0), (3, 0)),
    ]
)
SHORT_STEPS = 4
MAX_ROUNDS = 6
MACROBLOCK = 16
# The bits of a float32 above these are its sign, its exponent and its quarter of an octave.
BIN_SHIFT = 21
BINS = 1 << (31 - BIN_SHIFT)


@routine
def _ring_distance(now: Pointer, then: Pointer, at: int, shift: int, width: int) -> float:
    squares = splat(0, SIDE)
    for k in range(len(RING)):
        place = at + RING[k, 0] * width + RING[k, 1]
        for y in range(SIDE):
            row = place + y * width
            difference = load(now, row, SIDE) - load(then, row + shift, SIDE)
            squares += difference * difference
    return total(squares) / _RING_AREA


@inlined
def _has_room(position: int, size: int) -> bool:
    return SIDE <= position <= size - 2 * SIDE


@kernel
def follow_blocks(
    now: Plane, then: Plane, places: Plane, columns: int, shifts: Plane, distances: Plane
) -> None:
    """Find each block's shift to `then`, and the mean squared difference of its ring there.

    `places` is a lattice with so many `columns`, and each has room for its ring. A search starts
    from the best of no shift, the one in `shifts`, and those of the blocks to the left and above.
    """
    height, width = now.shape
    for b in range(len(places)):
        y, x = places[b, 0], places[b, 1]
        best, best_dy, best_dx = np.inf, 0, 0
        for turn in range(MAX_ROUNDS + 1):
            from_dy, from_dx = best_dy, best_dx
            for probe in range(len(STEPS) if turn == 1 else SHORT_STEPS):
                if turn:
                    dy, dx = from_dy + STEPS[probe, 0], from_dx + STEPS[probe, 1]
                elif probe:
                    source = max(b - (0, 0, 1, columns)[probe], 0)
                    dy, dx = shifts[source, 0], shifts[source, 1]
                else:
                    dy = dx = 0
                if _has_room(y + dy, height) and _has_room(x + dx, width):
                    at, shift = y * width + x, dy * width + dx
                    distance = _ring_distance(pointer(now), pointer(then), at, shift, width)
                    if distance < best:
                        best, best_dy, best_dx = distance, dy, dx
            if turn and best_dy == from_dy and best_dx == from_dx:
                break
        shifts[b, 0], shifts[b, 1] = best_dy, best_dx
        distances[b] = best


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
