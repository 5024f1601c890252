"""One OSA iteration over a band of rows: weights, fit and stopping rule, tile by tile."""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import (
    WIDE,
    Vector,
    advance,
    load,
    maximum,
    minimum,
    pixels,
    pointer,
    prefetch,
    repeat,
    rint,
    splat,
    sqrt,
    store,
    where,
)
from videodenoise.frame import Plane
from videodenoise.methods.osa import fit, weights
from videodenoise.methods.osa.fit import (
    apply_equivalent_kernel,
    kernel_polynomial,
    weighted_moments,
)
from videodenoise.methods.osa.weights import PITCH, TILE_COLUMNS, TILE_ROWS, tile_weights
from videodenoise.profile import CELL

# Half the width of a confidence interval, in standard deviations.
CONFIDENCE = 3.0
# The intersection of a pixel's intervals lies within its last one. To save a plane for each frame
# in flight, one integer holds both ends of a pixel's interval: how far each lies from the
# estimate, as two digits.
_STEPS_PER_HALF_WIDTH = 2000
_RADIX = 4096
STOPPED = -1.0

_CELLS_IN_RUN = WIDE // CELL
_RUNS_IN_ROW = TILE_COLUMNS // WIDE
# The columns of `state`.
ESTIMATE, PRECISION, INTERVAL, NOISE, NEW_ESTIMATE, NEW_PRECISION = range(6)


class Geometry(NamedTuple):
    width: int
    stride: int
    noise_stride: int
    centre: int  # the frame being denoised, among the window's
    radius: int
    spacing: int
    is_first: bool  # there is no interval yet


def scratch_floats(offsets: int, side: int, layers: int) -> int:
    return fit.SCRATCH_FLOATS + offsets * PITCH + weights.scratch_floats(side, layers)


@inlined
def _apply_stopping_rule(
    state: Plane, at: int, estimate: Vector, variance: Vector, is_first: bool
) -> None:
    """Accept the estimate if it lies in every earlier interval. If not, close them for good."""
    if not state[INTERVAL]:  # the only iteration
        store(pixels(state[NEW_ESTIMATE]), at, estimate)
        return
    kept = load(pixels(state[ESTIMATE]), at, WIDE)
    precision = load(pixels(state[PRECISION]), at, WIDE)
    if is_first:
        low, high = splat(-np.inf, WIDE), splat(np.inf, WIDE)
    else:
        interval = load(pointer(state[INTERVAL]), at, WIDE)
        step = CONFIDENCE / _STEPS_PER_HALF_WIDTH / sqrt(precision)
        below = rint(interval * (1 / _RADIX))
        low = where(interval < 0, np.inf, kept - below * step)
        high = kept + (interval - below * _RADIX) * step
    accepted = (low <= estimate) & (estimate <= high)
    per_step = _STEPS_PER_HALF_WIDTH / CONFIDENCE / sqrt(variance)
    below = rint(minimum((estimate - low) * per_step, _STEPS_PER_HALF_WIDTH))
    above = rint(minimum((high - estimate) * per_step, _STEPS_PER_HALF_WIDTH))
    store(pointer(state[INTERVAL]), at, where(accepted, below * _RADIX + above, STOPPED))
    store(pixels(state[NEW_ESTIMATE]), at, where(accepted, estimate, kept))
    if state[NEW_PRECISION]:
        store(pixels(state[NEW_PRECISION]), at, where(accepted, 1 / variance, precision))


@inlined
def _prefetch_planes(addresses: Plane, at: int) -> None:
    """A tile has more rows and planes than the hardware prefetcher can follow."""
    for address in addresses.flat:
        if address:
            prefetch(pixels(address), at)


@kernel
def iterate_band(
    top: int,
    bottom: int,
    geometry: Geometry,
    guides: Plane,
    noisy: Plane,
    state: Plane,
    patch: tuple[int, ...],
    layers: tuple[int, ...],
    terms: tuple[int, ...],
    fixed_radius: tuple[int, ...],
    decay: float,
    ridge: Plane,
    max_leverage: Plane,
    correlation: Plane,
    scratch: Plane,
) -> None:
    """Advance rows `top` to `bottom` of the planes that share one set of weights.

    The planes are given by address: `guides[frame, layer]` holds an estimate and its precision,
    `noisy[plane, frame]` the pixels to average, and `state[plane]` the columns named above.
    `patch`, `layers` and `terms` give their sizes by their lengths, so that each size compiles to
    specialised code. So does `fixed_radius`, unless it is empty. A column of `state` that nothing
    will read may be 0.
    """
    width, stride, noise_stride, centre, radius, spacing, is_first = geometry
    radius = len(fixed_radius) or radius
    margin = radius * spacing + len(patch) // 2
    fit_work, tile = pointer(scratch), advance(pointer(scratch), fit.SCRATCH_FLOATS)
    work = advance(tile, len(guides) * (2 * radius + 1) * (2 * radius + 1) * PITCH)
    for y0 in range(top, bottom, TILE_ROWS):
        for x0 in range(0, width, TILE_COLUMNS):
            tile_weights(
                guides, centre, y0 * stride + x0, stride, radius, spacing, patch, layers, decay,
                work, tile,
            )  # fmt: skip
            for run in range(_RUNS_IN_ROW * min(TILE_ROWS, bottom - y0)):
                y, x = y0 + run // _RUNS_IN_ROW, x0 + run % _RUNS_IN_ROW * WIDE
                at, run_weights = y * stride + x, advance(tile, run * WIDE)
                _prefetch_planes(guides, at + margin * stride + TILE_COLUMNS + WIDE)
                _prefetch_planes(noisy, at + margin * stride + TILE_COLUMNS + WIDE)
                _prefetch_planes(state, at + TILE_COLUMNS)
                if len(terms) > 1:
                    degree = 4 if len(terms) > 4 else 2
                    weighted_moments(run_weights, len(guides), centre, radius, degree, fit_work)
                    kernel_polynomial(len(terms), ridge, max_leverage, fit_work)
                for plane in range(len(noisy)):
                    estimate, share = apply_equivalent_kernel(
                        run_weights, fit_work, len(terms), noisy[plane], centre, at, stride,
                        radius, spacing,
                    )  # fmt: skip
                    share += correlation[plane] * share * maximum(1 - share, 0)
                    cell = y // CELL * noise_stride + x // CELL
                    noise = repeat(load(pointer(state[plane, NOISE]), cell, _CELLS_IN_RUN), CELL)
                    _apply_stopping_rule(state[plane], at, estimate, noise * share, is_first)


@kernel
def spread_precision(variance: Plane, plane: Plane, height: int, width: int, stride: int) -> None:
    """Give each pixel of the plane at this address the reciprocal of its cell's variance."""
    for y in range(height):
        cells = advance(pointer(variance), y // CELL * variance.shape[1])
        for x in range(0, width, WIDE):
            precision = 1 / load(cells, x // CELL, _CELLS_IN_RUN)
            store(pixels(plane[0]), y * stride + x, repeat(precision, CELL))
