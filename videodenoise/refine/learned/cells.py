"""From planes to a row of the network's cells, and from a row of its outputs to pixels."""

import numpy as np

from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    absolute,
    advance,
    clip,
    exp2,
    load,
    minimum,
    pixels,
    pointer,
    repeat,
    splat,
    sqrt,
    store,
    transpose,
    where,
)
from videodenoise.frame import Plane
from videodenoise.profile import CELL
from videodenoise.refine.learned.evidence import (
    DETAIL_SIDE,
    GAINS,
    LARGEST_INPUT,
    LARGEST_SPREAD,
    OUTPUT_GAIN,
)
from videodenoise.refine.learned.network import INPUTS, OUTPUTS

# The entries of `planes`, which holds addresses.
WIENER, NOISY_MEAN, PILOT_MEAN, NOISE_LEFT, SPREAD, GUIDE, RESULT = range(7)
_RADIUS = DETAIL_SIDE // 2
_CELLS_IN_VECTOR = 8 // CELL
_IS_RIGHT = np.arange(8, dtype=np.float32) % 2  # by lane: the right column of a cell


def work_floats(width: int) -> int:
    return 4 * (width + 16)


@inlined
def _clipped(values: Vector) -> Vector:
    return clip(values, -LARGEST_INPUT, LARGEST_INPUT)


@inlined
def _compressed(values: Vector) -> Vector:
    return _clipped(values / sqrt(1 + absolute(values) * 0.5))


@inlined
def _nearness(gap: Vector) -> Vector:
    return exp2(0 - clip(gap * 2, 0, 30))


@inlined
def _differences(noisy: Pointer, planes: Plane, at: int, per_sigma: Vector) -> tuple[Vector, ...]:
    removed = load(noisy, at, 8) - load(pointer(planes[WIENER]), at, 8)
    return (
        _clipped(removed * per_sigma * GAINS[0]),
        _clipped((removed + load(pixels(planes[NOISY_MEAN]), at, 8)) * per_sigma * GAINS[1]),
        _clipped((removed + load(pixels(planes[PILOT_MEAN]), at, 8)) * per_sigma * GAINS[2]),
    )


@inlined
def _cell_means(plane: Pointer, at: int, stride: int) -> Vector:
    upper = load(plane, at, 8) + load(plane, at + 1, 8)
    return (upper + load(plane, at + stride, 8) + load(plane, at + stride + 1, 8)) * 0.25


@inlined
def _sigma(variance: Plane, y: int, x: int) -> Vector:
    rows, columns = variance.shape
    at = min(y // CELL, rows - 1) * columns + x // CELL
    return sqrt(repeat(load(pointer(variance), at, _CELLS_IN_VECTOR), CELL))


@routine
def _details(row: Pointer, stride: int, width: int, out: Pointer) -> None:
    """This row and the next, each less its mean over a square. They lie `width + 16` apart."""
    for k in range(2):
        source, sums = advance(row, k * stride), advance(out, k * (width + 16))
        for x in range(0, width + 2 * _RADIUS, 8):
            column = splat(0, 8)
            for y in range(-_RADIUS, _RADIUS + 1):
                column += load(source, y * stride + x - _RADIUS, 8)
            store(sums, x, column)
        for x in range(0, width, 8):
            square = splat(0, 8)
            for j in range(DETAIL_SIDE):
                square += load(sums, x + j, 8)
            store(sums, x, load(source, x, 8) - square * (1 / DETAIL_SIDE**2))


@routine
def gather(
    noisy: Pointer,
    planes: Plane,
    stride: int,
    variance: Plane,
    limits: Plane,
    y: int,
    width: int,
    count: int,
    cells: Pointer,
    work: Pointer,
) -> None:
    """Fill one plane's part of the cells on rows y and y + 1. Each cell is of `count` planes."""
    wiener, guide = pointer(planes[WIENER]), pixels(planes[GUIDE])
    left, line = pixels(planes[NOISE_LEFT]), width + 16
    guided = advance(work, 2 * line)
    _details(advance(wiener, y * stride), stride, width, work)
    if count > 1:
        _details(advance(guide, y * stride), stride, width, guided)
    else:
        for k in range(2):
            for x in range(0, width, 8):
                at = (y + k) * stride + x
                store(guided, k * line + x, (load(guide, at, 8) - load(wiener, at, 8)) * GAINS[2])
    for x in range(0, width, 8):
        at, per_sigma = y * stride + x, 1 / _sigma(variance, y, x)
        n0, f0, p0 = _differences(noisy, planes, at, per_sigma)
        n1, f1, p1 = _differences(noisy, planes, at + stride, per_sigma)
        g0 = _compressed(load(guided, x, 8) * per_sigma)
        g1 = _compressed(load(guided, line + x, 8) * per_sigma)
        d0 = _compressed(load(work, x, 8) * per_sigma)
        d1 = _compressed(load(work, line + x, 8) * per_sigma)
        spread = _cell_means(pixels(planes[SPREAD]), at - 1, stride) * per_sigma * per_sigma
        is_right, clipping = load(pointer(_IS_RIGHT), 0, 8) > 0, splat(0, 8)
        share = where(is_right, minimum(spread, LARGEST_SPREAD), _cell_means(left, at, stride))
        level = sqrt(share) * 2 - where(is_right, 2, 1)
        for k in range(2):
            value = load(wiener, at + k * stride, 8)
            clipping += _nearness((value - limits[0]) * per_sigma)
            clipping -= _nearness((limits[1] - value) * per_sigma)
        first = transpose((n0, n1, f0, f1, p0, p1, g0, g1))
        last = transpose((p0, p1, g0, g1, d0, d1, level, clipping))
        for k in range(8):
            place = (x + k) // 2 * count * INPUTS + k % 2 * (INPUTS // 2)
            store(cells, place, first[k])
            store(cells, place + 4, last[k])


@routine
def correct(
    noisy: Pointer,
    planes: Plane,
    stride: int,
    variance: Plane,
    y: int,
    width: int,
    count: int,
    outputs: Pointer,
) -> None:
    """Fill rows y and y + 1 of one plane's result."""
    wiener, result, step = pointer(planes[WIENER]), pointer(planes[RESULT]), count * OUTPUTS
    for x in range(0, width, 8):
        cell, sigma = advance(outputs, x // 2 * step), _sigma(variance, y, x)
        shares = transpose(
            (
                load(cell, 0, 8),
                load(cell, 8, 8),
                load(cell, step, 8),
                load(cell, step + 8, 8),
                load(cell, 2 * step, 8),
                load(cell, 2 * step + 8, 8),
                load(cell, 3 * step, 8),
                load(cell, 3 * step + 8, 8),
            )
        )
        for k in range(2):
            at = (y + k) * stride + x
            change, mean, pilot = _differences(noisy, planes, at, 1 / sigma)
            added = shares[k] + shares[2 + k] * change + shares[4 + k] * mean
            added += shares[6 + k] * pilot
            store(result, at, load(wiener, at, 8) + added * (sigma * OUTPUT_GAIN))
