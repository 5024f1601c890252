"""Merging in plain NumPy, one patch at a time. The kernel is held to this."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.dct import SIDE, dct_matrix
from videodenoise.frame import Plane
from videodenoise.motion.patches import BORDER, PITCH
from videodenoise.motion.search import MISMATCH
from videodenoise.motion.twin import PlainPatch, mirrored
from videodenoise.refine.aligned import merge
from videodenoise.refine.noise_model import NoiseModel
from videodenoise.refine.twin import dct_3d, equalised


def merge_patches(
    noisy: Plane,
    pilot: Plane,
    centre: int,
    fields: Plane,
    model: NoiseModel,
    threshold: float,
    min_pilot_power: float,
) -> Plane:
    """The planes of `Merged`."""
    variance, light, spectrum, temporal_power, _ = model
    gain, offset, ratio = light.T[..., None, None]
    noisy, pilot = noisy * gain + offset, pilot * gain + offset
    planes = mirrored(equalised(noisy, pilot, ratio)), mirrored(pilot)
    results = np.zeros((5, *planes[0].shape[1:]))
    corners = list(itertools.product(merge.HALF * np.arange(merge.ACROSS), repeat=2))
    for i, j in np.ndindex(fields.shape[1:3]):
        patch = PlainPatch(i * PITCH, j * PITCH, noisy.shape[1:], variance)
        centres = patch.centre + np.array(corners) - merge.HALF
        noises = [PlainPatch(y, x, noisy.shape[1:], variance).noise for y, x in centres]
        shifts = enumerate(fields[:, i, j, :2])
        stack = np.array(
            [[patch.lanczos(clip[t], shift) for clip in planes] for t, shift in shifts]
        )
        squares = (stack[:, 1] - stack[centre, 1]) ** 2 / np.mean(noises)
        mismatch = np.maximum(squares.mean(axis=(1, 2)), fields[:, i, j, MISMATCH])
        kept = mismatch < merge.MAX_MISMATCH
        distrust = (
            (_local_means(squares) + mismatch[:, None, None]) / 2 / merge.HALF_WEIGHT_MISMATCH
        )
        weights = kept[:, None, None] / (1 + distrust**2) / ratio
        weights /= weights.sum(axis=0)
        means = [*(weights[:, None] * stack).sum(axis=0) - stack[centre, 0]]
        means.append((weights**2).sum(axis=0))
        steps = np.square(np.diff(stack[kept, 0], axis=0))
        means.append(steps.sum(axis=0) / 2 / max(len(steps), 1))
        for result, mean in zip(results[1:], means, strict=True):
            patch.at(result)[...] += mean * merge.PATCH_WINDOW
        levels = np.multiply.outer(noises, temporal_power[kept.sum(), : kept.sum(), None, None])
        powers = np.tensordot(dct_matrix(kept.sum()), stack[kept, 1], 1) ** 2
        is_passed = powers.mean(axis=(1, 2), keepdims=True) >= min_pilot_power * levels.min(axis=0)
        is_passed[0] = True
        for (y, x), level in zip(corners, levels, strict=True):
            block = np.s_[..., y : y + SIDE, x : x + SIDE]
            filtered = _wiener(
                stack[kept][block], level * spectrum.reshape(SIDE, SIDE).T, threshold, is_passed
            )
            filtered = filtered[kept[:centre].sum()]
            patch.at(results[0])[block] += filtered * merge.BLOCK_WINDOW
    return results[:, BORDER:-BORDER, BORDER:-BORDER]


def _local_means(squares: Plane) -> Plane:
    """Over 3x3 pixels."""
    padded = np.pad(squares, [(0, 0), (1, 1), (1, 1)], "edge")
    return sliding_window_view(padded, (3, 3), (1, 2)).mean(axis=(3, 4))


def _wiener(blocks: Plane, noise: Plane, threshold: float, is_passed: Plane) -> Plane:
    values, signal = dct_3d(blocks.swapaxes(0, 1))
    power = np.maximum(signal**2, values**2 - threshold * noise)
    gains = is_passed * power / (power + noise)
    gains[0, 0, 0] = 1
    return dct_3d(values * gains, inverse=True)
