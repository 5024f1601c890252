"""The Bayesian estimate of a group of patches, under a Gaussian model learnt from it, as in VNLB.

With C the covariance of the estimate's patches and N that of the noise, each noisy patch y becomes
y - N (C + N)^-1 (y - mean). Patches are taken in the DCT, where N is diagonal. A group has fewer
patches than a patch has pixels, so by Woodbury's identity a system of the group's size gives the
same: with P the estimate's n patches less their mean, y becomes
mean + P' (n I + P N^-1 P')^-1 P N^-1 (y - mean).

Arias and Morel, "Video denoising via empirical Bayesian estimation of space-time patches", 2018.
"""

import math

from videodenoise.compute.dct import AREA, SIDE, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    WIDE,
    Pointer,
    advance,
    eights,
    load,
    pixels,
    pointer,
    single,
    splat,
    store,
    total,
    transpose,
)
from videodenoise.frame import Plane
from videodenoise.refine.match import Search, block_variance
from videodenoise.refine.noise_model import NoiseModel
from videodenoise.refine.shrinkage import blend_window
from videodenoise.refine.wiener import (
    PILOT,
    SUM,
    WEIGHT,
    blend_member,
    light_of,
    transform_member,
)

BLEND = blend_window(1)
# Rows are worked on four at a time: eight registers of sums keep both multipliers busy.
_ROWS = 4
# The least noise power, relative to a patch's variance, that float32 can resolve.
MIN_NOISE_RATIO = 2e-6
MAX_GROUP = 128
# Floats from row to row in every table: two groups, and lines to stagger the cache's sets.
_PITCH = 2 * MAX_GROUP + 48
SCRATCH_FLOATS = (3 * MAX_GROUP + 2 * AREA + 4) * _PITCH


@routine
def _add_products(
    rows: Pointer,
    first: int,
    last: int,
    factors: Pointer,
    across: int,
    down: int,
    source: Pointer,
    count: int,
    scale: float,
) -> None:
    """rows[r, first:last] += scale * sum over k of factors[r * across + k * down] * source[k]."""
    for column in range(first, last, WIDE):
        a = b = c = d = splat(0, WIDE)
        for k in range(count):
            values, at = load(source, k * _PITCH + column, WIDE), k * down
            a += values * factors[at]
            b += values * factors[at + across]
            c += values * factors[at + 2 * across]
            d += values * factors[at + 3 * across]
        _add_scaled(rows, column, a, scale)
        _add_scaled(rows, column + _PITCH, b, scale)
        _add_scaled(rows, column + 2 * _PITCH, c, scale)
        _add_scaled(rows, column + 3 * _PITCH, d, scale)


@inlined
def _add_scaled(row: Pointer, at: int, values: Pointer, scale: float) -> None:
    store(row, at, load(row, at, WIDE) + values * scale)


@routine
def _combine(
    row: Pointer, keep: float, other: Pointer, scale: float, first: int, last: int
) -> None:
    """row = keep * row + scale * other."""
    for at in range(first, last, WIDE):
        store(row, at, load(row, at, WIDE) * keep + load(other, at, WIDE) * scale)


@routine
def _solve(system: Pointer, size: int, patches: Pointer, length: int, ridge: float) -> None:
    """Put (ridge I + A'A)^-1 A'B in the columns of `system` from `size` on.

    A and B, of `length` rows and `size` columns each, lie side by side in `patches`. The matrix is
    built and Cholesky-factored four rows at a time, in the first `size` columns. Running each row
    on to the end does the forward substitution in the same sweep.
    """
    one, zero, end = single(1), single(0), 2 * size
    for top in range(0, size, _ROWS):
        rows, first = advance(system, top * _PITCH), top // WIDE * WIDE
        for r in range(_ROWS):
            for at in range(first, end + WIDE, WIDE):
                store(rows, r * _PITCH + at, splat(0, WIDE))
            rows[r * _PITCH + top + r] = ridge
        _add_products(rows, first, end, advance(patches, top), 1, _PITCH, patches, length, one)
        _add_products(rows, first, end, advance(system, top), 1, _PITCH, system, top, -one)
        for i in range(top, top + _ROWS):
            row = advance(system, i * _PITCH)
            for k in range(top, i):
                above = advance(system, k * _PITCH)
                _combine(row, one, above, -above[i], first, end)
            row[i] = max(row[i], ridge)  # true of every pivot, but for rounding
            _combine(row, one / single(math.sqrt(row[i])), row, zero, first, end)
    for top in range(size - _ROWS, -1, -_ROWS):
        rows, below = advance(system, top * _PITCH), top + _ROWS
        solved = advance(system, below * _PITCH)
        _add_products(rows, size, end, advance(rows, below), _PITCH, 1, solved, size - below, -one)
        for i in range(below - 1, top - 1, -1):
            row = advance(system, i * _PITCH)
            for k in range(i + 1, below):
                _combine(row, one, advance(system, k * _PITCH), -row[k], size, end)
            _combine(row, one / row[i], row, zero, size, end)


@routine
def _temporal_dct(patch: Pointer) -> None:
    """The two-point DCT of a pair of blocks, which is self-inverse."""
    early, late = load(patch, 0, AREA), load(patch, AREA, AREA)
    store(patch, 0, (early + late) * math.sqrt(0.5))
    store(patch, AREA, (early - late) * math.sqrt(0.5))


@routine
def _gather(
    planes: Plane, light: Plane, search: Search, group: Plane, out: Pointer, mean: Pointer
) -> None:
    """Put the group's patches in the rows of `out`, in the DCT, and their mean in `mean`."""
    one, size = single(1), search.depth * AREA
    for at in range(0, size, WIDE):
        store(mean, at, splat(0, WIDE))
    for j in range(len(group)):
        patch, at = advance(out, j * _PITCH), group[j, 1] * search.stride + group[j, 2]
        for d in range(search.depth):
            plane, lit = pixels(planes[group[j, 0] + d]), light_of(light, group[j, 0] + d)
            transform_member(plane, at, search.stride, lit, advance(patch, d * AREA))
        if search.depth == 2:
            _temporal_dct(patch)
        _combine(mean, one, patch, single(1 / len(group)), 0, size)


@routine
def _whiten(rows: Pointer, size: int, length: int, scales: Pointer, out: Pointer) -> None:
    """Scale each of `size` patches by frequency, and make it a column of `out`."""
    for j in range(0, size, SIDE):
        for i in range(0, length, SIDE):
            block = transpose(eights(read_block(rows, j * _PITCH + i, _PITCH)))
            for k in range(SIDE):
                store(out, (i + k) * _PITCH + j, block[k] * scales[i + k])


@kernel
def filter_groups(
    noisy_planes: Plane,
    planes: Plane,
    search: Search,
    groups: Plane,
    counts: Plane,
    model: NoiseModel,
    scratch: Plane,
) -> None:
    """Add the change to each group's patches to the sums and weights of `planes[frame]`."""
    variance, light, spectrum, temporal_power, _ = model
    length, one, zero = search.depth * AREA, single(1), single(0)
    mean, pilot_mean = pointer(scratch), advance(pointer(scratch), _PITCH)
    scales, pilot = advance(mean, 2 * _PITCH), advance(mean, 4 * _PITCH)
    noisy, system = advance(pilot, MAX_GROUP * _PITCH), advance(pilot, 2 * MAX_GROUP * _PITCH)
    whitened = advance(system, MAX_GROUP * _PITCH)
    for g in range(len(counts)):
        count = counts[g]
        group, size = groups[g, :count], -(-count // SIDE) * SIDE
        _gather(planes[:, PILOT], light, search, group, pilot, pilot_mean)
        _gather(noisy_planes, light, search, group, noisy, mean)
        # The noisy mean holds detail that the estimate has lost; the estimate's holds less noise.
        _combine(mean, single(0.5), pilot_mean, single(0.5), 0, length)
        squares = splat(0, WIDE)
        for j in range(size):
            for at in range(j * _PITCH, j * _PITCH + length, WIDE):
                pilot_deviation = noisy_deviation = splat(0, WIDE)
                if j < count:
                    pilot_deviation = load(pilot, at, WIDE) - load(
                        pilot_mean, at - j * _PITCH, WIDE
                    )
                    noisy_deviation = load(noisy, at, WIDE) - load(mean, at - j * _PITCH, WIDE)
                store(pilot, at, pilot_deviation)
                store(noisy, at, noisy_deviation)
                squares += pilot_deviation * pilot_deviation
        least = MIN_NOISE_RATIO * total(squares) / count
        level = float(block_variance(variance, search, group[0, 1], group[0, 2]))
        for i in range(length):
            power = level * spectrum[i % AREA] * temporal_power[search.depth, i // AREA]
            scales[i] = one / single(math.sqrt(single(max(power, least))))
        _whiten(pilot, size, length, scales, whitened)
        _whiten(noisy, size, length, scales, advance(whitened, size))
        for i in range(length):  # the last vector of a row may overhang
            store(whitened, i * _PITCH + 2 * size, splat(0, WIDE))
        _solve(system, size, whitened, length, single(count))

        _combine(mean, one, pilot_mean, -one, 0, length)
        for j in range(size):
            _combine(advance(noisy, j * _PITCH), zero, mean, one, 0, length)
            system[j * _PITCH + size + j] -= one  # the change from the pilot is wanted
        for j in range(0, count, _ROWS):
            rows, shares = advance(noisy, j * _PITCH), advance(system, size + j)
            _add_products(rows, 0, length, shares, 1, _PITCH, pilot, count, one)
        for j in range(count):
            patch, at = advance(noisy, j * _PITCH), group[j, 1] * search.stride + group[j, 2]
            if search.depth == 2:
                _temporal_dct(patch)
            for d in range(search.depth):
                frame = group[j, 0] + d
                sums, weights = planes[frame, SUM], planes[frame, WEIGHT]
                lit, block = light_of(light, frame), advance(patch, d * AREA)
                blend_member(sums, weights, at, search.stride, lit, block, pointer(BLEND))
