"""The Bayesian estimate of a group of patches, under a Gaussian model learnt from it, as in VNLB.

With C the covariance of the estimate's patches and N that of the noise, each noisy patch y becomes
y - N (C + N)^-1 (y - mean). Patches are taken in the DCT, where N is diagonal.

Arias and Morel, "Video denoising via empirical Bayesian estimation of space-time patches", 2018.
"""

import math

from videodenoise.compute.dct import AREA
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    WIDE,
    Pointer,
    advance,
    load,
    pixels,
    pointer,
    single,
    splat,
    store,
    total,
)
from videodenoise.frame import Plane
from videodenoise.refine.match import Search, block_noise
from videodenoise.refine.wiener import (
    BLEND,
    NOISY,
    PILOT,
    SUM,
    WEIGHT,
    blend_member,
    light_of,
    transform_member,
)

# Rows are worked on four at a time: eight registers of sums keep both multipliers busy.
_ROWS = 4
# The noise counts as at least this share of a patch's variance, which float32 can still resolve.
MIN_NOISE_SHARE = 2e-6
MAX_GROUP = 128
# Floats from row to row in every table: a patch, a group, and a line to stagger the cache's sets.
_PITCH = 2 * AREA + MAX_GROUP + 16
SCRATCH_FLOATS = (2 * MAX_GROUP + 2 * AREA + 4) * _PITCH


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
def _solve(
    system: Pointer, size: int, end: int, patches: Pointer, count: int, noise: Pointer
) -> None:
    """Turn the columns of `system` from `size` to `end` into (C + N)^-1 times themselves.

    C + N is built and factored into U'U four rows at a time, in the first `size` columns. Running
    each row on to `end` does the forward substitution in the same sweep.
    """
    one, zero = single(1), single(0)
    for top in range(0, size, _ROWS):
        rows, first = advance(system, top * _PITCH), top // WIDE * WIDE
        for r in range(_ROWS):
            for at in range(first, size, WIDE):
                store(rows, r * _PITCH + at, splat(0, WIDE))
            rows[r * _PITCH + top + r] = noise[top + r]
        share = single(1 / count)
        _add_products(rows, first, size, advance(patches, top), 1, _PITCH, patches, count, share)
        _add_products(rows, first, end, advance(system, top), 1, _PITCH, system, top, -one)
        for i in range(top, top + _ROWS):
            row = advance(system, i * _PITCH)
            for k in range(top, i):
                above = advance(system, k * _PITCH)
                _combine(row, one, above, -above[i], first, end)
            row[i] = max(row[i], noise[i])  # true of every pivot, but for rounding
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
def _turn_in_time(patch: Pointer) -> None:
    """The two-point DCT of a pair of blocks, which is its own inverse."""
    early, late = load(patch, 0, AREA), load(patch, AREA, AREA)
    store(patch, 0, (early + late) * math.sqrt(0.5))
    store(patch, AREA, (early - late) * math.sqrt(0.5))


@routine
def _gather(
    planes: Plane,
    light: Plane,
    column: int,
    search: Search,
    group: Plane,
    out: Pointer,
    mean: Pointer,
) -> None:
    """Put the group's patches in the rows of `out`, in the DCT, and their mean in `mean`."""
    one, size = single(1), search.depth * AREA
    for at in range(0, size, WIDE):
        store(mean, at, splat(0, WIDE))
    for j in range(len(group)):
        patch, at = advance(out, j * _PITCH), group[j, 1] * search.stride + group[j, 2]
        for d in range(search.depth):
            plane = pixels(planes[group[j, 0] + d, column])
            transform_member(
                plane, at, search.stride, light_of(light, group[j, 0] + d), advance(patch, d * AREA)
            )
        if search.depth == 2:
            _turn_in_time(patch)
        _combine(mean, one, patch, single(1 / len(group)), 0, size)


@kernel
def filter_groups(
    planes: Plane,
    search: Search,
    groups: Plane,
    counts: Plane,
    variance: Plane,
    light: Plane,
    spectrum: Plane,
    in_time: Plane,
    basis: Plane,
    scratch: Plane,
) -> None:
    """Add each group's estimated patches to the sums and weights of `planes[frame]`.

    The arguments are those of the Wiener filter, which alone needs `basis`.
    """
    size, one, half = search.depth * AREA, single(1), single(0.5)
    mean, pilot_mean = pointer(scratch), advance(pointer(scratch), _PITCH)
    noise, pilot = advance(mean, 2 * _PITCH), advance(mean, 4 * _PITCH)
    noisy, system = advance(pilot, MAX_GROUP * _PITCH), advance(pilot, 2 * MAX_GROUP * _PITCH)
    for g in range(len(counts)):
        count = counts[g]
        group, end = groups[g, :count], size + -(-count // WIDE) * WIDE
        _gather(planes, light, PILOT, search, group, pilot, pilot_mean)
        _gather(planes, light, NOISY, search, group, noisy, mean)
        energy = 0.0
        for j in range(count):
            _combine(advance(pilot, j * _PITCH), one, pilot_mean, -one, 0, size)
            for at in range(0, size, AREA):
                deviation = load(pilot, j * _PITCH + at, AREA)
                energy += total(deviation * deviation) / count
        # The noisy mean holds detail that the estimate has lost; the estimate's holds less noise.
        _combine(mean, half, pilot_mean, half, 0, size)
        level = block_noise(variance, search.height, search.width, group[0, 1], group[0, 2])
        for i in range(size):
            power = level * spectrum[i % AREA] * in_time[search.depth, i // AREA]
            noise[i] = max(power, MIN_NOISE_SHARE * energy)
            for j in range(end - size):
                system[i * _PITCH + size + j] = noisy[j * _PITCH + i] - mean[i] if j < count else 0
        _solve(system, size, end, pilot, count, noise)
        for j in range(count):
            patch, at = advance(noisy, j * _PITCH), group[j, 1] * search.stride + group[j, 2]
            for i in range(size):
                patch[i] -= noise[i] * system[i * _PITCH + size + j]
            if search.depth == 2:
                _turn_in_time(patch)
            for d in range(search.depth):
                frame = group[j, 0] + d
                sums, weights = planes[frame, SUM], planes[frame, WEIGHT]
                blend_member(
                    sums,
                    weights,
                    at,
                    search.stride,
                    light_of(light, frame),
                    advance(patch, d * AREA),
                    pointer(BLEND),
                )
