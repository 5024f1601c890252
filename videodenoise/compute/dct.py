"""8x8 blocks as vectors of 64 lanes, and their discrete cosine transform."""

import functools
import math

import numpy as np

from videodenoise.compute.jit import inlined
from videodenoise.compute.planes import Plane
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    eights,
    join,
    load,
    prefetch,
    store,
    transpose,
)

SIDE = 8
AREA = SIDE * SIDE

# The orthonormal DCT's entries: half the cosine of k * pi / 16.
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))


@functools.cache
def dct_matrix(size: int) -> Plane:
    """The orthonormal DCT-II: one basis vector in each row."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


@inlined
def read_block(plane: Pointer, at: int, stride: int) -> Vector:
    return join(
        (
            load(plane, at, SIDE),
            load(plane, at + stride, SIDE),
            load(plane, at + 2 * stride, SIDE),
            load(plane, at + 3 * stride, SIDE),
            load(plane, at + 4 * stride, SIDE),
            load(plane, at + 5 * stride, SIDE),
            load(plane, at + 6 * stride, SIDE),
            load(plane, at + 7 * stride, SIDE),
        )
    )


@inlined
def prefetch_block(plane: Pointer, at: int, stride: int) -> None:
    """Groups lie in more rows and planes than the hardware prefetcher can follow."""
    for row in range(SIDE):
        prefetch(plane, at + row * stride)


@inlined
def add_block(plane: Pointer, at: int, stride: int, block: Vector) -> None:
    rows = eights(read_block(plane, at, stride) + block)
    store(plane, at, rows[0])
    store(plane, at + stride, rows[1])
    store(plane, at + 2 * stride, rows[2])
    store(plane, at + 3 * stride, rows[3])
    store(plane, at + 4 * stride, rows[4])
    store(plane, at + 5 * stride, rows[5])
    store(plane, at + 6 * stride, rows[6])
    store(plane, at + 7 * stride, rows[7])


@inlined
def _forward(rows: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """The DCT down the columns. Its even basis vectors are symmetric and its odd ones are not."""
    x0, x1, x2, x3, x4, x5, x6, x7 = rows
    s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    d0, d1, d2, d3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
    outer, inner, wide, narrow = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    return (
        (outer + inner) * _C4,
        d0 * _C1 + d1 * _C3 + d2 * _C5 + d3 * _C7,
        wide * _C2 + narrow * _C6,
        d0 * _C3 - d1 * _C7 - d2 * _C1 - d3 * _C5,
        (outer - inner) * _C4,
        d0 * _C5 - d1 * _C1 + d2 * _C7 + d3 * _C3,
        wide * _C6 - narrow * _C2,
        d0 * _C7 - d1 * _C5 + d2 * _C3 - d3 * _C1,
    )


@inlined
def _backward(rows: tuple[Vector, ...]) -> tuple[Vector, ...]:
    y0, y1, y2, y3, y4, y5, y6, y7 = rows
    outer, inner = (y0 + y4) * _C4, (y0 - y4) * _C4
    wide, narrow = y2 * _C2 + y6 * _C6, y2 * _C6 - y6 * _C2
    s0, s1, s2, s3 = outer + wide, inner + narrow, inner - narrow, outer - wide
    d0 = y1 * _C1 + y3 * _C3 + y5 * _C5 + y7 * _C7
    d1 = y1 * _C3 - y3 * _C7 - y5 * _C1 - y7 * _C5
    d2 = y1 * _C5 - y3 * _C1 + y5 * _C7 + y7 * _C3
    d3 = y1 * _C7 - y3 * _C5 + y5 * _C3 - y7 * _C1
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@inlined
def dct(block: Vector) -> Vector:
    """The 2-D DCT, left transposed: lane 8 * u + v has horizontal frequency u and vertical v."""
    return join(_forward(transpose(_forward(eights(block)))))


@inlined
def half_dct(block: Vector) -> Vector:
    """The DCT down the columns, transposed. Blocks that overlap sideways can share it."""
    return join(transpose(_forward(eights(block))))


@inlined
def finished_dct(half: Vector) -> Vector:
    """What `dct` gives, from `half_dct`."""
    return join(_forward(eights(half)))


@inlined
def inverse_dct(coefficients: Vector) -> Vector:
    return join(_backward(transpose(_backward(eights(coefficients)))))
