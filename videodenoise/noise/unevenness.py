"""Noise whose strength changes over the frame, as after a camera has brightened its corners.

The logarithm of a block's power is fitted as the sum of a smooth surface and a term for its
brightness. Detail that a match misses is uneven too, so blocks with much of it are left out.
"""

import functools

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.sampling.samples import BANDS, Samples
from videodenoise.profile import BLOCK, PlaceMap

# The surface has so many nodes a side, and needs about eight blocks for each.
_NODES = 7
_FEWEST_BLOCKS = 8 * _NODES**2
# A unit of curvature costs as much as this share of the blocks at a node being one unit off.
_STIFFNESS = 0.03
_TURNS = 3
_COARSE_SHARE = BANDS[0].sum() / BLOCK**2
# A block holds missed detail if its coarse share of the change is this many times the usual.
_DETAIL = 1.6
# A match may miss this share of a block's picture, which makes the block less sure.
_LEAK = 0.5
# Log powers scatter about the fit by 0.2 for white noise and 0.35 for grain. Between these values
# the fit ceases to count: it follows texture, or a codec's patches.
_SCATTER = (0.38, 0.5)
# Between these standard deviations of the surface it comes to count in full.
_RELIEF = (0.14, 0.26)
_LEAST = 0.05
_TINY = 1e-20


def place_map(samples: Samples, ranges: list[Plane]) -> PlaceMap:
    """The factor on sigma at each node, or nothing if the noise is even. `ranges` are of level."""
    if len(samples.level) < _FEWEST_BLOCKS:
        return ()
    coarse = samples.bands[0, 0].mean(axis=0)
    fine = (samples.change.mean(axis=0) - _COARSE_SHARE * coarse).clip(0) + _TINY
    coarseness, rank = coarse / fine, len(fine) // 4
    usual = np.partition(coarseness, rank)[rank] + _TINY
    detail = samples.picture.mean(axis=0).clip(0) / (samples.change.mean(axis=0) + _TINY)
    trust = (coarseness < _DETAIL * usual) / (1 + _LEAK * detail.astype(float)) ** 2
    trust /= trust.mean() + _TINY
    logs, which = np.log(fine), np.empty(len(fine), np.intp)
    for number, blocks in enumerate(ranges):
        which[blocks] = number
    rows, columns = (samples.position * _NODES).astype(np.intp)
    cell = rows * _NODES + columns
    surface, weights = np.zeros(_NODES**2), trust
    for _ in range(_TURNS):
        # Brightness comes first, so that it keeps what either could explain.
        rest = logs - _means(logs - surface[cell], weights, which)[which]
        surface = _smooth_fit(rest, weights, cell)
        if surface.std() < 0.7 * _RELIEF[0]:
            return ()
        errors = rest - surface[cell]
        weights = trust / (1 + (errors.clip(0) / _SCATTER[1]) ** 4)
    scatter = np.mean(trust * errors**2) ** 0.5
    share = np.interp(scatter, _SCATTER, (1, 0)) * np.interp(surface.std(), _RELIEF, (0, 1))
    if not share:
        return ()
    powers = np.exp(share * surface).reshape(_NODES, _NODES)
    return tuple(map(tuple, np.sqrt(powers / powers.mean()).clip(_LEAST).tolist()))


def evened(samples: Samples, factors: Plane) -> Samples:
    """The blocks as they would be if the noise were not raised by these factors."""
    scale = (factors**-2).astype(np.float32)
    powers = "change", "picture", "ring", "far_change", "spectrum", "bands"
    return samples._replace(**{name: getattr(samples, name) * scale for name in powers})


def _means(values: Plane, weights: Plane, groups: Plane) -> Plane:
    return np.bincount(groups, weights * values) / (np.bincount(groups, weights) + _TINY)


def _smooth_fit(values: Plane, weights: Plane, cell: Plane) -> Plane:
    counts, sums = (np.bincount(cell, own, _NODES**2) for own in (weights, weights * values))
    return np.linalg.solve(np.diag(counts) + _STIFFNESS * (counts.mean() + 1) * _bending(), sums)


@functools.cache
def _bending() -> Plane:
    """A quadratic form for a surface's curvature, and a little for its slope."""
    line = np.eye(_NODES)
    slope, curve = np.diff(line, axis=0), np.diff(line, 2, axis=0)
    along = curve.T @ curve + 0.05 * slope.T @ slope
    return np.kron(along, line) + np.kron(line, along) + 1e-6 * np.eye(_NODES**2)
