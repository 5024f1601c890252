"""Where each frame's noise profile comes from: the user, the paper's estimate, or measurement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from videodenoise.compute.window import Window, sliding
from videodenoise.engine.colour import RGB_NOISE_GAIN, to_working
from videodenoise.engine.footage import DistinctPicture
from videodenoise.frame import Layout
from videodenoise.noise.measure import measure
from videodenoise.noise.profile import NoiseProfile, PlaneNoise
from videodenoise.noise.quantisation import (
    Amplitudes,
    quantisation_error,
    sample_amplitudes,
    with_quantisation,
)
from videodenoise.noise.sampling.samples import (
    MIN_SIZE,
    Samples,
    joined,
    sample_motion,
    sample_still,
)
from videodenoise.noise.white import white_sigma
from videodenoise.settings import Settings

# Frames this far apart share little of the noise that a codec carries forward.
_LAG = 3
# A profile pools the blocks of this many pictures each way, and about so many in all by plane.
_POOL = 4
_BLOCKS = (6000, 1800, 1800)


def given_noise(settings: Settings, layout: Layout) -> NoiseProfile | None:
    """The profile that the settings state, with one entry for each of the layout's planes."""
    count = layout.colour_planes
    if settings.sigma is not None:
        planes: tuple[PlaneNoise, ...] = (PlaneNoise(float(settings.sigma)),)
    elif settings.profile is not None:
        planes = settings.profile.planes
    else:
        return None
    planes = (planes + planes[-1:] * count)[:count]  # a grey clip's profile serves for chroma too
    return NoiseProfile(tuple(plane.scaled(_gain(layout)) for plane in planes))


def noise_radius(settings: Settings, adaptive: bool) -> int:
    """Pictures each way on which a profile depends."""
    is_measured = adaptive and settings.sigma is None and settings.profile is None
    return _LAG + _POOL if is_measured else 0


def with_noise(
    pictures: Iterator[DistinctPicture], layout: Layout, settings: Settings, adaptive: bool
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    if given := given_noise(settings, layout):
        return ((picture, given) for picture in pictures)
    if not adaptive:
        return ((picture, _white_noise(picture, layout)) for picture in pictures)
    return _measured(pictures, layout)


def _white_noise(picture: DistinctPicture, layout: Layout) -> NoiseProfile:
    planes = to_working(picture.stored, layout)
    return NoiseProfile(tuple(PlaneNoise(white_sigma(plane)) for plane in planes))


class _Sampled(NamedTuple):
    picture: DistinctPicture
    lag: int
    planes: list[Samples | PlaneNoise]  # a plane too small for blocks gets the paper's estimate
    amplitudes: list[Amplitudes]


def _measured(
    pictures: Iterator[DistinctPicture], layout: Layout
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    sampled = (_sample(w, layout) for w in sliding(pictures, _LAG, lambda p: p.starts_shot))
    for window in sliding(sampled, _POOL, lambda item: item.picture.starts_shot):
        lag, planes = max(item.lag for item in window.items), []
        for k, parts in enumerate(zip(*(item.planes for item in window.items), strict=True)):
            if isinstance(parts[0], Samples):
                error = 0.0
                if not k or planes[0].quantisation:
                    error = quantisation_error([item.amplitudes[k] for item in window.items], k > 0)
                planes.append(with_quantisation(measure(joined(parts), lag, error, not k), error))
            else:
                planes.append(PlaneNoise(math.hypot(*(p.sigma for p in parts)) / len(parts) ** 0.5))
        yield window.centre.picture, NoiseProfile(tuple(planes))


def _sample(window: Window[DistinctPicture], layout: Layout) -> _Sampled:
    """Compare the centre with its neighbours on whichever side has more of them."""
    before, after = window.items[: window.position][::-1], window.items[window.position + 1 :]
    others = max(after, before, key=len)
    own, near, far = (
        to_working(p.stored, layout)
        for p in (window.centre, *(others[:1] + others[-1:] or [window.centre] * 2))
    )
    planes: list[Samples | PlaneNoise] = []
    for k, plane in enumerate(own):
        # The frames of a short shot make up for their number.
        count = _BLOCKS[k] // (2 * _POOL + 1 if len(others) == _LAG else len(window.items))
        if min(plane.shape) < MIN_SIZE:
            planes.append(PlaneNoise(white_sigma(plane)))
        elif others:
            planes.append(sample_motion(plane, own[0], near[k], far[k], len(others), count))
        else:
            planes.append(sample_still(plane, own[0], count))
    return _Sampled(window.centre, len(others), planes, list(map(sample_amplitudes, own)))


def with_strength(noise: NoiseProfile, settings: Settings) -> NoiseProfile:
    chroma = settings.strength if settings.chroma_strength is None else settings.chroma_strength
    luma, *others = noise.planes
    return NoiseProfile((luma.scaled(settings.strength), *(p.scaled(chroma) for p in others)))


def as_reported(noise: NoiseProfile, layout: Layout) -> NoiseProfile:
    """The profile on the scale of `sigma`, which for RGB is that of one channel."""
    if _gain(layout) == 1:
        return noise
    return NoiseProfile(tuple(plane.scaled(1 / _gain(layout)) for plane in noise.planes))


def _gain(layout: Layout) -> float:
    return RGB_NOISE_GAIN if layout.colour == "rgb" else 1
