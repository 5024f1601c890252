"""Judging a filter's results without the truth, by Stein's unbiased risk estimate (SURE).

A result's square error is its square distance from the noisy pixels, plus twice the noise that it
follows, less a constant. How much it follows is found by filtering the picture a second time with
a little known noise added (Ramani, Blu and Unser's Monte Carlo form).
"""

import functools
from collections.abc import Iterator

import numpy as np

from videodenoise.frame import Plane
from videodenoise.methods.linear import blurred
from videodenoise.noise.field import dct_matrix
from videodenoise.noise.profile import BLOCK

# The added noise, in sigmas: small enough for the filter to respond in proportion.
PROBE_SIZE = 0.08
# The Gaussian, in pixels, over which a pixel's risk is averaged.
NEIGHBOURHOOD = 6.0
# A result counts e times less for each such share of sigma**2 by which its risk is higher. The
# estimate is about that uncertain, so a blend does better than the one that seems best.
RISK_SCALE = 0.04
# Detail is best soonest and flat areas later, so the results go on this far past the best overall.
PATIENCE = 3


@functools.lru_cache(maxsize=2)
def probe(shape: tuple[int, int], spectrum: tuple[float, ...]) -> Plane:
    """Noise of size 1 with this spectrum. It is the same on every call, and not to be changed."""
    rows, columns = (-(-size // BLOCK) for size in shape)
    signs = np.random.default_rng(0).integers(0, 2, (rows, columns, BLOCK, BLOCK), np.int8) * 2 - 1
    basis = dct_matrix(BLOCK).astype(np.float32)
    sizes = np.sqrt(np.reshape(spectrum, (BLOCK, BLOCK)), dtype=np.float32)
    blocks = basis.T @ (signs * sizes) @ basis
    return blocks.swapaxes(1, 2).reshape(rows * BLOCK, -1)[: shape[0], : shape[1]]


def risk(noisy: Plane, result: Plane, probed: Plane, added: Plane, sigma: float) -> Plane:
    """Each pixel's square error over sigma**2, on average.

    `probed` is the filter's result with PROBE_SIZE * sigma * `added` added to its input.
    """
    followed = added * (probed - result) / (PROBE_SIZE * sigma)
    return np.square((result - noisy) / sigma) + 2 * followed - 1


def blend_by_risk(results: Iterator[tuple[Plane, Plane]]) -> Plane:
    """From ever smoother results with their risks, take at each place those that are best there."""
    blend, first_risk = next(results)
    lowest, weights = blurred(first_risk, NEIGHBOURHOOD), np.ones_like(blend)
    best_overall, since_best = first_risk.mean(dtype=np.float64), 0
    for result, own_risk in results:
        local = blurred(own_risk, NEIGHBOURHOOD)
        # Weights are kept relative to the lowest risk so far, so that they cannot all vanish.
        earlier, lowest = lowest, np.minimum(lowest, local)
        weight = np.exp((lowest - local) / RISK_SCALE)
        weights = weights * np.exp((lowest - earlier) / RISK_SCALE) + weight
        blend = blend + (result - blend) * (weight / weights)

        overall = own_risk.mean(dtype=np.float64)
        since_best = 0 if overall < best_overall else since_best + 1
        best_overall = min(best_overall, overall)
        if since_best == PATIENCE:
            break
    return blend
