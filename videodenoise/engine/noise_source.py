"""Where each frame's noise profile comes from: the user, the paper's estimate, or measurement."""

from collections.abc import Iterator

from videodenoise.colour import noise_gain, to_channels, to_opponent, to_working
from videodenoise.compute.threads import Workers
from videodenoise.engine.coarse import COARSE_RADIUS, with_coarse_noise
from videodenoise.engine.footage import DistinctPicture
from videodenoise.engine.measuring import MEASURING_RADIUS, measured
from videodenoise.frame import Frame, Layout, Planes
from videodenoise.methods.interface import Plan
from videodenoise.noise.photons import with_same_light
from videodenoise.noise.white import white_sigma
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.settings import Settings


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
    return NoiseProfile(tuple(plane.scaled(noise_gain(layout)) for plane in planes))


def noise_radius(settings: Settings, plan: Plan) -> int:
    """Pictures each way on which a profile, and the coarse noise that is taken out, depend."""
    is_measured = plan.adaptive and settings.sigma is None and settings.profile is None
    return MEASURING_RADIUS * is_measured + COARSE_RADIUS * _seeks_coarse(settings, plan)


def _seeks_coarse(settings: Settings, plan: Plan) -> bool:
    planes = settings.profile.planes if settings.profile else ()
    is_possible = any(p.bands or p.blotches for p in planes) if planes else settings.sigma is None
    return plan.removes_coarse and is_possible


def with_noise(
    pictures: Iterator[DistinctPicture],
    layout: Layout,
    settings: Settings,
    plan: Plan,
    workers: Workers,
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    given = given_noise(settings, layout)
    if _seeks_coarse(settings, plan):
        pictures = with_coarse_noise(pictures, layout, given, workers)
    if given:
        return ((picture, given) for picture in pictures)
    if not plan.adaptive:
        return workers.in_order(lambda p: (p, _white_noise(p, layout)), pictures, workers.lead)
    return measured(pictures, layout, workers)


def _white_noise(picture: DistinctPicture, layout: Layout) -> NoiseProfile:
    planes = to_working(picture.stored, layout)
    return NoiseProfile(tuple(PlaneNoise(white_sigma(plane)) for plane in planes))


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
    if noise_gain(layout) == 1:
        return noise
    return NoiseProfile(tuple(plane.scaled(1 / noise_gain(layout)) for plane in noise.planes))
