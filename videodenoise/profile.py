"""The description of noise that methods work from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

# The spectrum is the power of each coefficient of a BLOCK x BLOCK orthonormal DCT.
BLOCK = 8
FLAT_SPECTRUM = (1.0,) * BLOCK**2
# The side, in pixels, of the cells over which a noise map is constant. Their mean brightness is
# four times less noisy than a pixel's.
CELL = 4
# Noise that lasts longer than this cannot be told from the picture.
MAX_PERSISTENCE = 0.95
# The fields that a version 1 profile has.
_FIRST_FIELDS = ("sigma", "curve", "spectrum", "persistence")

PlaceMap = tuple[tuple[float, ...], ...]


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
    # Rows of factors on sigma, at the middles of equal cells of the picture between any black bars.
    by_place: PlaceMap = ()
    # The standard deviations of horizontal bands and of colour blotches. Both are removed first.
    # The other fields include the blotches, and leave out the bands.
    bands: float = 0.0
    blotches: float = 0.0
    photon: float = 0.0  # the step between values, where pixels count a few photons each

    def __repr__(self) -> str:
        """A stored job knows its profile by this text, so later fields show only if set."""
        shown = (f.name for f in fields(self) if f.name in _FIRST_FIELDS or getattr(self, f.name))
        return f"PlaneNoise({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def sigma_at(self, brightness: np.ndarray) -> np.ndarray:
        if not self.curve:
            return np.full(np.shape(brightness), self.sigma)
        levels, sigmas = np.transpose(self.curve)
        return np.interp(brightness, levels, sigmas)

    def scaled(self, factor: float) -> "PlaneNoise":
        curve = tuple((level, sigma * factor) for level, sigma in self.curve)
        sizes = {name: getattr(self, name) * factor for name in ("sigma", *SIZES)}
        return replace(self, curve=curve, **sizes)


# The fields besides sigma that are on its scale, and 0 for most footage.
SIZES = ("quantisation", "bands", "blotches", "photon")


def cell_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL), -(-shape[1] // CELL)


def place_weights(places: np.ndarray, nodes: int) -> np.ndarray:
    """Each node's share at places from 0 to 1: linear between nodes, and on to the edge."""
    if nodes == 1:
        return np.ones((len(places), 1))
    at = places * nodes - 0.5
    left = at.astype(np.intp).clip(0, nodes - 2)
    weights, each = np.zeros((len(places), nodes)), np.arange(len(places))
    weights[each, left], weights[each, left + 1] = left + 1 - at, at - left
    return weights


def place_factors(by_place: PlaceMap, ys: np.ndarray, xs: np.ndarray, paired: bool) -> np.ndarray:
    """The map at each (y, x) if `paired`, or else on their grid. Its logarithm is interpolated."""
    logs = np.log(by_place)
    rows = np.einsum("yr,rc->yc", place_weights(ys, logs.shape[0]), logs)
    columns = place_weights(xs, logs.shape[1])
    return np.exp(np.einsum("yc,yc->y" if paired else "yc,xc->yx", rows, columns))


@dataclass(frozen=True)
class NoiseProfile:
    """The noise of a frame or a clip: luma's, then that of the two chroma planes if it has them."""

    planes: tuple[PlaneNoise, ...]

    @property
    def sigma(self) -> float:
        """The standard deviation of the luma noise."""
        return self.planes[0].sigma

    def scaled(self, *factors: float) -> "NoiseProfile":
        """By a factor for each plane. The last one given serves for the rest."""
        every = factors + factors[-1:] * len(self.planes)
        return NoiseProfile(tuple(map(PlaneNoise.scaled, self.planes, every)))

    def __float__(self) -> float:
        return self.sigma


def average(profiles: Sequence[NoiseProfile]) -> NoiseProfile:
    """One profile that stands for several frames' profiles."""
    count = max(len(profile.planes) for profile in profiles)
    by_plane = [[p.planes[i] for p in profiles if i < len(p.planes)] for i in range(count)]
    return NoiseProfile(tuple(_average_plane(noises) for noises in by_plane))


def _average_plane(noises: Sequence[PlaneNoise]) -> PlaneNoise:
    power = np.array([noise.sigma**2 for noise in noises])
    sizes: dict[str, Any] = {name: _usual([getattr(n, name) for n in noises]) for name in SIZES}
    if not power.any():
        return PlaneNoise(0.0, **sizes)
    known = [level for noise in noises for level, _ in noise.curve]
    points = max(len(noise.curve) for noise in noises)
    levels = np.unique(np.quantile(known, np.linspace(0, 1, points))) if known else np.empty(0)
    sigmas = np.sqrt(np.mean([noise.sigma_at(levels) ** 2 for noise in noises], axis=0))
    return PlaneNoise(
        sigma=math.sqrt(power.mean()),
        curve=tuple(zip(levels.tolist(), sigmas.tolist(), strict=True)),
        spectrum=tuple(np.average([n.spectrum for n in noises], axis=0, weights=power).tolist()),
        persistence=float(np.average([n.persistence for n in noises], weights=power)),
        by_place=_average_map([noise.by_place for noise in noises]),
        **sizes,
    )


def _usual(sizes: list[float]) -> float:
    """The median where it was found, if that is in a quarter of the frames or more."""
    found = [size for size in sizes if size]
    return float(np.median(found)) if 4 * len(found) >= len(sizes) else 0.0


def _average_map(maps: list[PlaceMap]) -> PlaceMap:
    found = [by_place for by_place in maps if by_place]
    if 2 * len(found) < len(maps):
        return ()
    rows, columns = max(map(np.shape, found))  # an older release's are smaller
    ys, xs = ((np.arange(count) + 0.5) / count for count in (rows, columns))
    squares = [place_factors(by_place, ys, xs, paired=False) ** 2 for by_place in found]
    return tuple(map(tuple, np.sqrt(np.mean(squares, axis=0)).tolist()))
