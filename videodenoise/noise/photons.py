"""Pixels that count photons, so few that many are empty.

The noise is Poisson's: its variance is the mean count, which is known without any
difference in time. Among counts this low, a block that does not change is merely an empty one.
"""

from typing import NamedTuple

import numpy as np

from videodenoise.frame import WHITE, Plane
from videodenoise.profile import PlaneNoise

_SAMPLED_PIXELS = 16_000
# With a smaller fraction of its pixels empty, above three photons a pixel, the table measures well.
_MIN_EMPTY_FRACTION = 0.05
# Only dim pairs of pixels are tested, and enough of them must hold a photon.
_MAX_DIM_COUNT = 6
_MIN_LIT_PAIRS = 60
# Poisson's index of dispersion, variance / mean, is 1. Motion adds a little.
_DISPERSION_RANGE = (0.8, 1.3)
# The differences at neighbouring pixels correlate by less than this, unlike those of shapes.
_MAX_CORRELATION = 0.12
# Values may be this far off the whole counts, as rounding leaves them.
_MAX_ROUNDING_PHOTONS = 0.1
_CURVE_POINTS = 10
# Denoising leaves a fifth of sigma. Below this sigma, rounding adds as much again.
_MIN_SIGMA_CODES = 2.0


class Counts(NamedTuple):
    """What a frame's sample shows. The sums add up over frames."""

    zero: float  # the value of an empty pixel
    photon: float  # and the step from it
    max_count: float
    mean: float
    dim_mean: float
    sums: Plane  # over dim pairs: those lit, counts, squared differences, products across and down


def sample_counts(stored: list[Plane], peak: float) -> Counts | None:
    """Compare a stored plane with the next frame's, if given. None if they hold no low counts."""
    plane, other = stored[0], stored[-1]
    step = max(2 * plane.size // _SAMPLED_PIXELS, 2)
    upper = plane[:-3:step, :-3]
    if (
        not upper.size
        or np.count_nonzero(upper == (zero := upper.min())) < _MIN_EMPTY_FRACTION * upper.size
    ):
        return None
    # In a single picture, a pixel nearby stands in for the same one in the next frame.
    shift = 2 * (len(stored) == 1)
    height, width = len(plane) - 3, upper.shape[1]
    pairs = [(plane, 0), (other, shift)]
    values = np.array(
        [[p[s + k : s + k + height : step, s : s + width] for k in (0, 1)] for p, s in pairs]
    )
    if not np.isfinite(values).all():
        return None
    values = values.astype(float) - float(zero)
    if values.min() < 0 or not (lit := values[values > 0]).size:
        return None
    counts = values / (photon := lit.min())
    if np.abs(counts - np.rint(counts))[counts <= _MAX_DIM_COUNT].max() > _MAX_ROUNDING_PHOTONS:
        return None
    total = counts[0] + counts[1]
    dim = total < _MAX_DIM_COUNT + 0.5
    change, total = (counts[0] - counts[1]) * dim, total * dim
    across, down = (change[..., 1:] * change[..., :-1]).sum(), 2 * (change[0] * change[1]).sum()
    sums = np.array([np.count_nonzero(total), total.sum(), np.square(change).sum(), across, down])
    dim_mean = total.sum() / max(2 * dim.sum(), 1)
    scale = WHITE / peak
    return Counts(
        float(zero) * scale, float(photon) * scale, counts.max(), counts.mean(), dim_mean, sums
    )


def photon_noise(parts: list[Counts | None]) -> PlaneNoise | None:
    """The noise of frames that count photons, or None if most of them do not."""
    found = [part for part in parts if part]
    zero, photon = min(((part.zero, part.photon) for part in found), default=(0, 0))
    found = [part for part in found if (part.zero, part.photon) == (zero, photon)]
    if 2 * len(found) <= len(parts):
        return None
    pairs, total, squares, *products = np.sum([part.sums for part in found], axis=0)
    if pairs < _MIN_LIT_PAIRS or not _DISPERSION_RANGE[0] < squares / total < _DISPERSION_RANGE[1]:
        return None
    if max(products) > _MAX_CORRELATION * squares:
        return None
    # A place that happens to have caught nothing is not free of noise.
    least = np.mean([part.dim_mean for part in found]) / 2
    roots = np.linspace(least**0.5, max(part.max_count for part in found) ** 0.5, _CURVE_POINTS)
    curve = zip((zero + photon * roots**2).tolist(), (photon * roots).tolist(), strict=True)
    sigma = photon * float(np.mean([part.mean for part in found])) ** 0.5
    return PlaneNoise(sigma, tuple(curve), photon=photon)


def rounding_warning(noise: PlaneNoise, peak: float, remedy: str) -> str | None:
    """One line if whole codes, `peak` of them to white, are too coarse for the denoised counts."""
    if not noise.photon or noise.sigma * peak / WHITE > _MIN_SIGMA_CODES:
        return None
    return (
        f"its pixels count about {(noise.sigma / noise.photon) ** 2:.2g} photons each, and whole "
        f"numbers cannot hold the result, so it is dithered to keep its light; {remedy}"
    )


def with_same_light(estimate: Plane, counted: Plane) -> Plane:
    """The estimate with no negative light, and in all as much as was counted."""
    zero = counted.min()
    light = np.maximum(estimate - zero, 0)
    found = light.sum(dtype=float)
    return (
        light * np.float32((counted - zero).sum(dtype=float) / found) + zero if found else counted
    )
