"""Histograms of the DCT coefficients of macroblocks."""

import numpy as np

from videodenoise.compute.jit import kernel, routine
from videodenoise.compute.simd import Pointer, advance, load, pointer, splat, store
from videodenoise.frame import Plane

MACROBLOCK = 16
# The bits of a float32 above these are its sign, its exponent and its quarter of an octave.
BIN_SHIFT = 21
BINS = 1 << (31 - BIN_SHIFT)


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
