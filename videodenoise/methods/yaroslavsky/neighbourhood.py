"""Yaroslavsky's filter: a fit to the pixels nearby whose value in a guide is like the centre's."""

import numpy as np

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import (
    LANES,
    WIDE,
    Vector,
    advance,
    load,
    pointer,
    splat,
    store,
    where,
)
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import fill_in_bands, mirrored
from videodenoise.methods.local_fit import TERM_COUNTS, coefficient, fit, new_table, window_weights


def neighbourhood_filter(
    pixels: Plane, guide: Plane, workers: Workers, *, window: int, h: float, order: int
) -> Plane:
    """Fit the `pixels` in the window whose `guide` lies within `h` of the centre's."""
    radius = window // 2
    values, guides = mirrored(pixels, radius), mirrored(guide, radius)
    limit = np.float32(h) ** 2

    def fill(band: Plane, top: int) -> None:
        if order == 0:
            _average(values[top:], guides[top:], radius, limit, band)
        else:
            table = new_table(window)
            _regress(values[top:], guides[top:], radius, limit, TERM_COUNTS[order], table, band)

    return fill_in_bands(pixels.shape, fill, workers)


@inlined
def _alike(neighbour: Vector, centre: Vector, limit: np.float32) -> Vector:
    gap = neighbour - centre
    return where(gap * gap <= limit, 1, 0)


@kernel
def _average(values: Plane, guides: Plane, radius: int, limit: np.float32, result: Plane) -> None:
    """Order 0 by itself, which is several times faster with its sums held in registers."""
    (height, width), stride = result.shape, values.shape[1]
    for y in range(height):
        for x in range(0, width, WIDE):
            centre = (y + radius) * stride + x + radius
            value, guide = advance(pointer(values), centre), advance(pointer(guides), centre)
            level, own = load(value, 0, WIDE), load(guide, 0, WIDE)
            count, total = splat(0, WIDE), splat(0, WIDE)
            for down in range(-radius, radius + 1):
                for place in range(down * stride - radius, down * stride + radius + 1):
                    weight = _alike(load(guide, place, WIDE), own, limit)
                    count += weight
                    total += weight * (load(value, place, WIDE) - level)
            store(pointer(result), y * width + x, level + total / count)


@kernel
def _regress(
    values: Plane,
    guides: Plane,
    radius: int,
    limit: np.float32,
    terms: int,
    scratch: Plane,
    result: Plane,
) -> None:
    (height, width), stride, table = result.shape, values.shape[1], pointer(scratch)
    for y in range(height):
        for x in range(0, width, LANES):
            centre = (y + radius) * stride + x + radius
            value, guide = advance(pointer(values), centre), advance(pointer(guides), centre)
            own, weights = load(guide, 0, LANES), window_weights(table)
            for down in range(-radius, radius + 1):
                for place in range(down * stride - radius, down * stride + radius + 1):
                    store(weights, 0, _alike(load(guide, place, LANES), own, limit))
                    weights = advance(weights, LANES)
            fit(table, value, stride, radius, terms)
            store(pointer(result), y * width + x, load(value, 0, LANES) + coefficient(table, 0))
