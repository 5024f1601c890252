"""Yaroslavsky's filter: a fit to the pixels nearby whose value in a guide is like the centre's."""

from dataclasses import dataclass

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
from videodenoise.methods.parameters import number, odd, whole
from videodenoise.methods.planewise import PlaneFilter


@dataclass(frozen=True)
class NeighbourhoodFilter(PlaneFilter):
    order: int = whole(0, 0, 2)
    window: int | None = odd(None)
    range_h: float | None = number(None, 1e-6, 1e6)  # the largest difference that counts as alike

    def guided_fit(
        self, pixels: Plane, guide: Plane, default_window: int, default_h: float, workers: Workers
    ) -> Plane:
        """Fit the `pixels` in the window whose `guide` lies within `range_h` of the centre's."""
        window, limit = self.window or default_window, np.float32(self.range_h or default_h) ** 2
        radius, terms = window // 2, TERM_COUNTS[self.order]
        values, guides = mirrored(pixels, radius), mirrored(guide, radius)

        def fill(band: Plane, top: int) -> None:
            if self.order == 0:
                _average(values[top:], guides[top:], radius, limit, band)
            else:
                _regress(values[top:], guides[top:], radius, limit, terms, new_table(window), band)

        return fill_in_bands(pixels.shape, fill, workers)


@inlined
def _alike(neighbour: Vector, centre: Vector, limit: np.float32) -> Vector:
    difference = neighbour - centre
    return where(difference * difference <= limit, 1, 0)


@kernel
def _average(values: Plane, guides: Plane, radius: int, limit: np.float32, result: Plane) -> None:
    """Order 0 by itself, which is several times faster with its sums held in registers."""
    (height, width), stride = result.shape, values.shape[1]
    for y in range(height):
        for x in range(0, width, WIDE):
            centre = (y + radius) * stride + x + radius
            value, guide = advance(pointer(values), centre), advance(pointer(guides), centre)
            centre_value, centre_guide = load(value, 0, WIDE), load(guide, 0, WIDE)
            count, total = splat(0, WIDE), splat(0, WIDE)
            for down in range(-radius, radius + 1):
                for offset in range(down * stride - radius, down * stride + radius + 1):
                    weight = _alike(load(guide, offset, WIDE), centre_guide, limit)
                    count += weight
                    total += weight * (load(value, offset, WIDE) - centre_value)
            store(pointer(result), y * width + x, centre_value + total / count)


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
            centre_guide, weights = load(guide, 0, LANES), window_weights(table)
            for down in range(-radius, radius + 1):
                for offset in range(down * stride - radius, down * stride + radius + 1):
                    store(weights, 0, _alike(load(guide, offset, LANES), centre_guide, limit))
                    weights = advance(weights, LANES)
            fit(table, value, stride, radius, terms)
            store(pointer(result), y * width + x, load(value, 0, LANES) + coefficient(table, 0))
