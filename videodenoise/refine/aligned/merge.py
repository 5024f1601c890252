"""Merging each patch with its aligned neighbours in time, in two ways that fail differently.

A Wiener filter in a 3-D DCT decides frequency by frequency, with the estimate so far as the signal.
A weighted mean decides pixel by pixel, and trusts a neighbour as far as its estimate agrees.
"""

import numpy as np

from videodenoise.compute.dct import AREA, SIDE, add_block, dct, inverse_dct, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    Pointer,
    advance,
    load,
    maximum,
    pointer,
    single,
    splat,
    store,
    total,
    where,
)
from videodenoise.frame import Plane
from videodenoise.refine.aligned.motion import DX, DY, MISMATCH, Extent
from videodenoise.refine.aligned.patches import (
    COLUMNS,
    PITCH,
    PIXELS,
    ROWS,
    WARP_FLOATS,
    corner,
    limited,
    patch_noise,
    read_patch,
)

# The columns of `planes`, and the entries of `outputs`.
NOISY, PILOT = range(2)
WIENER, NOISY_MEAN, PILOT_MEAN, NOISE_LEFT = range(4)
# Squared differences between estimates, in noise variances. At the first a neighbour has half its
# weight in the mean; beyond the second it shows something else and is left out.
HALF_TRUST, NO_MATCH = 0.25, 4.0
# A patch holds two by two blocks, half a block apart, and two spare columns on either side.
HALF, INSET = SIDE // 2, (COLUMNS - ROWS) // 2

_RAMP = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
_PLATEAU = np.pad(_RAMP, (0, HALF)) + np.pad(_RAMP, (HALF, 0))
# Overlapping blocks, and overlapping patches, are blended through windows that sum to one.
BLOCK_WINDOW = np.outer(_RAMP, _RAMP).astype(np.float32).ravel()
PATCH_WINDOW = np.outer(_PLATEAU, np.pad(_PLATEAU, INSET)).astype(np.float32).ravel()
_IS_AC = np.minimum(np.arange(AREA), 1).astype(np.float32)

# Where each table starts in the scratch space. The stacks of patches follow.
_SUMS, _SQUARES, _MIXED, _BLOCKS, _WARP = 0, 4 * PIXELS, 6 * PIXELS, 8 * PIXELS, 10 * PIXELS
_STACKS = _WARP + WARP_FLOATS


def scratch_floats(frames: int) -> int:
    return _STACKS + 2 * frames * PIXELS


@inlined
def _accumulate(table: Pointer, at: int, values: Pointer) -> None:
    store(table, at, load(table, at, COLUMNS) + values)


@routine
def _weigh(
    own: Pointer, other: Pointer, per_noise: float, least: float, sums: Pointer, squares: Pointer
) -> bool:
    """Add a neighbour to the sums of the weighted means, unless it is no match.

    `own` and `other` hold a noisy patch and then its estimate. A pixel's distrust is the mean of
    the squared difference over the 3x3 pixels around it and over the patch, which is at `least`.
    """
    whole = splat(0, COLUMNS)
    for at in range(0, PIXELS, COLUMNS):
        change = load(other, PIXELS + at, COLUMNS) - load(own, PIXELS + at, COLUMNS)
        store(squares, COLUMNS + at, change * change)
        whole += change * change
    mismatch = max(total(whole) * per_noise * single(1 / PIXELS), least)
    if not mismatch < NO_MATCH:
        return False
    base, scale = mismatch * single(0.5 / HALF_TRUST), per_noise * single(0.5 / 9 / HALF_TRUST)
    middle = load(squares, COLUMNS - 1, COLUMNS) + load(squares, COLUMNS, COLUMNS)
    upper = middle = middle + load(squares, COLUMNS + 1, COLUMNS)
    for at in range(0, PIXELS, COLUMNS):
        below = min(at + 2 * COLUMNS, PIXELS)
        lower = load(squares, below - 1, COLUMNS) + load(squares, below, COLUMNS)
        lower += load(squares, below + 1, COLUMNS)
        distrust = (upper + middle + lower) * scale + base
        weight = 1 / (1 + distrust * distrust)
        upper, middle = middle, lower
        _accumulate(sums, at, weight)
        for k in range(2):
            change = load(other, k * PIXELS + at, COLUMNS) - load(own, k * PIXELS + at, COLUMNS)
            _accumulate(sums, (1 + k) * PIXELS + at, weight * change)
        _accumulate(sums, 3 * PIXELS + at, weight * weight)
    return True


@inlined
def _add_means(own: Pointer, sums: Pointer, outputs: Plane, at: int, stride: int) -> None:
    noisy, pilot = pointer(outputs[NOISY_MEAN]), pointer(outputs[PILOT_MEAN])
    left = pointer(outputs[NOISE_LEFT])
    for row in range(ROWS):
        k, place = row * COLUMNS, at + row * stride
        window, share = load(pointer(PATCH_WINDOW), k, COLUMNS), 1 / (1 + load(sums, k, COLUMNS))
        mean = load(own, k, COLUMNS) + load(sums, PIXELS + k, COLUMNS) * share
        _accumulate(noisy, place, mean * window)
        mean = load(own, PIXELS + k, COLUMNS) + load(sums, 2 * PIXELS + k, COLUMNS) * share
        _accumulate(pilot, place, mean * window)
        _accumulate(left, place, (1 + load(sums, 3 * PIXELS + k, COLUMNS)) * share * share * window)


@routine
def _transform_block(patch: Pointer, at: int, out: Pointer) -> None:
    store(out, 0, dct(read_block(patch, at, COLUMNS)))


@inlined
def _mix(stack: Pointer, count: int, basis: Pointer, mixed: Pointer) -> None:
    """One coefficient of the DCT along the stack, for the noisy patches and their estimates."""
    for at in range(0, 2 * PIXELS, AREA):
        value = splat(0, AREA)
        for member in range(count):
            value += load(stack, 2 * member * PIXELS + at, AREA) * basis[member]
        store(mixed, at, value)


@inlined
def _shrink(
    mixed: Pointer,
    spectrum: Pointer,
    level: float,
    threshold: float,
    share: float,
    keep_mean: bool,
    blocks: Pointer,
) -> None:
    """Add `share` of each of the four blocks' filtered coefficients to its sum in `blocks`."""
    noisy, pilot = advance(blocks, 4 * AREA), advance(blocks, 5 * AREA)
    for block in range(4):
        start = block // 2 * HALF * COLUMNS + block % 2 * HALF + INSET
        _transform_block(mixed, start, noisy)
        _transform_block(mixed, PIXELS + start, pilot)
        for at in range(0, AREA, COLUMNS):
            value, signal = load(noisy, at, COLUMNS), load(pilot, at, COLUMNS)
            noise = load(spectrum, at, COLUMNS) * level
            power = maximum(signal * signal, value * value - noise * threshold)
            gain = power / (power + noise)
            if keep_mean:  # so that nothing is pulled towards black
                gain = where(load(pointer(_IS_AC), at, COLUMNS) > 0, gain, 1)
            _accumulate(blocks, block * AREA + at, value * gain * share)


@kernel
def merge_patches(
    planes: Plane,
    extent: Extent,
    variance: Plane,
    motion: Plane,
    spectrum: Plane,
    in_time: Plane,
    basis: Plane,
    threshold: float,
    top: int,
    bottom: int,
    outputs: Plane,
    scratch: Plane,
) -> None:
    """Add the patches of rows `top` to `bottom` to the planes whose addresses are in `outputs`.

    For a stack of n patches, `basis[n]` is the DCT along it and `in_time[n]` the noise power by
    frequency along it. `spectrum` is the noise power within a block, transposed.
    """
    height, width, stride, centre = extent
    work = pointer(scratch)
    sums, squares, mixed = advance(work, _SUMS), advance(work, _SQUARES), advance(work, _MIXED)
    blocks, warp, stack = advance(work, _BLOCKS), advance(work, _WARP), advance(work, _STACKS)
    for at in range(0, _STACKS, AREA):  # a row's spare columns read what lies beside `squares`
        store(work, at, splat(0, AREA))
    for i in range(top, bottom):
        for j in range(motion.shape[2]):
            y, x = i * PITCH, j * PITCH
            at, noise = corner(y, x, stride), patch_noise(variance, height, width, y, x)
            for k in range(0, 4 * PIXELS, AREA):
                store(sums, k, splat(0, AREA))
            # The stack grows from the centre's own place, back in time and then forward.
            own, first, last = advance(stack, 2 * centre * PIXELS), centre, centre
            for turn in range(len(planes)):
                frame = centre - turn if turn <= centre else turn
                slot = centre if turn == 0 else first - 1 if frame < centre else last + 1
                least = motion[frame, i, j, MISMATCH]
                if least >= NO_MATCH:
                    continue
                dy = limited(motion[frame, i, j, DY], y, height)
                dx = limited(motion[frame, i, j, DX], x, width)
                member = advance(stack, 2 * slot * PIXELS)
                for k in range(2):
                    plane, out = pointer(planes[frame, k]), advance(member, k * PIXELS)
                    read_patch(plane, at, stride, dy, dx, out, warp)
                if turn and _weigh(own, member, single(1) / noise, least, sums, squares):
                    first, last = min(first, slot), max(last, slot)
            _add_means(own, sums, outputs, at, stride)

            count = last - first + 1
            for k in range(0, 4 * AREA, AREA):
                store(blocks, k, splat(0, AREA))
            for k in range(count):
                share = basis[count, k, centre - first]
                if abs(share) > 1e-6:  # odd coefficients do not reach the middle of a stack
                    row = advance(pointer(basis), (count * basis.shape[1] + k) * basis.shape[2])
                    _mix(advance(stack, 2 * first * PIXELS), count, row, mixed)
                    level = noise * in_time[count, k]
                    _shrink(mixed, pointer(spectrum), level, threshold, share, k == 0, blocks)
            for block in range(4):
                pixels = inverse_dct(load(blocks, block * AREA, AREA))
                place = at + block // 2 * HALF * stride + block % 2 * HALF + INSET
                window = load(pointer(BLOCK_WINDOW), 0, AREA)
                add_block(pointer(outputs[WIENER]), place, stride, pixels * window)
