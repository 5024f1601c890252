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
    pixels,
    pointer,
    prefetch,
    single,
    splat,
    store,
    total,
    where,
)
from videodenoise.frame import Plane
from videodenoise.motion.light import GAIN, NOISE_RATIO, OFFSET
from videodenoise.motion.patches import (
    AHEAD,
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
from videodenoise.motion.search import DX, DY, MISMATCH, Extent
from videodenoise.refine.wiener import equalise, light_of

# The columns of `planes`, and the entries of `outputs`.
NOISY, PILOT = range(2)
WIENER, NOISY_MEAN, PILOT_MEAN, NOISE_LEFT, SPREAD = range(5)
# Squared differences between estimates, in noise variances. At the first a neighbour has half its
# weight in the mean; beyond the second it shows something else and is left out.
HALF_TRUST, NO_MATCH = 0.7, 4.0
# A patch holds two by two blocks, half a block apart, and two spare columns on either side.
HALF, INSET = SIDE // 2, (COLUMNS - ROWS) // 2

_RAMP = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
_PLATEAU = np.pad(_RAMP, (0, HALF)) + np.pad(_RAMP, (HALF, 0))
# Overlapping blocks, and overlapping patches, are blended through windows that sum to one.
BLOCK_WINDOW = np.outer(_RAMP, _RAMP).astype(np.float32).ravel()
PATCH_WINDOW = np.outer(_PLATEAU, np.pad(_PLATEAU, INSET)).astype(np.float32).ravel()
_IS_AC = np.minimum(np.arange(AREA), 1).astype(np.float32)

# Where each table starts in the scratch space. The stacks of patches follow.
_SQUARES, _MIXED, _BLOCKS, _WARP = 0, 2 * PIXELS, 4 * PIXELS, 6 * PIXELS
_STACKS = _WARP + WARP_FLOATS
# A member of a stack is a noisy patch, its estimate, and its weight in the means.
_WEIGHT, _MEMBER = 2 * PIXELS, 3 * PIXELS


def scratch_floats(frames: int) -> int:
    return _STACKS + frames * _MEMBER


@inlined
def _accumulate(table: Pointer, at: int, values: Pointer) -> None:
    store(table, at, load(table, at, COLUMNS) + values)


@routine
def _weigh(
    own: Pointer, other: Pointer, per_noise: float, least: float, most: float, squares: Pointer
) -> bool:
    """Give the member `other` its weights, of at `most`, unless it is no match.

    A pixel's distrust is the mean of the estimates' squared difference over the 3x3 pixels around
    it and over the patch, which is at `least`.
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
        store(other, _WEIGHT + at, most / (1 + distrust * distrust))
        upper, middle = middle, lower
    return True


@inlined
def _relight(member: Pointer, light: Pointer) -> None:
    if light[GAIN] != 1 or light[OFFSET] != 0:
        for at in range(0, 2 * PIXELS, AREA):
            store(member, at, load(member, at, AREA) * light[GAIN] + light[OFFSET])
    equalise(member, advance(member, PIXELS), PIXELS, light[NOISE_RATIO])


@routine
def _add_means(stack: Pointer, count: int, outputs: Plane, at: int, stride: int) -> None:
    per_step = single(0.5 / max(count - 1, 1))
    for row in range(ROWS):
        k, place = row * COLUMNS, at + row * stride
        weights = noisy = pilot = squares = steps = splat(0, COLUMNS)
        last = load(stack, k, COLUMNS)
        for member in range(k, count * _MEMBER, _MEMBER):
            weight = load(stack, member + _WEIGHT, COLUMNS)
            weights += weight
            value = load(stack, member, COLUMNS)
            noisy += weight * value
            steps, last = steps + (value - last) * (value - last), value
            pilot += weight * load(stack, member + PIXELS, COLUMNS)
            squares += weight * weight
        share = 1 / weights
        window = load(pointer(PATCH_WINDOW), k, COLUMNS) * share
        _accumulate(pointer(outputs[NOISY_MEAN]), place, noisy * window)
        _accumulate(pointer(outputs[PILOT_MEAN]), place, pilot * window)
        _accumulate(pointer(outputs[NOISE_LEFT]), place, squares * share * window)
        spread = steps * per_step * load(pointer(PATCH_WINDOW), k, COLUMNS)
        _accumulate(pointer(outputs[SPREAD]), place, spread)
        for output in range(len(outputs)):
            prefetch(pointer(outputs[output]), place + AHEAD)


@routine
def _transform_block(patch: Pointer, at: int, out: Pointer) -> None:
    store(out, 0, dct(read_block(patch, at, COLUMNS)))


@routine
def _mix(stack: Pointer, count: int, basis: Pointer, mixed: Pointer) -> float:
    """One coefficient of the DCT along a stack of patches. Returns its mean power."""
    squares = splat(0, COLUMNS)
    for at in range(0, PIXELS, AREA):
        value = splat(0, AREA)
        for member in range(count):
            value += load(stack, member * _MEMBER + at, AREA) * basis[member]
        store(mixed, at, value)
        for row in range(at, at + AREA, COLUMNS):
            part = load(mixed, row, COLUMNS)
            squares += part * part
    return total(squares) * single(1 / PIXELS)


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
    light: Plane,
    spectrum: Plane,
    in_time: Plane,
    basis: Plane,
    threshold: float,
    faint: float,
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
    squares, mixed = advance(work, _SQUARES), advance(work, _MIXED)
    blocks, warp, stack = advance(work, _BLOCKS), advance(work, _WARP), advance(work, _STACKS)
    for at in range(0, _STACKS, AREA):  # a row's spare columns read what lies beside `squares`
        store(work, at, splat(0, AREA))
    for at in range(0, PIXELS, AREA):
        store(stack, centre * _MEMBER + _WEIGHT + at, splat(1, AREA))
    for i in range(top, bottom):
        for j in range(motion.shape[2]):
            y, x = i * PITCH, j * PITCH
            at, noise = corner(y, x, stride), patch_noise(variance, height, width, y, x)
            # The stack grows from the centre's own place, back in time and then forward.
            own, first, last = advance(stack, centre * _MEMBER), centre, centre
            for turn in range(len(planes)):
                frame = centre - turn if turn <= centre else turn
                slot = centre if turn == 0 else first - 1 if frame < centre else last + 1
                least = motion[frame, i, j, MISMATCH]
                if least >= NO_MATCH:
                    continue
                dy = limited(motion[frame, i, j, DY], y, height)
                dx = limited(motion[frame, i, j, DX], x, width)
                member = advance(stack, slot * _MEMBER)
                for k in range(2):
                    plane, out = pixels(planes[frame, k]), advance(member, k * PIXELS)
                    read_patch(plane, at, stride, dy, dx, out, warp)
                _relight(member, light_of(light, frame))
                most = single(1) / light[frame, NOISE_RATIO]
                if turn and _weigh(own, member, single(1) / noise, least, most, squares):
                    first, last = min(first, slot), max(last, slot)
            members, count = advance(stack, first * _MEMBER), last - first + 1
            _add_means(members, count, outputs, at, stride)

            for k in range(0, 4 * AREA, AREA):
                store(blocks, k, splat(0, AREA))
            for k in range(count):
                share = basis[count, k, centre - first]
                if abs(share) > 1e-6:  # odd coefficients do not reach the middle of a stack
                    row = advance(pointer(basis), (count * basis.shape[1] + k) * basis.shape[2])
                    level = noise * in_time[count, k]
                    power = _mix(advance(members, PIXELS), count, row, advance(mixed, PIXELS))
                    if k and power < faint * level:
                        continue
                    _mix(members, count, row, mixed)
                    _shrink(mixed, pointer(spectrum), level, threshold, share, k == 0, blocks)
            for block in range(4):
                values = inverse_dct(load(blocks, block * AREA, AREA))
                place = at + block // 2 * HALF * stride + block % 2 * HALF + INSET
                window = load(pointer(BLOCK_WINDOW), 0, AREA)
                add_block(pointer(outputs[WIENER]), place, stride, values * window)
