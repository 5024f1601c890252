"""The overlapping patches that motion is found for, and their sub-pixel interpolation."""

import numpy as np

from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    advance,
    load,
    pointer,
    prefetch,
    single,
    store,
)
from videodenoise.frame import Plane
from videodenoise.profile import CELL

# Patch (i, j) is centred on the corner of pixel (PITCH * i, PITCH * j), and overlaps the next by 4.
PITCH = 12
ROWS = COLUMNS = 16
PIXELS = ROWS * COLUMNS
# A polyphase Lanczos-3 filter.
TAPS = 6
PHASES = 32
# How far a patch's centre may move beyond the picture, and the mirrored border that this needs.
OVERHANG = ROWS // 2
BORDER = OVERHANG + COLUMNS // 2 + TAPS // 2 + 1
# A patch reads more rows and planes than the hardware prefetcher can follow.
PREFETCH_PIXELS = 40
WARP_FLOATS = (ROWS + TAPS) * COLUMNS


def _lanczos() -> Plane:
    distance = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.sinc(distance / (TAPS // 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


LANCZOS = _lanczos()


def patch_counts(shape: tuple[int, ...], spacing: int = PITCH) -> tuple[int, int]:
    """How many rows and columns of patches cover a picture of this shape."""
    rows, columns = ((size - 1 + ROWS // 2) // spacing + 1 for size in shape)
    return rows, columns


@inlined
def corner(y: int, x: int, stride: int) -> int:
    """Where the patch that is centred on (y, x) starts."""
    return (y - ROWS // 2) * stride + x - COLUMNS // 2


@inlined
def limited(shift: float, position: int, size: int) -> float:
    """The nearest shift that keeps a patch within the border."""
    return min(max(shift, single(-OVERHANG - position)), single(size + OVERHANG - position))


@inlined
def local_variance(variance: Plane, height: int, width: int, y: int, x: int, span: int) -> float:
    """The noise map's mean at the four corners of the square from (y, x) to `span` pixels on."""
    top, bottom = min(max(y, 0), height - 1) // CELL, min(max(y + span, 0), height - 1) // CELL
    left, right = min(max(x, 0), width - 1) // CELL, min(max(x + span, 0), width - 1) // CELL
    upper = variance[top, left] + variance[top, right]
    return (upper + variance[bottom, left] + variance[bottom, right]) * np.float32(0.25)


@inlined
def _interpolate(source: Pointer, at: int, step: int, taps: tuple[float, ...]) -> Vector:
    """Two chains of sums, so that neither waits on the other."""
    even = load(source, at, COLUMNS) * taps[0] + load(source, at + 2 * step, COLUMNS) * taps[2]
    odd = (
        load(source, at + step, COLUMNS) * taps[1] + load(source, at + 3 * step, COLUMNS) * taps[3]
    )
    even += load(source, at + 4 * step, COLUMNS) * taps[4]
    return even + (odd + load(source, at + 5 * step, COLUMNS) * taps[5])


@inlined
def _taps(phase: int) -> tuple[float, ...]:
    row = advance(pointer(LANCZOS), phase * TAPS)
    return row[0], row[1], row[2], row[3], row[4], row[5]


@routine
def read_patch(
    plane: Pointer, at: int, stride: int, dy: float, dx: float, out: Pointer, work: Pointer
) -> None:
    """Copy the patch that starts (dy, dx) from `at` to `out`."""
    y, y_phase = divmod(int(np.floor(dy * PHASES + 0.5)), PHASES)
    x, x_phase = divmod(int(np.floor(dx * PHASES + 0.5)), PHASES)
    at += y * stride + x
    if y_phase == 0 and x_phase == 0:
        for row in range(ROWS):
            prefetch(plane, at + row * stride + PREFETCH_PIXELS)
            store(out, row * COLUMNS, load(plane, at + row * stride, COLUMNS))
        return
    at -= (TAPS // 2 - 1) * (stride + 1)
    taps = _taps(x_phase)
    for row in range(ROWS + TAPS - 1):
        prefetch(plane, at + row * stride + PREFETCH_PIXELS)
        store(work, row * COLUMNS, _interpolate(plane, at + row * stride, 1, taps))
    taps = _taps(y_phase)
    for row in range(ROWS):
        store(out, row * COLUMNS, _interpolate(work, row * COLUMNS, COLUMNS, taps))
