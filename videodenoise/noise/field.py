"""A noise profile applied to one picture: the variance at each place, and its correlations."""

import functools

import numpy as np

from videodenoise.frame import Plane
from videodenoise.profile import BLOCK, PlaneNoise, place_factors

# The variance is constant over cells of this many pixels a side. Their mean brightness is four
# times less noisy than a pixel's.
CELL = 4
# Stands in for no noise at all, so that precisions stay finite.
MIN_VARIANCE = 1e-10
# Spare cells to the right, for kernels whose last vector overhangs the picture.
_OVERHANG = 32
# Where photons are counted, the brightness that sets the variance is a mean of about so many.
_PHOTONS = 30


def shrink(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """The plane reduced to `shape`, each pixel the mean of the area that it covers."""
    if plane.shape == shape:
        return plane
    import cv2

    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA)


def cell_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL), -(-shape[1] // CELL)


def variance_map(noise: PlaneNoise, shape: tuple[int, ...], luma: Plane) -> Plane:
    """The noise variance in each cell of a plane of this shape, given the frame's luma."""
    rows, columns = cell_shape(shape)
    variance = np.full((rows, columns + _OVERHANG), max(noise.sigma**2, MIN_VARIANCE), np.float32)
    if noise.curve:
        # A table look-up is ten times faster than interpolating at every cell.
        low, high = noise.curve[0][0], noise.curve[-1][0]
        table = np.maximum(noise.sigma_at(np.linspace(low, high, 256)) ** 2, MIN_VARIANCE)
        brightness = _brightness(luma, (rows, columns), noise)
        place = (brightness - low) * (255 / max(high - low, 1e-6)) + 0.5
        variance[:, :columns] = table.astype(np.float32)[place.clip(0, 255).astype(np.uint8)]
    if noise.by_place:
        ys, xs = ((np.arange(count) + 0.5) / count for count in (rows, columns))
        variance[:, :columns] *= place_factors(noise.by_place, ys, xs, paired=False) ** 2
    return variance


def _brightness(luma: Plane, cells: tuple[int, int], noise: PlaneNoise) -> Plane:
    brightness = shrink(luma, cells)
    if not (noise.photon and noise.sigma):
        return brightness
    import cv2

    # A Gaussian of deviation d averages 4 pi d^2 cells.
    needed = _PHOTONS / (CELL * noise.sigma / noise.photon) ** 2
    return cv2.GaussianBlur(brightness, (0, 0), min((needed / (4 * np.pi)) ** 0.5, 8))


@functools.cache
def dct_matrix(size: int) -> Plane:
    """The orthonormal DCT-II: one basis vector in each row."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def averaging_penalty(noise: PlaneNoise, side: int, spacing: int, frames: int) -> float:
    """How many times more variance a window's mean keeps than it would under white noise."""
    spectrum = np.reshape(noise.spectrum, (BLOCK, BLOCK))
    samples = np.zeros(BLOCK)
    samples[::spacing][:side] = 1
    # The window's response to each frequency, wherever in the block it lies.
    places = BLOCK - np.flatnonzero(samples)[-1]
    shifted = np.stack([np.roll(samples, k) for k in range(places)])
    response = ((shifted @ dct_matrix(BLOCK).T) ** 2).mean(axis=0) / samples.sum()
    return float(response @ spectrum @ response * temporal_spectrum(noise.persistence, frames)[0])


def temporal_spectrum(persistence: float, frames: int) -> Plane:
    """The noise power in each DCT coefficient along time, as correlation decays frame by frame."""
    lags = np.abs(np.subtract.outer(np.arange(frames), np.arange(frames)))
    basis = dct_matrix(frames)
    return ((basis @ persistence**lags) * basis).sum(axis=1)
