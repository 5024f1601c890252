"""A frame's tables, from the frames around it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import address
from videodenoise.compute.planes import alike
from videodenoise.compute.simd import WIDE
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.light import GAIN, NOISE_RATIO, OFFSET, chained_light
from videodenoise.motion.warp import chained_shifts
from videodenoise.noise.table import kernel
from videodenoise.noise.table.channels import BANDS, CHANNELS, SECOND
from videodenoise.profile import BLOCK

# Frames this far apart share little of the noise that a codec carries forward.
FAR_LAG = 3
# The blocks of a frame whose whole spectrum is kept.
_SPECTRA = 500


class Table(NamedTuple):
    """Of one plane."""

    channels: Plane  # (channel, block), with spare blocks that fill a last vector
    shape: tuple[int, int]  # the rows and columns of blocks
    spectra: Plane  # (block, coefficient), of every `spectrum_step`th block
    spectrum_step: int
    far_lag: int  # 0 in a single picture


class NoiseEvidence(NamedTuple):
    """What is known of one plane of one frame."""

    channels: Plane  # pooled in time
    brightness: Plane  # luma by block, as (row, column)
    tables: list[Table]  # those that were pooled
    codec_error: float  # as the detector found it in this plane
    luma_codec_error: float
    is_chroma: bool
    measured: Plane  # by block, flat: False where a measured block stands in for it
    frozen: Plane  # likewise: it never changes, and has no noise


def frame_tables(window: Window[Frame], planes: Sequence[Planes], max_blocks: int) -> list[Table]:
    """The centre's table for each plane. `planes` holds those of each frame in the window.

    At a shot's ends the second difference is taken on the nearest three frames. A plane with over
    `max_blocks` blocks is sampled.
    """
    centre, last = window.position, len(window.items) - 1
    middle = min(max(centre, 1), max(last - 1, 0)) if last > 1 else centre
    far = last if last - middle >= middle else 0
    times = [middle - 1, middle, middle + 1, far] if last > 1 else [far, middle, far, far]
    shifts, pitch = chained_shifts(window)
    tables = []
    for k, plane in enumerate(planes[centre]):
        if not k or plane.shape != planes[centre][k - 1].shape:
            scale = np.divide(plane.shape, planes[centre][0].shape)
            corners = _corners(plane.shape, shifts[times], pitch, scale, max_blocks)
        mixing = _mixing(chained_light(window, k)[times], times)
        compared = alike(*(planes[t][k] for t in times))
        tables.append(_table(compared, corners, mixing, abs(far - middle)))
    return tables


def _corners(shape: tuple[int, ...], shifts: Plane, pitch: int, scale: Plane, most: int) -> Plane:
    """The flat index of each block in each frame, as (frame, row, column).

    The blocks divide the plane evenly. One that would leave the plane in a, x or b moves inward.
    """
    spacing = BLOCK * max(math.sqrt(shape[0] * shape[1] / most) / BLOCK, 1)
    middles = [(np.arange(n := math.ceil(size / spacing)) + 0.5) * size / n for size in shape]
    for axis, middle in enumerate(middles):
        nodes = np.rint(middle / (scale[axis] * pitch)).astype(np.intp)
        shifts = shifts.take(nodes, axis + 1, mode="clip")
    places = []
    for axis, middle in enumerate(np.ix_(*middles)):
        moves = np.rint(shifts[..., axis] * np.float32(scale[axis])).astype(np.int32)
        start, end = np.rint(middle - BLOCK / 2).astype(np.int32), shape[axis] - BLOCK
        start = np.maximum(np.minimum(start, end - moves[:3].max(axis=0)), -moves[:3].min(axis=0))
        places.append((start + moves).clip(0, end))
    return places[0] * np.int32(shape[1]) + places[1]


def _mixing(lights: Plane, times: list[int]) -> Plane:
    """The kernel's rows for frames in these lights. Each signal has the centre's noise variance."""
    a, x, b, z = np.eye(len(times))
    weights = np.array([a + x + b, 2 * x - a - b, a - b, x - z])
    if len(set(times)) == 1:  # with nothing to subtract, the picture stands for its change
        weights[SECOND] = weights[0]
    same_frame = np.equal.outer(times, times)
    variances = np.einsum("st,tu,su,t->s", weights, same_frame, weights, lights[:, NOISE_RATIO])
    factors = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
    offsets = (weights * lights[:, OFFSET]).sum(axis=1)
    return np.c_[weights * lights[:, GAIN], offsets, factors].astype(np.float32)


def _table(planes: Planes, corners: Plane, mixing: Plane, far_lag: int) -> Table:
    _, rows, columns = corners.shape
    count = rows * columns
    step = max(count // _SPECTRA, 1) | 1
    channels = np.zeros((CHANNELS, count + -count % WIDE), np.float32)
    spectra = np.empty((-(-count // step), BLOCK**2), np.float32)
    flat = corners.reshape(-1, count)
    kernel.fill_table(planes, flat, mixing, kernel.MASKS, channels, step, spectra)
    if not far_lag:  # a block's mean says nothing of its noise
        channels[SECOND * BANDS] = 0
        spectra[:, 0] = spectra[:, 1]
    return Table(channels, (rows, columns), spectra, step, far_lag)


def pooled_channels(tables: Sequence[Table], scales: Plane, centre: int) -> Plane:
    """The tables' winsorised mean in time, with the powers of each times its scale."""
    pooled = np.empty((kernel.POOLED_CHANNELS, tables[0].channels.shape[1]), np.float32)
    addresses = np.array([address(table.channels) for table in tables], np.uintp)
    kernel.pool_tables(addresses, scales.astype(np.float32), centre, pooled)
    return pooled
