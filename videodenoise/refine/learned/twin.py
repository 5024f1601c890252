"""The learned refinement in plain NumPy. Training takes its inputs from here too."""

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.field import CELL
from videodenoise.refine.learned.evidence import GAINS, Evidence

# No input goes beyond this, whatever the noise is said to be.
LARGEST_INPUT = 32.0


def sigma_plane(evidence: Evidence) -> Plane:
    height, width = evidence.wiener.shape
    return np.sqrt(evidence.variance).repeat(CELL, 0).repeat(CELL, 1)[:height, :width]


def input_planes(evidence: Evidence) -> Plane:
    """The seven inputs at each pixel. All but the sixth change sign with the picture."""
    sigma, wiener = sigma_plane(evidence), evidence.wiener
    others = evidence.noisy, evidence.noisy_mean, evidence.pilot_mean
    low, high = evidence.limits
    with np.errstate(over="ignore"):
        near_low, near_high = (
            np.exp2(-np.clip(2 * gap / sigma, 0, 30)) for gap in (wiener - low, high - wiener)
        )
    planes = [
        *(gain * (other - wiener) / sigma for gain, other in zip(GAINS, others, strict=True)),
        _compressed(evidence.guide_gain * (evidence.guide - evidence.guide_base) / sigma),
        _compressed((wiener - evidence.smooth) / sigma),
        2 * np.sqrt(evidence.noise_left) - 1,
        2 * (near_low - near_high),
    ]
    return np.stack(planes).clip(-LARGEST_INPUT, LARGEST_INPUT)


def _compressed(values: Plane) -> Plane:
    return values / np.sqrt(1 + np.abs(values) / 2)


def as_cells(planes: Plane) -> Plane:
    """(..., 7, height, width) as 2x2 cells of 24 channels, which come last.

    Each of a cell's two columns has the first five planes for both rows, and the mean of the rows
    for the last two.
    """
    *batch, _, height, width = planes.shape
    pairs = np.moveaxis(planes.reshape(*batch, 7, height // 2, 2, width), (-4, -2), (-2, -1))
    columns = pairs[..., :5, :].reshape(*batch, height // 2, width, 10), pairs[..., 5:, :].mean(-1)
    return np.concatenate(columns, axis=-1).reshape(*batch, height // 2, width // 2, 24)
