"""Monte Carlo SURE: Stein's unbiased estimate of a filter's square error, without the truth.

    risk = mean((f(y) - y)**2) / sigma**2 + 2 div f - 1,  div f = mean(b (f(y + e b) - f(y))) / e

for a probe b with the noise's spectrum and a small e. A sigma that is a few percent off hardly
moves the lowest risk, whereas it moves the discrepancy principle's stop by several passes.
"""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from videodenoise.frame import Plane
from videodenoise.profile import BLOCK

# Small enough for the filter to respond linearly.
PROBE_SIGMAS = 0.08
# The risk is measured on a grid of tiles that make up a seventh of a 512x512 picture.
TILES_PER_AXIS = 6
TILE_PIXELS = 32
# Results are blended by softmax(-risk / temperature). Detail is best after few passes and flat
# areas after many, so a blend beats every single result.
RISK_TEMPERATURE = 0.06
# Passes after the best one, so that the blend has both sides of it.
PATIENCE = 6
_IMPULSES = np.eye(BLOCK)  # interpolating these gives each coefficient's weight at a frequency


@functools.lru_cache(maxsize=4)
def probe(shape: tuple[int, int], spectrum: tuple[float, ...]) -> Plane:
    """Unit noise with this spectrum. It is the same on every call, and not to be changed."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), shape)
    # Coefficient k of a block's DCT lies at k / (2 BLOCK) cycles a pixel.
    down, across = (
        np.stack(
            [np.interp(2 * BLOCK * abs(np.fft.fftfreq(size)), range(BLOCK), k) for k in _IMPULSES]
        )
        for size in shape
    )
    power = down.T @ np.reshape(spectrum, (BLOCK, BLOCK)) @ across
    gains = np.sqrt(power / max(power.mean(), np.finfo(float).tiny))
    return np.fft.ifft2(np.fft.fft2(signs) * gains).real.astype(np.float32)


def sample_tiles(plane: Plane) -> Plane:
    """Tiles from all over the plane, side by side; or the whole of a small plane."""
    return plane[np.ix_(*map(_tile_indices, plane.shape))]


def risks(
    results_of: Callable[[Plane], Iterable[Plane]],
    noisy: Plane,
    sigma: float,
    spectrum: tuple[float, ...],
) -> Iterator[float]:
    """The mean square error, over sigma**2, of each result that a filter gives in turn."""
    added = probe(noisy.shape, spectrum)
    probed = results_of(noisy + PROBE_SIGMAS * sigma * added)
    for result, other in zip(results_of(noisy), probed, strict=True):
        divergence = added * (other - result) / (PROBE_SIGMAS * sigma)
        yield float(np.mean(np.square((result - noisy) / sigma) + 2 * divergence, dtype=float)) - 1


def blend_weights(risks: Iterable[float]) -> list[float]:
    """Each result's weight in a blend. Risks are read until they have stopped falling."""
    seen: list[float] = []
    for risk in risks:
        seen.append(risk)
        if len(seen) - 1 - np.argmin(seen) == PATIENCE:
            break
    weights = np.exp((min(seen) - np.array(seen)) / RISK_TEMPERATURE)
    return (weights / weights.sum()).tolist()


def _tile_indices(size: int) -> Plane:
    if size <= TILES_PER_AXIS * TILE_PIXELS:
        return np.arange(size)
    starts = (np.arange(TILES_PER_AXIS) + 0.5) * size / TILES_PER_AXIS - TILE_PIXELS / 2
    return (starts.astype(int)[:, None] + np.arange(TILE_PIXELS)).ravel()
