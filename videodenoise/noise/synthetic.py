"""Seeded noise of the kinds that the papers and real cameras have."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from videodenoise.errors import UsageError
from videodenoise.frame import WHITE, Layout, Plane, Planes
from videodenoise.settings import MAX_SIGMA

# Where noise depends on brightness, sigma is its standard deviation here.
MID_GREY = WHITE / 2
# A sensor's floor, as a share of its noise at mid-grey, when none is given.
_READ_NOISE_SHARE = 0.25
# About what demosaicing and a little scaling leave.
_GRAIN_SIZE = 0.8
_MAX_GRAIN_SIZE = 16
# NumPy's Poisson sampler refuses huge counts, which are Gaussian anyway.
_MOST_PHOTONS = 1e12
_OTHER_NAMES = {
    "gaussian": "white",
    **dict.fromkeys(("poisson", "shot"), "poisson-gaussian"),
    **dict.fromkeys(("correlated", "correlated-grain"), "grain"),
    **dict.fromkeys(("salt-pepper", "impulse"), "salt-and-pepper"),
}


@dataclass(frozen=True)
class NoiseRecipe:
    """What noise to add. Sizes are on a 0-255 scale at any bit depth."""

    sigma: float
    kind: str = "white"
    seed: int = 0
    grain_size: float | None = None  # standard deviation, in pixels, of the blur that makes grain
    read_noise: float | None = None  # the Gaussian part of Poisson-Gaussian noise

    def __post_init__(self) -> None:
        kind = "-".join(self.kind.lower().replace("_", " ").split())
        object.__setattr__(self, "kind", _OTHER_NAMES.get(kind, kind))
        if self.kind not in KINDS:
            raise UsageError(f"unknown kind of noise {self.kind!r}; use {', '.join(KINDS)}")
        for name, value, most in (
            ("sigma", self.sigma, MAX_SIGMA),
            ("grain size", self.blur, _MAX_GRAIN_SIZE),
            ("read noise", self.read_noise or 0, self.sigma),
        ):
            if not 0 <= value <= most:
                raise UsageError(f"{name} cannot be {value!r}; use a number from 0 to {most:g}")
        if self.grain_size is not None and self.kind != "grain":
            raise UsageError(f"{self.kind} noise has no grain size; add --kind grain")
        if self.read_noise is not None and self.kind != "poisson-gaussian":
            raise UsageError(f"{self.kind} noise has no read noise; add --kind poisson-gaussian")
        if self.seed < 0:
            raise UsageError(f"seed cannot be {self.seed}; use a whole number from 0")

    @property
    def blur(self) -> float:
        return _GRAIN_SIZE if self.grain_size is None else self.grain_size

    @property
    def floor(self) -> float:
        return _READ_NOISE_SHARE * self.sigma if self.read_noise is None else self.read_noise


def add_noise(frames: Iterable[Planes], layout: Layout, recipe: NoiseRecipe) -> Iterator[Planes]:
    """Yield each frame with noise on every plane but alpha. Only integers are clipped."""
    if not recipe.sigma:
        yield from frames
        return
    degrade = KINDS[recipe.kind]
    scale = WHITE / layout.peak
    for index, planes in enumerate(frames):
        random = np.random.default_rng([recipe.seed, index])
        colour = [plane * np.float64(scale) for plane in planes[: layout.colour_planes]]
        light, chroma = (colour[:1], colour[1:]) if layout.colour == "yuv" else (colour, [])
        noisy = [degrade(plane, recipe, random) for plane in light]
        noisy += [plane + _chroma_noise(plane, light[0], recipe, random) for plane in chroma]
        stored = (_as_stored(n / scale, p, layout) for n, p in zip(noisy, planes, strict=False))
        yield (*stored, *planes[layout.colour_planes :])


def _white(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    return clean + random.normal(0, recipe.sigma, clean.shape)


def _poisson_gaussian(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """Counted photons, whose variance grows with brightness, over the sensor's own floor."""
    gain = (recipe.sigma**2 - recipe.floor**2) / MID_GREY
    light = np.nan_to_num(clean).clip(0)
    shot: Plane | float = 0.0
    if gain * _MOST_PHOTONS > light.max():
        shot = gain * random.poisson(light / gain) - light
    return clean + shot + random.normal(0, recipe.floor, clean.shape)


def _grain(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """Blurred white noise, as film, demosaicing and scaling leave it."""
    radius = math.ceil(3 * recipe.blur)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(recipe.blur, 1e-3)) ** 2)
    taps /= np.linalg.norm(taps)
    height, width = clean.shape
    field = random.normal(0, recipe.sigma, (height + 2 * radius, width + 2 * radius))
    for axis in (0, 1):
        field = sliding_window_view(field, len(taps), axis) @ taps
    return clean + field


def _speckle(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """A gamma-distributed factor of mean 1, as in radar and ultrasound."""
    looks = (MID_GREY / max(recipe.sigma, 1e-9)) ** 2
    return clean * random.gamma(looks, 1 / looks, clean.shape)


def _rician(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """The magnitude of a complex signal with white noise on both parts, as in MRI."""
    return np.hypot(_white(clean, recipe, random), random.normal(0, recipe.sigma, clean.shape))


def _salt_and_pepper(clean: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """Pixels turned black or white, as many as make the RMS error sigma at mid-grey."""
    hit = random.random(clean.shape) < (recipe.sigma / MID_GREY) ** 2
    return np.where(hit, WHITE * random.integers(0, 2, clean.shape), clean)


KINDS: dict[str, Callable[[Plane, NoiseRecipe, Generator], Plane]] = {
    "white": _white,
    "poisson-gaussian": _poisson_gaussian,
    "grain": _grain,
    "speckle": _speckle,
    "rician": _rician,
    "salt-and-pepper": _salt_and_pepper,
}


def _chroma_noise(chroma: Plane, luma: Plane, recipe: NoiseRecipe, random: Generator) -> Plane:
    """A chroma value is no amount of light, so its noise takes its sigma from the luma there."""
    if recipe.kind == "salt-and-pepper":
        return np.zeros_like(chroma)
    if recipe.kind == "rician":
        return _white(np.zeros_like(chroma), recipe, random)
    sizes = zip(chroma.shape, luma.shape, strict=True)
    light = luma[np.ix_(*(np.arange(small) * large // small for small, large in sizes))]
    return KINDS[recipe.kind](light, recipe, random) - light


def _as_stored(values: Plane, like: Plane, layout: Layout) -> Plane:
    if like.dtype.kind in "iu":
        values = np.rint(values).clip(np.iinfo(like.dtype).min, layout.peak)
    return values.astype(like.dtype)
