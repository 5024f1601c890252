"""Blocks sampled from a frame, each with its difference from matching blocks in other frames."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.planes import alike
from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane
from videodenoise.noise.sampling.kernel import (
    FROZEN,
    LIVE,
    compare_blocks,
    masked_means,
    match_rings,
    transform_blocks,
)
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


def _masks(*bands: Plane) -> Plane:
    """For each band and each half, weights that give the mean of its coefficients."""
    masks = (HALVES & np.array(bands)[:, None]).reshape(-1, BLOCK**2)
    return (masks / masks.sum(axis=1, keepdims=True)).astype(np.float32)


_CHANGES, _DETAIL = _masks(FREQUENCY >= 0, *BANDS), _masks(FREQUENCY > 0)
_IN_STILL = _masks(FREQUENCY >= STILL_FREQUENCY, (FREQUENCY > 0) & (FREQUENCY < STILL_FREQUENCY))


class Samples(NamedTuple):
    """One entry for each block, along the last axis. Powers are per pixel."""

    level: Plane  # mean luma
    change: Plane  # by half: noise, and whatever the match in the next frame missed
    picture: Plane  # by half: what the block has in common with that match
    ring: Plane  # `change` in the blocks around it
    far_change: Plane  # by half: `change` against a frame further off
    spectrum: Plane  # `change` by DCT coefficient, transposed
    bands: Plane  # `change` and `far_change`, by band and then by half
    frozen: Plane  # for each frame, the count of blocks left out that had detail but no noise


class Neighbour(NamedTuple):
    """The same plane of another frame, relit, with the motion to it in the plane's own pixels."""

    plane: Plane
    unlit: Plane  # as it was
    shifts: Plane
    pitch: Plane  # down and across
    noise_ratio: float


def joined(parts: Sequence[Samples]) -> Samples:
    return Samples(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


def in_light(samples: Samples, gain: float, offset: float, power: float) -> Samples:
    """The blocks with their level relit, and their noise `power` times as strong."""
    if (gain, offset, power) == (1, 0, 1):
        return samples
    powers = "change", "picture", "ring", "far_change", "spectrum", "bands"
    scaled = {name: getattr(samples, name) * power for name in powers}
    return samples._replace(level=samples.level * gain + offset, **scaled)


def sample_motion(
    plane: Plane, luma: Plane, near: Neighbour, far: Neighbour, count: int
) -> Samples:
    """Compare about `count` blocks with the next frame and with one further off."""
    places = _lattice(plane, count)
    planes = alike(plane, near.plane, far.plane, far.unlit)
    matches, ring = _matches(planes[0], planes[1], near, places)
    far_matches, _ = _matches(planes[0], planes[2], far, places)
    scales = np.array([1 / (1 + other.noise_ratio) for other in (near, far)], np.float32)
    states, found = np.empty(len(places), np.intp), np.empty((4, len(places), BLOCK**2), np.float32)
    # Beside something that moves, the motion and the light can be wrong for a title.
    compare_blocks(planes, np.array([places, matches, far_matches, places]), scales, states, found)
    live = states == LIVE
    own, spectrum, shared, far_spectrum = found if live.all() else found.compress(live, axis=1)
    changes, far_changes = _half_means(spectrum, _CHANGES), _half_means(far_spectrum, _CHANGES)
    return Samples(
        _levels(plane, luma, places[live], own),
        changes[0],
        _half_means(shared, _DETAIL)[0],
        ring[live] * scales[0],
        far_changes[0],
        spectrum.T.copy(),
        np.array([changes[1:], far_changes[1:]]),
        (states == FROZEN).sum(keepdims=True),
    )


def sample_still(plane: Plane, luma: Plane, count: int) -> Samples:
    """With no other frame, a block's finer detail stands for its change."""
    places = _lattice(plane, count)
    own = _blocks(plane, places)
    live, frozen = live_blocks(own, np.diff(own, axis=1, append=own[:, :1]))
    own = _dct(own[live])
    level = _levels(plane, luma, places[live], own)
    # The mean level is no noise. A neighbour stands in, since the spectrum is smoothed in logs.
    own[:, 0] = own[:, BLOCK + 1]
    fine, coarse = _half_means(own**2, _IN_STILL)
    picture, no_bands = (coarse - fine) / 4, np.zeros((2, 2, 2, len(level)), np.float32)
    return Samples(level, fine, picture, 0 * level, fine, (own**2).T, no_bands, frozen)


def _lattice(plane: Plane, count: int) -> Plane:
    """Places (y, x). The picture's pixels shift them between frames."""
    height, width = (size - MIN_SIZE + 1 for size in plane.shape)
    # An odd step meets a codec's block grid at every phase.
    step = max(int(math.sqrt(height * width / count)), BLOCK // 2) | 1
    seed = pixel_seed(plane)
    rows = np.arange(seed % min(step, height), height, step)
    columns = np.arange(seed // step % min(step, width), width, step)
    places = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
    return places + BLOCK


def _blocks(plane: Plane, places: Plane) -> Plane:
    blocks = sliding_window_view(plane, (BLOCK, BLOCK))[places[:, 0], places[:, 1]]
    return blocks.astype(np.float32, copy=False)


def _levels(plane: Plane, luma: Plane, places: Plane, coefficients: Plane) -> Plane:
    if luma is plane:
        return coefficients[:, 0] / BLOCK
    scaled = (places + BLOCK // 2) * luma.shape // plane.shape - BLOCK // 2
    return _blocks(luma, scaled).mean(axis=(1, 2))


def _matches(now: Plane, then: Plane, other: Neighbour, places: Plane) -> tuple[Plane, Plane]:
    """Where the matching blocks lie, and the mean squared difference of their rings.

    Of the whole shifts around the motion, the ring chooses: it knows nothing of the block's noise.
    """
    nodes = np.rint((places + BLOCK / 2) / other.pitch).astype(np.intp)
    rows, columns = nodes.clip(0, np.array(other.shifts.shape[:2]) - 1).T
    matches = places + np.rint(other.shifts[rows, columns]).astype(np.intp)
    ring = np.empty(len(places), np.float32)
    match_rings(now, then, places, matches, ring)
    return matches, ring


def live_blocks(blocks: Plane, *changes: Plane) -> tuple[Plane, Plane]:
    """Bars, titles and burnt-out areas have no noise: a whole row or column stays as it was."""
    # Eight flags read as one word are a row, and the words' union is a flag for each column.
    rows = (np.array(changes) != 0).view(np.uint64)[..., 0]
    columns = np.bitwise_or.reduce(rows, axis=-1)
    varied = (blocks != blocks[:, :1, :1]).view(np.uint64)[..., 0].any(axis=1)
    live = (rows.all(axis=-1) & (columns == 0x0101010101010101)).all(axis=0) & varied
    return live, (varied & ~live).sum(keepdims=True)


def _dct(blocks: Plane) -> Plane:
    coefficients = np.empty((len(blocks), BLOCK**2), np.float32)
    transform_blocks(np.ascontiguousarray(blocks), coefficients)
    return coefficients


def _half_means(powers: Plane, masks: Plane) -> Plane:
    """By band, half and block."""
    means = np.empty((len(masks), len(powers)), np.float32)
    masked_means(powers, masks, means)
    return means.reshape(len(masks) // 2, 2, len(powers))
