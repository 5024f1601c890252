"""Weighing a cell's own differences against the profile.

Noise can be no stronger than all that changes in a cell. It can be no weaker than the part of the
change that is new in every frame and has the noise's spectrum. The profile holds between the two.
"""

import functools
from dataclasses import replace

import numpy as np

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.planes import Plane, shrink
from videodenoise.noise.coarse.statistics import local_mean
from videodenoise.profile import BLOCK, PlaneNoise

T = dict(
    leak=1.0,
    lo=1.1,
    hi=1.4,
    ulo=0.6,
    uhi=0.8,
    c0=1.5,
    c1=3.0,
    g0=0.15,
    g1=0.5,
    s0=0.15,
    s1=0.4,
    e=0.01,
    far=0.1,
)  # noqa: C408
# No cell's variance is less than this share of the frame's.
_FLOOR = 1e-3
# A profile's `by_place` has at most so many cells a side. There is none if sigma varies by less
# than this share, and none of its factors is under the third.
_PLACES, _EVEN, _LEAST_FACTOR = 16, 0.1, 0.02
_TINY = 1e-20


def _ramp(values: Plane, start: float, end: float) -> Plane:
    return ((values - start) * np.float32(1 / (end - start))).clip(0, 1)


@functools.cache
def _pair_response() -> Plane:
    """The share of each DCT coefficient's power that the means of 2x2 pixels keep."""
    kept = np.square(dct_matrix(BLOCK).reshape(BLOCK, -1, 2).sum(axis=2)).sum(axis=1) / 2
    return np.outer(kept, kept).ravel()


def corrected(prior: Plane, powers: Plane, noise: PlaneNoise, frames: int) -> Plane:
    """The variance by cell, from the profile's and the pooled `powers` of so many frames."""
    coarse_share = float(np.average(noise.spectrum, weights=_pair_response()))
    fine_share = (4 - coarse_share) / 3
    fine, coarse, first_fine, first_coarse = powers
    second, first = 0.75 * fine + 0.25 * coarse, 0.75 * first_fine + 0.25 * first_coarse
    least = (np.minimum(fine, first_fine) - T["leak"] * np.abs(first_fine - fine)) / fine_share
    growth = np.abs(first - second) / (second + _TINY)
    coarseness = coarse / coarse_share / (fine / fine_share + _TINY)
    trust = _ramp(growth, T["g1"], T["g0"]) * _ramp(coarseness, T["c1"], T["c0"])
    found = np.minimum(second, fine / fine_share)
    sure = trust * _ramp(least / (prior + _TINY), T["lo"], T["hi"])
    sure *= _ramp(local_mean(sure, 7, 7), T["s0"], T["s1"])
    excess = sure * (found - prior)
    # Where motion hides the noise, it is raised as it is in the cells around that are as loud.
    votes = trust * (2 * second / (local_mean(second, 9, 9) + _TINY)).clip(0, 1)
    sums, counts = (
        local_mean(p, 11, 11) + T["far"] * local_mean(p, 41, 41) for p in (excess * votes, votes)
    )
    hidden = np.minimum(sums / (counts + T["e"]), (found - prior).clip(0))
    variance = prior + excess + (1 - trust) * hidden

    r = noise.persistence
    most = np.maximum(second / (1 - (4 * r - r * r) / 3), noise.quantisation**2 * 1.3)
    variance += _ramp(most / (variance + _TINY), T["uhi"], T["ulo"]) * (most - variance)
    return np.maximum(variance, _FLOOR * variance.mean())


def described(noise: PlaneNoise, prior: Plane, variance: Plane) -> PlaneNoise:
    """The profile that comes nearest to a map. `prior` is the map of `noise` itself."""
    places = tuple(min(size, _PLACES) for size in prior.shape)
    found, expected = shrink(variance, places).astype(float), shrink(prior, places)
    sigma = float(found.mean()) ** 0.5
    if not noise.sigma and sigma < 1e-4:
        return noise
    ratio = float(found.mean() / expected.mean())
    factors = np.sqrt(found / (expected * ratio))
    curve = tuple((level, size * ratio**0.5) for level, size in noise.curve)
    if factors.max() > 1 / _LEAST_FACTOR or not noise.sigma:  # the curve explains nothing
        factors, curve = np.sqrt(found) / sigma, ()
    uneven = factors.clip(_LEAST_FACTOR).tolist() if factors.std() > _EVEN else []
    return replace(noise, sigma=sigma, curve=curve, by_place=tuple(map(tuple, uneven)))
