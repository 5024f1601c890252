"""A noise profile applied to one picture: the variance at each place, and its correlations."""

import functools

import numpy as np

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.planes import Plane, shrink
from videodenoise.profile import BLOCK, CELL, PlaneNoise, cell_shape, place_factors

# Stands in for no noise at all, so that precisions stay finite.
MIN_VARIANCE = 1e-10
_SPARE_CELLS = 32
# Where photons are counted, the brightness that sets the variance is a local mean.
_PHOTONS_PER_MEAN = 30


def variance_map(noise: PlaneNoise, shape: tuple[int, ...], luma: Plane) -> Plane:
    """The noise variance in each cell of a plane of this shape, given the frame's luma."""
    rows, columns = cell_shape(shape)
    variance = np.full((rows, columns), max(noise.sigma**2, MIN_VARIANCE), np.float32)
    if noise.curve:
        # A table look-up is ten times faster than interpolating at every cell.
        low, high = noise.curve[0][0], noise.curve[-1][0]
        table = np.maximum(noise.sigma_at(np.linspace(low, high, 256)) ** 2, MIN_VARIANCE)
        brightness = _brightness(luma, (rows, columns), noise)
        place = (brightness - low) * (255 / max(high - low, 1e-6)) + 0.5
        variance = table.astype(np.float32)[place.clip(0, 255).astype(np.uint8)]
    if noise.by_place:
        ys, xs = ((np.arange(count) + 0.5) / count for count in (rows, columns))
        variance *= place_factors(noise.by_place, ys, xs, paired=False) ** 2
    return variance


def for_kernels(variance: Plane) -> Plane:
    """A map with spare cells to the right, for kernels whose last vector overhangs the picture."""
    wider = np.empty((len(variance), variance.shape[1] + _SPARE_CELLS), np.float32)
    np.maximum(variance, MIN_VARIANCE, out=wider[:, :-_SPARE_CELLS])
    wider[:, -_SPARE_CELLS:] = wider[:, -_SPARE_CELLS - 1, None]
    return wider


def _brightness(luma: Plane, cells: tuple[int, int], noise: PlaneNoise) -> Plane:
    brightness = shrink(luma, cells)
    if not (noise.photon and noise.sigma):
        return brightness
    import cv2

    # A Gaussian of deviation d averages 4 pi d^2 cells.
    needed = _PHOTONS_PER_MEAN / (CELL * noise.sigma / noise.photon) ** 2
    return cv2.GaussianBlur(brightness, (0, 0), min((needed / (4 * np.pi)) ** 0.5, 8))


def averaging_penalty(noise: PlaneNoise, side: int, spacing: int, frames: int) -> float:
    """The variance of a window's mean, relative to that under white noise."""
    spectrum, response = np.reshape(noise.spectrum, (BLOCK, BLOCK)), _response(side, spacing)
    return float(response @ spectrum @ response * temporal_spectrum(noise.persistence, frames)[0])


@functools.cache
def _response(side: int, spacing: int) -> Plane:
    """A window's response to each frequency, wherever in the block it lies."""
    samples = np.zeros(BLOCK)
    samples[::spacing][:side] = 1
    places = BLOCK - np.flatnonzero(samples)[-1]
    shifted = np.stack([np.roll(samples, k) for k in range(places)])
    return ((shifted @ dct_matrix(BLOCK).T) ** 2).mean(axis=0) / samples.sum()


@functools.lru_cache(64)
def temporal_spectrum(persistence: float, frames: int) -> Plane:
    """The noise power in each DCT coefficient along time, for an AR(1) process."""
    lags = np.abs(np.subtract.outer(np.arange(frames), np.arange(frames)))
    basis = dct_matrix(frames)
    return ((basis @ persistence**lags) * basis).sum(axis=1)
