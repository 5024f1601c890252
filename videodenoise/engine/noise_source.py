"""Where each frame's noise profile comes from: the user, the paper's estimate, or measurement."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from videodenoise.compute.window import Window, sliding
from videodenoise.engine.bars import between_bars, corner
from videodenoise.engine.coarse import COARSE_RADIUS, measured_planes, with_coarse_noise
from videodenoise.engine.colour import RGB_NOISE_GAIN, to_channels, to_opponent, to_working
from videodenoise.engine.footage import DistinctPicture
from videodenoise.frame import Frame, Layout, Planes
from videodenoise.methods.interface import Plan
from videodenoise.noise.measure import measure
from videodenoise.noise.photons import Counts, photon_noise, sample_counts, with_same_light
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


def noise_radius(settings: Settings, plan: Plan) -> int:
    """Pictures each way on which a profile, and the coarse noise that is taken out, depend."""
    is_measured = plan.adaptive and settings.sigma is None and settings.profile is None
    return (_LAG + _POOL) * is_measured + COARSE_RADIUS * _seeks_coarse(settings, plan)


def _seeks_coarse(settings: Settings, plan: Plan) -> bool:
    planes = settings.profile.planes if settings.profile else ()
    is_possible = any(p.bands or p.blotches for p in planes) if planes else settings.sigma is None
    return plan.removes_coarse and is_possible


def with_noise(
    pictures: Iterator[DistinctPicture], layout: Layout, settings: Settings, plan: Plan
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    given = given_noise(settings, layout)
    if _seeks_coarse(settings, plan):
        pictures = with_coarse_noise(pictures, layout, given)
    if given:
        return ((picture, given) for picture in pictures)
    if not plan.adaptive:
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
    counts: Counts | None


def _measured(
    pictures: Iterator[DistinctPicture], layout: Layout
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    sampled = (_sample(w, layout) for w in sliding(pictures, _LAG, lambda p: p.starts_shot))
    for window in sliding(sampled, _POOL, lambda item: item.picture.starts_shot):
        planes, picture = _pooled(window.items, layout), window.centre.picture
        for k, coarse in enumerate(picture.coarse):
            # The quietest blocks understate noise that is coarser than they are.
            if 0 < planes[k].sigma < coarse.blotches:
                planes[k] = planes[k].scaled(coarse.blotches / planes[k].sigma)
            planes[k] = replace(planes[k], bands=coarse.bands, blotches=coarse.blotches)
        yield picture, NoiseProfile(tuple(planes))


def _pooled(items: list[_Sampled], layout: Layout) -> list[PlaneNoise]:
    lag, planes = max(item.lag for item in items), []
    if counted := photon_noise([item.counts for item in items]):
        # Each mixture of R, G and B has the noise of their mean.
        planes = [counted.scaled(_gain(layout))] * (3 if layout.colour == "rgb" else 1)
    for k in range(len(planes), layout.colour_planes):
        parts = [item.planes[k] for item in items]
        if blocks := [part for part in parts if isinstance(part, Samples)]:
            error = 0.0
            if not k or planes[0].quantisation:
                error = quantisation_error([item.amplitudes[k] for item in items], k > 0)
            planes.append(with_quantisation(measure(joined(blocks), lag, error, not k), error))
        else:
            sigmas = [part.sigma for part in parts if isinstance(part, PlaneNoise)]
            planes.append(PlaneNoise(math.hypot(*sigmas) / len(sigmas) ** 0.5))
    return planes


def _sample(window: Window[DistinctPicture], layout: Layout) -> _Sampled:
    """Compare the centre with its neighbours on whichever side has more of them."""
    before, after = window.items[: window.position][::-1], window.items[window.position + 1 :]
    others, picture = max(after, before, key=len), window.centre
    own = measured_planes(picture, layout)
    near = measured_planes(others[0], layout) if others else own
    far = measured_planes(others[-1], layout) if others[1:] else near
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
    amplitudes = [sample_amplitudes(plane, corner(picture, k)) for k, plane in enumerate(own)]
    counter = int(layout.colour == "rgb")  # green stands for all three
    pair = [between_bars(p.stored, p.bars)[counter] for p in (picture, *others[:1])]
    return _Sampled(picture, len(others), planes, amplitudes, sample_counts(pair, layout.peak))


def with_light_kept(estimate: Planes, frame: Frame, layout: Layout) -> Planes:
    """Where photons are counted, no pixel falls below none and the frame keeps their number."""
    if not frame.noise.planes[0].photon:
        return estimate
    if layout.colour != "rgb":
        return with_same_light(estimate[0], frame.noisy[0]), *estimate[1:]
    channels = map(with_same_light, to_channels(estimate), to_channels(frame.noisy))
    return to_opponent(tuple(channels))


def with_strength(noise: NoiseProfile, settings: Settings) -> NoiseProfile:
    return NoiseProfile(tuple(map(PlaneNoise.scaled, noise.planes, strengths(settings))))


def strengths(settings: Settings) -> tuple[float, float, float]:
    chroma = settings.strength if settings.chroma_strength is None else settings.chroma_strength
    return settings.strength, chroma, chroma


def as_reported(noise: NoiseProfile, layout: Layout) -> NoiseProfile:
    """The profile on the scale of `sigma`, which for RGB is that of one channel."""
    if _gain(layout) == 1:
        return noise
    return NoiseProfile(tuple(plane.scaled(1 / _gain(layout)) for plane in noise.planes))


def _gain(layout: Layout) -> float:
    return RGB_NOISE_GAIN if layout.colour == "rgb" else 1
