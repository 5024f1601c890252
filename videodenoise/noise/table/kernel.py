"""The kernels that fill a table, and that pool the tables of several frames."""

import numpy as np

from videodenoise.compute.dct import AREA, SIDE, dct, read_block
from videodenoise.compute.jit import inlined, kernel, routine
from videodenoise.compute.robust import TINY
from videodenoise.compute.simd import (
    LANES,
    Pointer,
    Vector,
    adjacent,
    advance,
    eights,
    join,
    load,
    local,
    maximum,
    minimum,
    opaque,
    pointer,
    single,
    splat,
    store,
    total,
    transpose,
    where,
)
from videodenoise.frame import Plane
from videodenoise.noise.table.channels import (
    BAND_OF,
    BAND_SIZES,
    BANDS,
    CHANNELS,
    FAR,
    FROZEN,
    LEVEL,
    MISALIGNMENT,
    PICTURE,
    ROBUST,
    SECOND,
    SIGNALS,
    SKIPPED,
    TOTAL,
)

# The rows of `MASKS`: weights for the mean of each band and of all but band 0, then the weights of
# the forward and backward differences in a gradient along a block's rows.
_ALL_BANDS, _FORWARD, _BACKWARD = range(BANDS, BANDS + 3)
_FORWARD_WEIGHTS = np.tile(np.r_[1, np.full(SIDE - 2, 0.5), 0], SIDE)
MASKS = np.array(
    [
        *((band == BAND_OF) / size for band, size in enumerate(BAND_SIZES)),
        (BAND_OF > 0) / (AREA - 1),
        _FORWARD_WEIGHTS,
        1 - _FORWARD_WEIGHTS,
    ],
    np.float32,
)
# Pooling winsorises a frame's block to this multiple of the median power in time.
MAX_POWER_TO_MEDIAN = 2.5
# A pooled table has three channels more: TOTAL's plain mean, its minimum, and the centre's.
POOLED_CHANNELS = CHANNELS + 3
MEAN_TOTAL, MIN_TOTAL, CENTRE_TOTAL = range(CHANNELS, POOLED_CHANNELS)
MAX_TABLES = 9
_RANKED_FLOATS = MAX_TABLES * LANES
_WORK_FLOATS = (2 * SIGNALS + 2) * AREA


@inlined
def _transposed(block: Vector) -> Vector:
    return join(transpose(eights(block)))


@inlined
def _row_gradient(block: Vector, masks: Pointer) -> Vector:
    left, right = adjacent(block)
    forward = (right - block) * load(masks, _FORWARD * AREA, AREA)
    gradient = forward + (block - left) * load(masks, _BACKWARD * AREA, AREA)
    return gradient - total(gradient) * single(1 / AREA)


@inlined
def _normalised(block: Vector, energy: float) -> Vector:
    """`energy` is the gradients' in all. A direction with a thousandth of it is rounding error."""
    return block * single(1 / np.sqrt(total(block * block) + single(1e-3) * energy + single(TINY)))


@routine
def _shift_basis(picture: Pointer, masks: Pointer, basis: Pointer) -> None:
    """Two orthonormal blocks that span what a small shift adds to the picture: its gradients."""
    across = _row_gradient(load(picture, 0, AREA), masks)
    down = _transposed(_row_gradient(_transposed(load(picture, 0, AREA)), masks))
    energy = total(across * across + down * down)
    across = _normalised(across, energy)
    store(basis, 0, across)
    store(basis, AREA, _normalised(down - across * total(down * across), energy))


@routine
def _realign(difference: Pointer, basis: Pointer) -> float:
    """One Lucas-Kanade step: take the projection on the basis off, and return its power."""
    block, across, down = load(difference, 0, AREA), load(basis, 0, AREA), load(basis, AREA, AREA)
    dx, dy = total(block * across), total(block * down)
    store(difference, 0, block - across * dx - down * dy)
    return (dx * dx + dy * dy) * single(1 / AREA)


@routine
def _band_powers(block: Pointer, scale: float, masks: Pointer, out: Pointer, stride: int) -> None:
    """Replace the block by its power spectrum, and write the bands' means `stride` apart."""
    coefficients = dct(load(block, 0, AREA))
    powers = coefficients * coefficients * scale
    store(block, 0, powers)
    for band in range(BANDS):
        out[band * stride] = total(powers * load(masks, band * AREA, AREA))


@inlined
def _equal_share(first: Vector, second: Vector) -> float:
    change = first - second
    return total(where(change * change > 0, 0, splat(1 / AREA, AREA)))


@kernel
def fill_table(
    planes: tuple[Plane, ...],
    corners: Plane,
    mixing: Plane,
    masks: Plane,
    table: Plane,
    spectrum_step: int,
    spectra: Plane,
) -> None:
    """Fill a table from the planes a, x, b and z.

    `corners[t, n]` is the flat index of block n in plane t. Row s of `mixing` makes signal s: a
    weight for each plane, an offset, and a factor on its powers. `spectra` gets the second
    difference's power spectrum, transposed, in every `spectrum_step`th block.
    """
    width, stride, work = planes[0].shape[1], table.shape[1], local(_WORK_FLOATS)
    for n in range(corners.shape[1]):
        blocks, out = opaque(work), advance(pointer(table), n)
        signals, basis = advance(blocks, SIGNALS * AREA), advance(blocks, 2 * SIGNALS * AREA)
        for t in range(SIGNALS):
            store(blocks, t * AREA, read_block(pointer(planes[t]), corners[t, n], width))
        for s in range(SIGNALS):
            mixed = splat(mixing[s, SIGNALS], AREA)
            for t in range(SIGNALS):
                mixed += load(blocks, t * AREA, AREA) * mixing[s, t]
            store(signals, s * AREA, mixed)
        level = total(load(signals, PICTURE * AREA, AREA)) * single(1 / (3 * AREA))
        _shift_basis(advance(signals, PICTURE * AREA), pointer(masks), basis)
        for s in range(SECOND, SIGNALS):
            explained = _realign(advance(signals, s * AREA), basis)
            out[(MISALIGNMENT + s - SECOND) * stride] = explained * mixing[s, -1]
        second = load(signals, SECOND * AREA, AREA)
        second -= total(second) * single(1 / AREA)
        deviation = total(maximum(second, 0 - second)) * single(1 / AREA)
        out[ROBUST * stride] = deviation * deviation * single(np.pi / 2) * mixing[SECOND, -1]
        for s in range(SIGNALS):
            bands = advance(out, s * BANDS * stride)
            _band_powers(advance(signals, s * AREA), mixing[s, -1], pointer(masks), bands, stride)
        spectrum, centre = load(signals, SECOND * AREA, AREA), load(blocks, AREA, AREA)
        if n % spectrum_step == 0:
            store(pointer(spectra), n // spectrum_step * AREA, spectrum)
        at_rest = read_block(pointer(planes[FAR]), corners[1, n], width)
        out[LEVEL * stride] = level
        out[TOTAL * stride] = total(spectrum * load(pointer(masks), _ALL_BANDS * AREA, AREA))
        out[SKIPPED * stride] = _equal_share(centre, load(blocks, 0, AREA))
        out[FROZEN * stride] = _equal_share(centre, at_rest)


@inlined
def _insert_ranked(ranked: Pointer, count: int, value: Vector) -> None:
    """Put each lane in its place among the `count` that are in order."""
    for at in range(0, count * LANES, LANES):
        held = load(ranked, at, LANES)
        store(ranked, at, minimum(held, value))
        value = maximum(held, value)
    store(ranked, count * LANES, value)


@kernel
def pool_tables(addresses: Plane, scales: Plane, centre: int, pooled: Plane) -> None:
    """The winsorised mean of the tables at these addresses, with their powers times `scales`.

    LEVEL is the centre's.
    """
    count, stride = len(addresses), pooled.shape[1]
    ranked, weights, share = local(_RANKED_FLOATS), local(_RANKED_FLOATS), single(1 / count)
    for n in range(0, stride, LANES):
        out, mean = advance(pointer(pooled), n), splat(0, LANES)
        for t in range(count):
            power = load(pointer(addresses[t]), TOTAL * stride + n, LANES) * scales[t]
            _insert_ranked(ranked, t, power)
            store(weights, t * LANES, power)
            mean += power * share
        store(out, MEAN_TOTAL * stride, mean)
        store(out, MIN_TOTAL * stride, load(ranked, 0, LANES))
        store(out, CENTRE_TOTAL * stride, load(weights, centre * LANES, LANES))
        store(out, LEVEL * stride, load(pointer(addresses[centre]), LEVEL * stride + n, LANES))
        limit = load(ranked, count // 2 * LANES, LANES) * MAX_POWER_TO_MEDIAN + TINY
        for t in range(count):
            kept = minimum(limit / (load(weights, t * LANES, LANES) + TINY), 1)
            store(weights, t * LANES, kept * (scales[t] * share))
        for channel in range(LEVEL + 1, CHANNELS):
            mean = splat(0, LANES)
            for t in range(count):
                weight = load(weights, t * LANES, LANES)
                if channel > TOTAL or channel < BANDS:  # no outlier in time spoils these
                    weight = splat(share * (scales[t] if channel < BANDS else 1), LANES)
                mean += load(pointer(addresses[t]), channel * stride + n, LANES) * weight
            store(out, channel * stride, mean)
