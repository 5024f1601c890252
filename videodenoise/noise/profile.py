"""The description of noise that methods work from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

# The spectrum is the power of each coefficient of a BLOCK x BLOCK orthonormal DCT.
BLOCK = 8
FLAT_SPECTRUM = (1.0,) * BLOCK**2
# Noise that lasts longer than this cannot be told from the picture.
MAX_PERSISTENCE = 0.95


@dataclass(frozen=True)
class PlaneNoise:
    """The noise of one plane. Sizes and brightness are on a 0-255 scale at any bit depth."""

    sigma: float  # root mean square over the picture
    # (luma brightness, sigma) by rising brightness: linear between the points and level beyond
    # them. Without points, `sigma` holds everywhere.
    curve: tuple[tuple[float, float], ...] = ()
    spectrum: tuple[float, ...] = FLAT_SPECTRUM  # row by row from the lowest frequency; mean 1
    persistence: float = 0.0  # correlation between one frame's noise and the next one's
    quantisation: float = 0.0  # the error that a codec was seen to leave; `sigma` includes it

    def sigma_at(self, brightness: np.ndarray) -> np.ndarray:
        if not self.curve:
            return np.full(np.shape(brightness), self.sigma)
        levels, sigmas = np.transpose(self.curve)
        return np.interp(brightness, levels, sigmas)

    def scaled(self, factor: float) -> "PlaneNoise":
        curve = tuple((level, sigma * factor) for level, sigma in self.curve)
        return replace(self, sigma=self.sigma * factor, curve=curve)


@dataclass(frozen=True)
class NoiseProfile:
    """The noise of a frame or a clip: luma's, then that of the two chroma planes if it has them."""

    planes: tuple[PlaneNoise, ...]

    @property
    def sigma(self) -> float:
        """The standard deviation of the luma noise."""
        return self.planes[0].sigma

    def __float__(self) -> float:
        return self.sigma


def average(profiles: Sequence[NoiseProfile]) -> NoiseProfile:
    """One profile that stands for several frames' profiles."""
    count = max(len(profile.planes) for profile in profiles)
    by_plane = [[p.planes[i] for p in profiles if i < len(p.planes)] for i in range(count)]
    return NoiseProfile(tuple(_average_plane(noises) for noises in by_plane))


def _average_plane(noises: Sequence[PlaneNoise]) -> PlaneNoise:
    power = np.array([noise.sigma**2 for noise in noises])
    if not power.any():
        return PlaneNoise(0.0)
    known = [level for noise in noises for level, _ in noise.curve]
    points = max(len(noise.curve) for noise in noises)
    levels = np.unique(np.quantile(known, np.linspace(0, 1, points))) if known else np.empty(0)
    sigmas = np.sqrt(np.mean([noise.sigma_at(levels) ** 2 for noise in noises], axis=0))
    return PlaneNoise(
        sigma=math.sqrt(power.mean()),
        curve=tuple(zip(levels.tolist(), sigmas.tolist(), strict=True)),
        spectrum=tuple(np.average([n.spectrum for n in noises], axis=0, weights=power).tolist()),
        persistence=float(np.average([n.persistence for n in noises], weights=power)),
    )
