"""One pass of steering kernel regression: a local polynomial under each neighbour's kernel."""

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
    refit_l1,
    window_weights,
)

# Far too small to count, and never a slow denormal number.
_MIN_LOG2_WEIGHT = -45.0
# A row is much work here, so thin bands cost nothing and keep every thread busy to the end.
_BAND_ROWS = 16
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
    2 ** (a + b x**2 + c x y + d y**2) with the neighbour's four numbers, times exp(-g**2 / 2) if it
    differs by g from the centre in `guide`. With `l1_floor` above 0 the fit has the least absolute
    error, but for residuals under that size, which count as squares.
    """
    radius, (height, width) = window // 2, pixels.shape
    planes = [pixels, *kernels] if guide is None else [pixels, *kernels, guide]
    source = np.stack(workers.each(lambda plane: mirrored(plane, radius), planes), axis=1)

    def fill(band: Plane, top: int) -> None:
        _fit_band(source[top:], radius, float(l1_floor), new_table(window), band)

    return fill_in_bands((height, TERM_COUNTS[order], width), fill, workers, _BAND_ROWS).swapaxes(
        0, 1
    )


@kernel
def _fit_band(source: Plane, radius: int, l1_floor: float, scratch: Plane, result: Plane) -> None:
    height, terms, width = result.shape
    _, planes, step = source.shape
    stride, table = planes * step, pointer(scratch)
    weights, count = window_weights(table), (2 * radius + 1) ** 2 * LANES
    for y in range(height):
        for x in range(0, width, LANES):
            centre = advance(pointer(source), (y + radius) * stride + x + radius)
            _steering_log_weights(weights, advance(centre, step), step, stride, radius)
            if planes > 5:
                _add_range_log_weights(weights, advance(centre, 5 * step), stride, radius)
            for place in range(0, count, WIDE):
                store(weights, place, exp2(maximum(load(weights, place, WIDE), _MIN_LOG2_WEIGHT)))
            fit(table, centre, stride, radius, terms)
            if l1_floor:
                refit_l1(table, centre, stride, radius, terms, l1_floor)
            target = advance(pointer(result), y * terms * width + x)
            store(target, 0, load(centre, 0, LANES) + coefficient(table, 0))
            for term in range(1, terms):
                store(target, term * width, coefficient(table, term))


@inlined
def _steering_log_weights(
    logs: Pointer, centre: Pointer, step: int, stride: int, radius: int
) -> None:
    for down in range(-radius, radius + 1):
        x, y = splat(-radius, LANES), splat(down, LANES)
        for across in range(-radius, radius + 1):
            neighbour = advance(centre, down * stride + across)
            in_x = load(neighbour, step, LANES) * x + load(neighbour, 2 * step, LANES) * y
            in_y = load(neighbour, 0, LANES) + load(neighbour, 3 * step, LANES) * (y * y)
            store(logs, 0, in_y + in_x * x)
            logs = advance(logs, LANES)
            x += 1


@inlined
def _add_range_log_weights(logs: Pointer, centre: Pointer, stride: int, radius: int) -> None:
    level = load(centre, 0, LANES)
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            difference = load(centre, down * stride + across, LANES) - level
            store(logs, 0, load(logs, 0, LANES) - difference * difference * _HALF_IN_BASE_2)
            logs = advance(logs, LANES)
