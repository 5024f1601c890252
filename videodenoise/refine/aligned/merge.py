"""Merging each patch with its aligned neighbours in time, in two ways that fail differently.

A Wiener filter in a 3-D DCT decides frequency by frequency, with the estimate so far as its pilot.
A weighted mean decides pixel by pixel, and trusts a neighbour as far as its estimate agrees.
"""

import numpy as np

from videodenoise.compute.dct import (
    AREA,
    SIDE,
    add_block,
    finished_dct,
    half_dct,
    inverse_dct,
    read_block,
)
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.simd import (
    Pointer,
    Vector,
    adjacent,
    advance,
    load,
    local,
    maximum,
    opaque,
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
    COLUMNS,
    PITCH,
    PIXELS,
    PREFETCH_PIXELS,
    ROWS,
    WARP_FLOATS,
    corner,
    limited,
    local_variance,
    read_patch,
)
from videodenoise.motion.search import DX, DY, MISMATCH, Extent
from videodenoise.refine.noise_model import NoiseModel
from videodenoise.refine.wiener import equalise, light_of

# The entries of `outputs`.
WIENER, NOISY_MEAN, PILOT_MEAN, NOISE_LEFT, SPREAD = range(5)
# A mismatch is a squared difference of estimates, in noise variances.
HALF_WEIGHT_MISMATCH = 0.7
# A worse neighbour is an occlusion, and is left out.
MAX_MISMATCH = 4.0
# A patch holds ACROSS x ACROSS blocks, half a block apart.
HALF = SIDE // 2
ACROSS = 3
BLOCKS = ACROSS * ACROSS

_IS_AC = np.minimum(np.arange(AREA), 1).astype(np.float32)

# Where each table starts in the scratch space. The stacks of patches follow.
_SQUARES, _MIXED, _HALVES, _BLOCKS = 0, PIXELS, 3 * PIXELS, 4 * PIXELS
_WARP = _BLOCKS + (BLOCKS + 2) * AREA
_STACKS = _WARP + WARP_FLOATS
# A member of a stack is a noisy patch, its estimate, and its weight in the means.
_WEIGHT, _MEMBER = 2 * PIXELS, 3 * PIXELS


def _windows() -> tuple[Plane, Plane]:
    ramp = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
    plateau = sum(np.pad(ramp, (at, ROWS - SIDE - at)) for at in range(0, ACROSS * HALF, HALF))
    return np.outer(ramp, ramp).astype(np.float32), np.outer(plateau, plateau).astype(np.float32)


# What each block is blended through, and their sum over a patch. Patches' sums add up to one.
BLOCK_WINDOW, PATCH_WINDOW = _windows()


def scratch_floats(frames: int) -> int:
    return _STACKS + frames * _MEMBER


@inlined
def _accumulate(table: Pointer, at: int, values: Pointer) -> None:
    store(table, at, load(table, at, COLUMNS) + values)


@inlined
def _with_neighbours(row: Vector) -> Vector:
    left, right = adjacent(row)
    return left + row + right


@routine
def _weigh(
    reference: Pointer,
    other: Pointer,
    per_noise: float,
    least: float,
    most: float,
    squares: Pointer,
) -> bool:
    """Give the member `other` its weights, unless it is occluded.

    A pixel's weight is most / (1 + (d / HALF_WEIGHT_MISMATCH)^2), where d averages the mismatch
    over its 3x3 neighbourhood and that over the patch, which counts as at least `least`.
    """
    whole = splat(0, COLUMNS)
    for at in range(0, PIXELS, COLUMNS):
        change = load(other, PIXELS + at, COLUMNS) - load(reference, PIXELS + at, COLUMNS)
        store(squares, at, _with_neighbours(change * change))
        whole += change * change
    mismatch = max(total(whole) * per_noise * single(1 / PIXELS), least)
    if not mismatch < MAX_MISMATCH:
        return False
    base, scale = (
        mismatch * single(0.5 / HALF_WEIGHT_MISMATCH),
        per_noise * single(0.5 / 9 / HALF_WEIGHT_MISMATCH),
    )
    upper = middle = load(squares, 0, COLUMNS)
    for at in range(0, PIXELS, COLUMNS):
        lower = load(squares, min(at + COLUMNS, PIXELS - COLUMNS), COLUMNS)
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
def _add_means(
    reference: Pointer, stack: Pointer, count: int, outputs: Plane, at: int, stride: int
) -> None:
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
        share, centre = 1 / weights, load(reference, k, COLUMNS)
        window = load(pointer(PATCH_WINDOW), k, COLUMNS)
        _accumulate(pixels(outputs[NOISY_MEAN]), place, (noisy * share - centre) * window)
        _accumulate(pixels(outputs[PILOT_MEAN]), place, (pilot * share - centre) * window)
        _accumulate(pixels(outputs[NOISE_LEFT]), place, squares * share * share * window)
        _accumulate(pixels(outputs[SPREAD]), place, steps * per_step * window)
        prefetch(pointer(outputs[WIENER]), place + PREFETCH_PIXELS)
        for output in range(NOISY_MEAN, len(outputs)):
            prefetch(pixels(outputs[output]), place + PREFETCH_PIXELS)


@inlined
def _clear_row(outputs: Plane, start: int, width: int) -> None:
    for at in range(start - COLUMNS // 2, start + width, COLUMNS):
        store(pointer(outputs[WIENER]), at, splat(0, COLUMNS))
        for output in range(NOISY_MEAN, len(outputs)):
            store(pixels(outputs[output]), at, splat(0, COLUMNS))


@routine
def _transform_halves(patch: Pointer, out: Pointer) -> None:
    """`half_dct` of a row of blocks. Each block's lies `HALF` rows after the last one's."""
    for x in range(0, COLUMNS, SIDE):
        store(out, x * SIDE, half_dct(read_block(patch, x, COLUMNS)))


@routine
def _mix(stack: Pointer, count: int, basis: Pointer, mixed: Pointer) -> float:
    """One coefficient of the DCT along a stack of patches. Returns its mean power."""
    squares = splat(0, AREA)
    for at in range(0, PIXELS, AREA):
        value = splat(0, AREA)
        for member in range(count):
            value += load(stack, member * _MEMBER + at, AREA) * basis[member]
        store(mixed, at, value)
    for at in range(0, PIXELS, AREA):
        value = load(opaque(mixed), at, AREA)
        squares += value * value
    return total(squares) * single(1 / PIXELS)


@inlined
def _shrink(
    mixed: Pointer,
    spectrum: Pointer,
    levels: Pointer,
    temporal_power: float,
    threshold: float,
    share: float,
    keep_mean: bool,
    halves: Pointer,
    blocks: Pointer,
) -> None:
    """Add `share` of each block's filtered coefficients to its sum in `blocks`."""
    noisy, pilot = advance(blocks, BLOCKS * AREA), advance(blocks, (BLOCKS + 1) * AREA)
    for block in range(BLOCKS):
        for k in range(2):
            row_halves = advance(halves, k * SIDE * COLUMNS)
            if block % ACROSS == 0:
                _transform_halves(
                    advance(mixed, k * PIXELS + block // ACROSS * HALF * COLUMNS), row_halves
                )
            half = load(opaque(row_halves), block % ACROSS * HALF * SIDE, AREA)
            store(opaque(noisy), k * AREA, finished_dct(half))
        for at in range(0, AREA, COLUMNS):
            value, signal = load(noisy, at, COLUMNS), load(pilot, at, COLUMNS)
            noise = load(spectrum, at, COLUMNS) * (levels[block] * temporal_power)
            power = maximum(signal * signal, value * value - noise * threshold)
            gain = power / (power + noise)
            if keep_mean:  # so that nothing is pulled towards black
                gain = where(load(pointer(_IS_AC), at, COLUMNS) > 0, gain, 1)
            _accumulate(blocks, block * AREA + at, value * gain * share)


@kernel
def merge_patches(
    noisy: Plane,
    pilots: Plane,
    extent: Extent,
    motion: Plane,
    model: NoiseModel,
    threshold: float,
    min_pilot_power: float,
    band: tuple[int, int],
    fresh_rows: tuple[int, int],
    outputs: Plane,
    scratch: Plane,
) -> None:
    """Add the patches of a range of rows, the `band`, to the planes at the addresses `outputs`.

    No earlier call has touched the range `fresh_rows` of those planes, so they are cleared first.
    """
    (height, width, stride, centre), (top, bottom) = extent, band
    variance, light, spectrum, temporal_power, basis = model
    work = pointer(scratch)
    squares, mixed, halves = advance(work, _SQUARES), advance(work, _MIXED), advance(work, _HALVES)
    blocks, warp, stack = advance(work, _BLOCKS), advance(work, _WARP), advance(work, _STACKS)
    levels = local(BLOCKS)
    for at in range(0, PIXELS, AREA):
        store(stack, centre * _MEMBER + _WEIGHT + at, splat(1, AREA))
    cleared, last_fresh = fresh_rows
    for i in range(top, bottom):
        # Clearing no sooner than needed leaves the rows in cache.
        while cleared < min(i * PITCH + ROWS // 2, last_fresh):
            _clear_row(outputs, cleared * stride, motion.shape[2] * PITCH)
            cleared += 1
        for j in range(motion.shape[2]):
            y, x = i * PITCH, j * PITCH
            at, noise, quietest = corner(y, x, stride), single(0), single(np.inf)
            for block in range(BLOCKS):
                down, across = (block // ACROSS - 1) * HALF, (block % ACROSS - 1) * HALF
                level = local_variance(variance, height, width, y + down - 1, x + across - 1, 1)
                levels[block] = level
                noise, quietest = noise + level * single(1 / BLOCKS), min(quietest, level)
            # The stack grows from the centre's slot, back in time and then forward.
            reference, first, last = advance(stack, centre * _MEMBER), centre, centre
            for turn in range(len(pilots)):
                frame = centre - turn if turn <= centre else turn
                slot = centre if turn == 0 else first - 1 if frame < centre else last + 1
                least = motion[frame, i, j, MISMATCH]
                if least >= MAX_MISMATCH:
                    continue
                dy = limited(motion[frame, i, j, DY], y, height)
                dx = limited(motion[frame, i, j, DX], x, width)
                member = advance(stack, slot * _MEMBER)
                read_patch(pixels(noisy[frame]), at, stride, dy, dx, member, warp)
                read_patch(pixels(pilots[frame]), at, stride, dy, dx, advance(member, PIXELS), warp)
                _relight(member, light_of(light, frame))
                most = single(1) / light[frame, NOISE_RATIO]
                if turn and _weigh(reference, member, single(1) / noise, least, most, squares):
                    first, last = min(first, slot), max(last, slot)
            members, count = advance(stack, first * _MEMBER), last - first + 1
            _add_means(reference, members, count, outputs, at, stride)

            for block in range(BLOCKS):
                store(blocks, block * AREA, splat(0, AREA))
            for k in range(count):
                share = basis[count, k, centre - first]
                if abs(share) > 1e-6:  # odd coefficients do not reach the middle of a stack
                    row = advance(pointer(basis), (count * basis.shape[1] + k) * basis.shape[2])
                    power = _mix(advance(members, PIXELS), count, row, advance(mixed, PIXELS))
                    if k and power < min_pilot_power * quietest * temporal_power[count, k]:
                        continue
                    _mix(members, count, row, mixed)
                    _shrink(
                        mixed, pointer(spectrum), levels, temporal_power[count, k], threshold,
                        share, not k, halves, blocks,
                    )  # fmt: skip
            for block in range(BLOCKS):
                values = inverse_dct(load(blocks, block * AREA, AREA))
                place = at + (block // ACROSS * stride + block % ACROSS) * HALF
                window = load(pointer(BLOCK_WINDOW), 0, AREA)
                add_block(pointer(outputs[WIENER]), place, stride, values * window)
