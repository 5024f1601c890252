"""Blocks sampled from a frame, each with its difference from matching blocks in other frames."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane
from videodenoise.noise.sampling.kernel import follow_blocks, transform_blocks
from videodenoise.profile import BLOCK

# The smallest plane with room for a block and its ring.
MIN_SIZE = 3 * BLOCK
_ROW, _COLUMN = np.divmod(np.arange(BLOCK**2), BLOCK)
FREQUENCY = _ROW + _COLUMN
# Blocks are chosen on one of these halves of their coefficients and measured on the other, so
# that a block is not chosen for a chance lull in the very noise that is then measured.
HALVES = np.stack([FREQUENCY % 2 == 0, FREQUENCY % 2 == 1])
# In a single picture, the frequencies from this one on are taken to be mostly noise.
STILL_FREQUENCY = 4
# Picture that a match misses lies mostly in the first of these bands, and hardly in the second.
BANDS = np.stack([FREQUENCY < 5, FREQUENCY >= BLOCK])
# A fit to fewer blocks would take some of their noise for a change of light.
_BLOCKS_FOR_LIGHT = 12
_LIGHT_TURNS = 4
# A change of light falls on one coefficient of 64, so even this share of the noise power shows.
_SLIGHT_CHANGE = 0.002


class Samples(NamedTuple):
    """One entry for each block, along the last axis. Powers are per pixel."""

    level: Plane  # mean luma
    change: Plane  # by half: noise, and whatever the match in the next frame missed
    picture: Plane  # by half: what the block has in common with that match
    ring: Plane  # `change` in the blocks around it
    far_change: Plane  # by half: `change` against a frame further off
    spectrum: Plane  # `change` by DCT coefficient, transposed
    bands: Plane  # `change` and `far_change`, by band and then by half
    position: Plane  # (y, x) of the middle, as shares of the plane's height and width
    frozen: Plane  # for each frame, the count of blocks left out that had detail but no noise


def joined(parts: Sequence[Samples]) -> Samples:
    return Samples(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


def sample_motion(
    plane: Plane, luma: Plane, near: Plane, far: Plane, lag: int, count: int
) -> Samples:
    """Compare about `count` blocks with the frames one and `lag` frames away."""
    places, columns = _lattice(plane, count)
    own, shifts = _blocks(plane, places), np.zeros_like(places)
    match, ring, scale = _matches(plane, near, own, places, columns, shifts)
    far_match, _, far_scale = _matches(plane, far, own, places, columns, shifts * lag)
    live, frozen = _live_blocks(own, own - far_match)
    own, match, far_match = (_dct(blocks[live]) for blocks in (own, match, far_match))
    spectrum, far_spectrum = (own - match) ** 2 * scale, (own - far_match) ** 2 * far_scale
    return Samples(
        _levels(plane, luma, places[live], own),
        _half_means(spectrum, FREQUENCY >= 0),
        _half_means(own * match, FREQUENCY > 0),
        ring[live] * scale,
        _half_means(far_spectrum, FREQUENCY >= 0),
        spectrum.T,
        np.array([[_half_means(p, band) for band in BANDS] for p in (spectrum, far_spectrum)]),
        _positions(plane, places[live]),
        frozen,
    )


def sample_still(plane: Plane, luma: Plane, count: int) -> Samples:
    """With no other frame, a block's finer detail stands for its change."""
    places, _ = _lattice(plane, count)
    own = _blocks(plane, places)
    live, frozen = _live_blocks(own, np.diff(own, axis=1, append=own[:, :1]))
    own = _dct(own[live])
    level = _levels(plane, luma, places[live], own)
    # The mean level is no noise. A neighbour stands in, since the spectrum is smoothed in logs.
    own[:, 0] = own[:, BLOCK + 1]
    fine = _half_means(own**2, FREQUENCY >= STILL_FREQUENCY)
    coarse = _half_means(own**2, (FREQUENCY > 0) & (FREQUENCY < STILL_FREQUENCY))
    picture, no_bands = (coarse - fine) / 4, np.zeros((2, 2, 2, len(level)), np.float32)
    position = _positions(plane, places[live])
    return Samples(level, fine, picture, 0 * level, fine, (own**2).T, no_bands, position, frozen)


def _lattice(plane: Plane, count: int) -> tuple[Plane, int]:
    """Places (y, x), and how many are in a row. The picture's pixels shift them between frames."""
    height, width = (size - MIN_SIZE + 1 for size in plane.shape)
    # An odd step meets a codec's block grid at every phase.
    step = max(int(math.sqrt(height * width / count)), BLOCK // 2) | 1
    seed = pixel_seed(plane)
    rows = np.arange(seed % min(step, height), height, step)
    columns = np.arange(seed // step % min(step, width), width, step)
    places = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
    return places + BLOCK, len(columns)


def _positions(plane: Plane, places: Plane) -> Plane:
    return ((places + BLOCK / 2) / plane.shape).T


def _blocks(plane: Plane, places: Plane) -> Plane:
    return sliding_window_view(plane, (BLOCK, BLOCK))[places[:, 0], places[:, 1]]


def _levels(plane: Plane, luma: Plane, places: Plane, coefficients: Plane) -> Plane:
    if luma is plane:
        return coefficients[:, 0] / BLOCK
    scaled = (places + BLOCK // 2) * luma.shape // plane.shape - BLOCK // 2
    return _blocks(luma, scaled).mean(axis=(1, 2))


def _matches(
    plane: Plane, other: Plane, own: Plane, places: Plane, columns: int, shifts: Plane
) -> tuple[Plane, Plane, float]:
    """The matching blocks, their rings' distances, and one frame's share of their noise."""
    ring, noise_gain = np.empty(len(places), np.float32), 1.0
    # A match found in the wrong light understates the change of light, so the two take turns.
    for turns_left in reversed(range(_LIGHT_TURNS)):
        follow_blocks(plane, other, places, columns, shifts, ring)
        match = _blocks(other, places + shifts)
        if not turns_left or len(own) < _BLOCKS_FOR_LIGHT:
            break
        means = match.mean(axis=(1, 2))
        gain, offset = _change_of_light(means, own.mean(axis=(1, 2)))
        if np.square((gain - 1) * means + offset).mean() <= _SLIGHT_CHANGE * _middle(ring):
            break
        other, noise_gain = other * gain + offset, noise_gain * gain
    return match, ring, 1 / (1 + noise_gain**2)


def _change_of_light(before: Plane, after: Plane) -> tuple[float, float]:
    """The gain and offset of a fade or a flicker, from the mean levels of matching blocks."""
    level, rise = (before + after) / 2, after - before
    darker, _, brighter = np.array_split(np.argsort(level, kind="stable"), 3)
    (x0, y0), (x1, y1) = ((level[own].mean(), _middle(rise[own])) for own in (darker, brighter))
    # On an even picture the levels differ by noise alone, and say nothing of a gain.
    slope = float((y1 - y0) * (x1 - x0) / ((x1 - x0) ** 2 + 4 * rise.var() + 1e-20))
    gain = float(np.clip((2 + slope) / max(2 - slope, 1e-3), 1 / 2, 2))
    return gain, float(_middle(after - gain * before))


def _middle(values: Plane) -> float:
    return np.partition(values, len(values) // 2)[len(values) // 2]


def _live_blocks(blocks: Plane, changes: Plane) -> tuple[Plane, Plane]:
    """Bars, titles and burnt-out areas have no noise: a whole row or column stays as it was."""
    # Eight flags read as one word are a row, and the words' union is a flag for each column.
    rows = (changes != 0).view(np.uint64)[..., 0]
    columns = np.bitwise_or.reduce(rows, axis=1)
    varied = (blocks != blocks[:, :1, :1]).view(np.uint64)[..., 0].any(axis=1)
    live = rows.all(axis=1) & (columns == 0x0101010101010101) & varied
    return live, (varied & ~live).sum(keepdims=True)


def _dct(blocks: Plane) -> Plane:
    coefficients = np.empty((len(blocks), BLOCK**2), np.float32)
    transform_blocks(np.ascontiguousarray(blocks), coefficients)
    return coefficients


def _half_means(powers: Plane, used: Plane) -> Plane:
    masks = (HALVES & used).astype(np.float32)
    return np.einsum("hk,bk->hb", masks / masks.sum(axis=1, keepdims=True), powers)
