"""Wiener filtering of groups of blocks in a 3-D DCT, with the estimate so far as the signal.

Dabov et al., "Video denoising by sparse 3D transform-domain collaborative filtering", 2007: V-BM3D.
"""

import numpy as np

from videodenoise.compute.dct import (
    AREA,
    SIDE,
    add_block,
    dct,
    inverse_dct,
    prefetch_block,
    read_block,
)
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    LANES,
    Pointer,
    Vector,
    advance,
    load,
    maximum,
    pixels,
    pointer,
    single,
    splat,
    store,
    total,
)
from videodenoise.frame import Plane
from videodenoise.motion.light import GAIN, NOISE_RATIO, OFFSET
from videodenoise.refine.match import PREFETCH_GROUPS, Search, block_variance
from videodenoise.refine.noise_model import NoiseModel

# The columns of `planes`. The sums are of changes to the pilot, which half precision holds finely.
PILOT, SUM, WEIGHT = range(3)


@routine
def transform_member(plane: Pointer, at: int, stride: int, light: Pointer, out: Pointer) -> None:
    store(out, 0, dct(read_block(plane, at, stride) * light[GAIN] + light[OFFSET]))


@routine
def blend_member(
    sums: int, weights: int, at: int, stride: int, light: Pointer, block: Pointer, blend: Pointer
) -> None:
    """Aggregate a change to the estimate, given by its coefficients, in its frame's light."""
    if sums:
        window = load(blend, 0, AREA)
        values = inverse_dct(load(block, 0, AREA)) * (single(1) / light[GAIN])
        add_block(pixels(sums), at, stride, values * window)
        add_block(pixels(weights), at, stride, window)


@kernel
def apply_changes(planes: Plane, result: int, height: int, width: int, stride: int) -> None:
    """result = pilot + sums / weights."""
    sums, weights, pilot = pixels(planes[SUM]), pixels(planes[WEIGHT]), pixels(planes[PILOT])
    for y in range(height):
        for at in range(y * stride, y * stride + width, LANES):
            change = load(sums, at, LANES) / load(weights, at, LANES)
            store(pixels(result), at, load(pilot, at, LANES) + change)


@inlined
def light_of(light: Plane, frame: int) -> Pointer:
    return advance(pointer(light), frame * light.shape[1])


@inlined
def equalise(noisy: Pointer, pilot: Pointer, size: int, noise_ratio: float) -> None:
    """Draw a member that is noisier than the centre towards its estimate, until it is not."""
    if noise_ratio > 1:
        share = single(noise_ratio**-0.5)
        for at in range(0, size, AREA):
            estimate = load(pilot, at, AREA)
            store(noisy, at, estimate + (load(noisy, at, AREA) - estimate) * share)


@inlined
def _fold(blocks: Pointer, count: int) -> None:
    """Replace each pair of blocks that mirror each other in time by their sum and difference.

    Even DCT coefficients depend only on the sums and odd ones on the differences, which halves the
    products. The same step undoes it.
    """
    for j in range(count // 2):
        early, late = load(blocks, j * AREA, AREA), load(blocks, (count - 1 - j) * AREA, AREA)
        store(blocks, j * AREA, early + late)
        store(blocks, (count - 1 - j) * AREA, early - late)


@inlined
def _coefficient(folded: Pointer, count: int, basis: Plane, k: int) -> Vector:
    value = splat(0, AREA)
    for j in range((count + 1 - k % 2) // 2):
        value += load(folded, (count - 1 - j if k % 2 else j) * AREA, AREA) * basis[count, k, j]
    return value


@inlined
def _unfolded(coefficients: Pointer, count: int, basis: Plane, slot: int) -> Vector:
    """What `_fold` turns into the blocks: the even part in early slots, the odd part in late."""
    odd, member, value = 2 * slot >= count, min(slot, count - 1 - slot), splat(0, AREA)
    for k in range(odd, count, 2):
        value += load(coefficients, k * AREA, AREA) * basis[count, k, member]
    return value


@kernel
def filter_groups(
    noisy_planes: Plane,
    planes: Plane,
    search: Search,
    groups: Plane,
    counts: Plane,
    model: NoiseModel,
    scratch: Plane,
    shrinkage: tuple[Plane, Plane, Plane, float],
) -> None:
    """Add the change to each group's blocks to the sums and weights of `planes[frame]`.

    A coefficient y with pilot p and noise power n is scaled by s / (s + n), where
    s = max(trust * p^2, y^2 - threshold * n). `shrinkage` is from `shrinkage_tables`.
    """
    variance, light, spectrum, temporal_power, basis = model
    trust, thresholds, window, blend_power = shrinkage
    room = groups.shape[1] * AREA
    blend, stride = pointer(scratch), search.stride
    noisy = advance(blend, AREA)
    pilot, changes = advance(noisy, room), advance(noisy, 2 * room)
    for g in range(len(counts)):
        count, later = counts[g], min(g + PREFETCH_GROUPS, len(counts) - 1)
        for j in range(count):
            if (g + j) & 1 and j < counts[later]:  # a cache line holds two blocks' rows
                ahead = groups[later, j, 1] * stride + groups[later, j, 2] + SIDE
                prefetch_block(pixels(noisy_planes[groups[later, j, 0]]), ahead, stride)
                for column in range(WEIGHT + 1):
                    address = planes[groups[later, j, 0], column]
                    if address:
                        prefetch_block(pixels(address), ahead, stride)
            frame, at = groups[g, j, 0], groups[g, j, 1] * stride + groups[g, j, 2]
            y_j, z_j = advance(noisy, j * AREA), advance(pilot, j * AREA)
            lit = light_of(light, frame)
            transform_member(pixels(noisy_planes[frame]), at, stride, lit, y_j)
            transform_member(pixels(planes[frame, PILOT]), at, stride, lit, z_j)
            equalise(y_j, z_j, AREA, lit[NOISE_RATIO])
        _fold(noisy, count)
        _fold(pilot, count)

        y, x = groups[g, count // 2, 1], groups[g, count // 2, 2]
        level = block_variance(variance, search, y, x)
        gain_energy = np.float32(1)
        for k in range(count):
            pilot_value = _coefficient(pilot, count, basis, k)
            noise = load(pointer(spectrum), 0, AREA) * np.float32(level * temporal_power[count, k])
            value = _coefficient(noisy, count, basis, k)
            trusted = load(pointer(trust), (count * trust.shape[1] + k) * AREA, AREA)
            noisy_signal = value * value - noise * (search.threshold * thresholds[count, k])
            gain = maximum(pilot_value * pilot_value * trusted, noisy_signal)
            gain = gain / (gain + noise)
            gain_energy += total(gain * gain)
            store(changes, k * AREA, gain)
            if k == 0:  # the DC coefficient passes, so that nothing is pulled towards black
                changes[0] = 1
            store(changes, k * AREA, value * load(changes, k * AREA, AREA) - pilot_value)

        for slot in range(count):
            store(noisy, slot * AREA, _unfolded(changes, count, basis, slot))
        _fold(noisy, count)
        # Groups that let less noise through count for more.
        store(blend, 0, load(pointer(window), 0, AREA) * gain_energy ** np.float32(-blend_power))
        for j in range(count):
            frame, at = groups[g, j, 0], groups[g, j, 1] * stride + groups[g, j, 2]
            sums, weights, lit = planes[frame, SUM], planes[frame, WEIGHT], light_of(light, frame)
            blend_member(sums, weights, at, stride, lit, advance(noisy, j * AREA), blend)
