"""One pass of steering kernel regression: a local polynomial under each neighbour's own kernel."""

import math

import numpy as np

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import (
    LANES,
    WIDE,
    Pointer,
    advance,
    exp2,
    load,
    maximum,
    pointer,
    splat,
    store,
)
from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import fill_in_bands, mirrored
from videodenoise.methods.local_fit import (
    TERM_COUNTS,
    coefficient,
    fit,
    new_table,
    refit_to_least_absolute,
    window_weights,
)

# Weights stop at 2 to this power: far too small to count, and never a slow denormal number.
_LEAST_POWER = -45.0
# A row is much work here, so thin bands cost nothing and keep every thread busy to the end.
_ROWS = 16
_HALF_IN_BASE_2 = math.log2(math.e) / 2


def steered_fit(
    pixels: Plane,
    kernels: Plane,
    workers: Workers,
    *,
    window: int,
    order: int,
    guide: Plane | None = None,
    l1_floor: float = 0.0,
) -> Plane:
    """The coefficient of each of the order's terms at every pixel, as (term, y, x).

    `kernels` holds four planes (a, b, c, d). A neighbour at offset (x, y) weighs
    2 ** (a + b x**2 + c x y + d y**2) with its own four numbers, times exp(-g**2 / 2) if it
    differs by g from the centre in `guide`. With `l1_floor` above 0 the fit has the least absolute
    error, but for residuals under that size, which count as squares.
    """
    radius, (height, width) = window // 2, pixels.shape
    planes = [pixels, *kernels] if guide is None else [pixels, *kernels, guide]
    source = np.stack(workers.each(lambda plane: mirrored(plane, radius), planes), axis=1)

    def fill(band: Plane, top: int) -> None:
        _fit_band(source[top:], radius, float(l1_floor), new_table(window), band)

    return fill_in_bands((height, TERM_COUNTS[order], width), fill, workers, _ROWS).swapaxes(0, 1)


@kernel
def _fit_band(source: Plane, radius: int, l1_floor: float, scratch: Plane, result: Plane) -> None:
    height, terms, width = result.shape
    _, planes, step = source.shape
    stride, table = planes * step, pointer(scratch)
    weights, count = window_weights(table), (2 * radius + 1) ** 2 * LANES
    for y in range(height):
        for x in range(0, width, LANES):
            centre = advance(pointer(source), (y + radius) * stride + x + radius)
            _steering_powers(weights, advance(centre, step), step, stride, radius)
            if planes > 5:
                _lower_by_gaps(weights, advance(centre, 5 * step), stride, radius)
            for place in range(0, count, WIDE):
                store(weights, place, exp2(maximum(load(weights, place, WIDE), _LEAST_POWER)))
            fit(table, centre, stride, radius, terms)
            if l1_floor:
                refit_to_least_absolute(table, centre, stride, radius, terms, l1_floor)
            target = advance(pointer(result), y * terms * width + x)
            store(target, 0, load(centre, 0, LANES) + coefficient(table, 0))
            for term in range(1, terms):
                store(target, term * width, coefficient(table, term))


@inlined
def _steering_powers(powers: Pointer, centre: Pointer, step: int, stride: int, radius: int) -> None:
    for down in range(-radius, radius + 1):
        x, y = splat(-radius, LANES), splat(down, LANES)
        for across in range(-radius, radius + 1):
            own = advance(centre, down * stride + across)
            in_x = load(own, step, LANES) * x + load(own, 2 * step, LANES) * y
            in_y = load(own, 0, LANES) + load(own, 3 * step, LANES) * (y * y)
            store(powers, 0, in_y + in_x * x)
            powers = advance(powers, LANES)
            x += 1


@inlined
def _lower_by_gaps(powers: Pointer, centre: Pointer, stride: int, radius: int) -> None:
    level = load(centre, 0, LANES)
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            gap = load(centre, down * stride + across, LANES) - level
            store(powers, 0, load(powers, 0, LANES) - gap * gap * _HALF_IN_BASE_2)
            powers = advance(powers, LANES)
