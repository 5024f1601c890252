"""Rounding to bytes through an ordered dither that only smooth areas get.

Elsewhere the picture's detail keeps it from banding, and a dither is only more error.
"""

import numpy as np

from videodenoise.compute.grid import row_stride, typed_address
from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.planes import Plane
from videodenoise.compute.simd import (
    Pointer,
    absolute,
    clip,
    load,
    pixels,
    pointer,
    rint,
    single,
    splat,
    store,
    total,
)

BLOCK = 16
# A block's roughness is the mean absolute difference of pixels two apart, on every fourth row. The
# dither fades out between these two values of it, in codes.
SMOOTH_CODES = 0.15
ROUGH_CODES = 0.35


def dithered_bytes(plane: Plane, pattern: Plane) -> Plane:
    """`plane` holds floats or halves in contiguous rows, and `pattern` one block of the dither."""
    result = np.empty(plane.shape, np.uint8)
    _dither(typed_address(plane), row_stride(plane), np.ascontiguousarray(pattern), result)
    return result


@inlined
def _dither_share(plane: Pointer, corner: int, stride: int) -> float:
    differences = splat(0, BLOCK)
    for at in range(corner + stride, corner + BLOCK * stride, 4 * stride):
        differences += absolute(load(plane, at + 2, BLOCK) - load(plane, at, BLOCK))
    roughness = total(differences) / (BLOCK * BLOCK // 4)
    return single(min(max((ROUGH_CODES - roughness) / (ROUGH_CODES - SMOOTH_CODES), 0), 1))


@kernel
def _dither(source: int, stride: int, pattern: Plane, result: Plane) -> None:
    (height, width), plane = result.shape, pixels(source)
    offsets, out = pointer(pattern), pointer(result)
    # Pixels beyond the last whole block take its share.
    last_top, last_left = (height // BLOCK - 1) * BLOCK, ((width - 2) // BLOCK - 1) * BLOCK
    for top in range(0, height, BLOCK):
        for left in range(0, width, BLOCK):
            share = single(1)
            if min(last_top, last_left) >= 0:
                corner = min(top, last_top) * stride + min(left, last_left)
                share = _dither_share(plane, corner, stride)
            for y in range(top, min(top + BLOCK, height)):
                at, row = y * stride + left, (y - top) * BLOCK
                if left + BLOCK <= width:
                    values = load(plane, at, BLOCK) + load(offsets, row, BLOCK) * share
                    store(out, y * width + left, rint(clip(values, 0, 255)))
                else:
                    for x in range(width - left):
                        value = load(plane, at + x, 1) + load(offsets, row + x, 1) * share
                        store(out, y * width + left + x, rint(clip(value, 0, 255)))
