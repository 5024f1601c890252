"""Judging a filter's results without the truth, by Stein's unbiased risk estimate (SURE).

A result's square error is its square distance from the noisy pixels, plus twice the noise that it
follows, less a constant. How much it follows is found by filtering the picture a second time with
a little known noise added. A sigma that is a few percent off hardly moves the lowest risk, whereas
it moves the point where as much has been removed as there was noise by several passes.
"""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from videodenoise.frame import Plane
from videodenoise.profile import BLOCK

# The added noise, in sigmas: small enough for the filter to respond in proportion.
PROBE_SIZE = 0.08
# The risk is measured on so many tiles each way, of this side: a seventh of a 512x512 picture.
SAMPLE_TILES, TILE = 6, 32
# A result counts e times less for each such share of sigma**2 by which its risk is higher. Detail
# is best after few passes and flat areas after many, so a blend beats every single result.
RISK_SCALE = 0.06
# The results go on this far past the best, so that the blend has both sides of it.
PATIENCE = 6
_EACH = np.eye(BLOCK)  # interpolating these gives each coefficient's share at a frequency


@functools.lru_cache(maxsize=4)
def probe(shape: tuple[int, int], spectrum: tuple[float, ...]) -> Plane:
    """Noise of size 1 with this spectrum. It is the same on every call, and not to be changed."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), shape)
    # Coefficient k of a block's DCT lies at k / (2 BLOCK) cycles a pixel.
    down, across = (
        np.stack([np.interp(2 * BLOCK * abs(np.fft.fftfreq(size)), range(BLOCK), k) for k in _EACH])
        for size in shape
    )
    power = down.T @ np.reshape(spectrum, (BLOCK, BLOCK)) @ across
    gains = np.sqrt(power / max(power.mean(), np.finfo(float).tiny))
    return np.fft.ifft2(np.fft.fft2(signs) * gains).real.astype(np.float32)


def sample(plane: Plane) -> Plane:
    """Tiles from all over the plane, side by side; or the whole of a small plane."""
    return plane[np.ix_(*map(_sampled_places, plane.shape))]


def risks(
    results_of: Callable[[Plane], Iterable[Plane]],
    noisy: Plane,
    sigma: float,
    spectrum: tuple[float, ...],
) -> Iterator[float]:
    """The mean square error, over sigma**2, of each result that a filter gives in turn."""
    added = probe(noisy.shape, spectrum)
    probed = results_of(noisy + PROBE_SIZE * sigma * added)
    for result, other in zip(results_of(noisy), probed, strict=True):
        followed = added * (other - result) / (PROBE_SIZE * sigma)
        yield float(np.mean(np.square((result - noisy) / sigma) + 2 * followed, dtype=float)) - 1


def shares_by_risk(risks: Iterable[float]) -> list[float]:
    """Each result's share in a blend. Risks are read until they have stopped falling."""
    seen: list[float] = []
    for risk in risks:
        seen.append(risk)
        if len(seen) - 1 - np.argmin(seen) == PATIENCE:
            break
    weights = np.exp((min(seen) - np.array(seen)) / RISK_SCALE)
    return (weights / weights.sum()).tolist()


def _sampled_places(size: int) -> Plane:
    if size <= SAMPLE_TILES * TILE:
        return np.arange(size)
    starts = (np.arange(SAMPLE_TILES) + 0.5) * size / SAMPLE_TILES - TILE / 2
    return (starts.astype(int)[:, None] + np.arange(TILE)).ravel()
