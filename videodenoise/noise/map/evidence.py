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
from videodenoise.noise.field import MIN_VARIANCE
from videodenoise.profile import BLOCK, PlaneNoise

# Each pair is where a judgement starts to change, and where it has changed in full. They were
# chosen for the least error in log variance, on even, uneven and real noise and on none.
#
# A cell's change is not noise if its two differences in time disagree by this share...
_GROWTH = (0.2, 0.5)
# ... or if it is this many times coarser than the profile's noise.
_COARSENESS = (2.0, 4.0)
# A few cells pass by chance, so this share of those in a square of so many has to bear one out.
_SUPPORT, _SUPPORT_SIDE = (0.3, 0.6), 15
# The profile gives way where the noise is at least, or at most, these multiples of it.
_RAISED, _LOWERED = (1.03, 1.25), (0.95, 0.75)
# Where motion hides the noise, cells nearby say how much it is raised, or failing them cells
# further off, with this weight. Fewer than the last share of the cells say little.
_NEAR, _FAR, _FAR_WEIGHT, _FEWEST = 11, 41, 0.15, 0.02
# Differences in time miss what a codec has frozen, which is about this many times its error.
_FROZEN = 1.3
# No cell is filtered for less than these shares of the variance: the frame's, and that around it.
_FLOOR, _NEARBY_FLOOR = 1e-3, 0.2
# A profile's `by_place` has at most so many cells a side. There is none if sigma varies by less
# than this share, and none of its factors is under the third.
_PLACES, _EVEN, _LEAST_FACTOR = 16, 0.1, 0.02
# A curve stays if it leaves less than this share of the map's variation.
_EXPLAINED = 0.7
_TINY = 1e-20


def _ramp(values: Plane, ends: tuple[float, float]) -> Plane:
    return ((values - ends[0]) * np.float32(1 / (ends[1] - ends[0]))).clip(0, 1)


@functools.cache
def _pair_response() -> Plane:
    """The share of each DCT coefficient's power that the means of 2x2 pixels keep."""
    kept = np.square(dct_matrix(BLOCK).reshape(BLOCK, -1, 2).sum(axis=2)).sum(axis=1) / 2
    return np.outer(kept, kept).ravel()


def corrected(prior: Plane, powers: Plane, noise: PlaneNoise) -> Plane:
    """The variance by cell, from the profile's and from the pooled `powers` of the differences."""
    coarse_share = max(float(np.average(noise.spectrum, weights=_pair_response())), _TINY)
    fine_share = max((4 - coarse_share) / 3, _TINY)
    fine, coarse, first_fine, first_coarse = powers + _TINY
    second, first = 0.75 * fine + 0.25 * coarse, 0.75 * first_fine + 0.25 * first_coarse
    trust = 1 - _ramp(np.abs(first - second) / second, _GROWTH)
    trust *= 1 - _ramp(coarse / fine * (fine_share / coarse_share), _COARSENESS)
    # Beside a border, only the cells on the louder side have a vote.
    loud = (2 * second / (_mean(second, _NEAR) + _TINY)).clip(0, 1)
    support = _mean(trust * loud, _SUPPORT_SIDE) / (_mean(loud, _SUPPORT_SIDE) + _TINY)
    trust *= _ramp(support, _SUPPORT)

    # Motion that was missed adds to one difference at least twice what it adds to the other.
    least = (np.minimum(fine, first_fine) - np.abs(first_fine - fine)) / fine_share
    found, votes = np.minimum(second, fine / fine_share) - prior, trust * loud
    excess = trust * _ramp(least / prior, _RAISED) * found
    sums, counts = (_mean(p, _NEAR) + _FAR_WEIGHT * _mean(p, _FAR) for p in (excess * votes, votes))
    variance = prior + excess + (1 - trust) * np.minimum(sums / (counts + _FEWEST), found.clip(0))

    seen = 1 - noise.persistence * (4 - noise.persistence) / 3  # by the second difference
    most = np.maximum(second / seen, _FROZEN * noise.quantisation**2)
    return variance + _ramp(most / variance, _LOWERED) * (most - variance)


def floored(variance: Plane) -> Plane:
    """The map as the filters take it. A network is thrown by a clean area beside a noisy one."""
    floor = _NEARBY_FLOOR * _mean(variance, _FAR) + _FLOOR * variance.mean()
    return np.maximum(variance, floor)


def _mean(cells: Plane, side: int) -> Plane:
    return np.maximum(local_mean(cells, side, side), 0)  # a running sum may end below zero


def _roughness(cells: Plane) -> float:
    return float(np.abs(np.diff(np.log(cells[::4, ::2] + _TINY))).mean())


def described(noise: PlaneNoise, prior: Plane, variance: Plane) -> PlaneNoise:
    """The profile that comes nearest to a map. `prior` is the map of `noise` itself.

    The curve is left out if it was misled by the place, and explains nothing.
    """
    places = tuple(min(size, _PLACES) for size in prior.shape)
    found, expected = shrink(variance, places).astype(float), shrink(prior, places)
    live = variance > _FLOOR * variance.mean()  # a title or a burnt-out area has no noise
    if not live.any() or (not noise.sigma and variance.mean() < 10 * MIN_VARIANCE):
        return noise
    power = float(variance.mean(where=live))
    sigma, ratio = power**0.5, power / float(prior.mean(where=live))
    factors = np.sqrt(found / (expected * ratio))
    curve = tuple((level, size * ratio**0.5) for level, size in noise.curve)
    unexplained = np.log(found / expected + _TINY).std() > _EXPLAINED * np.log(found + _TINY).std()
    misleads = unexplained and _roughness(variance / prior) > _roughness(variance)
    if misleads or factors.max() > 1 / _LEAST_FACTOR or not noise.sigma:
        factors, curve = np.sqrt(found) / sigma, ()
    uneven = factors.clip(_LEAST_FACTOR).tolist() if factors.std() > _EVEN else []
    return replace(noise, sigma=sigma, curve=curve, by_place=tuple(map(tuple, uneven)))
