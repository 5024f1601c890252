"""Where each frame's noise profile comes from: the user, the paper's estimate, or measurement."""

from collections.abc import Iterator

from videodenoise.engine.colour import RGB_NOISE_GAIN, to_working
from videodenoise.engine.footage import Picture
from videodenoise.frame import Layout
from videodenoise.noise.profile import NoiseProfile, PlaneNoise
from videodenoise.noise.white import white_sigma
from videodenoise.settings import Settings


def given_noise(settings: Settings, layout: Layout) -> NoiseProfile | None:
    """The profile that the settings state, with one entry for each of the layout's planes."""
    count = layout.colour_planes
    if settings.sigma is not None:
        gain = RGB_NOISE_GAIN if layout.colour == "rgb" else 1
        return NoiseProfile((PlaneNoise(float(settings.sigma) * gain),) * count)
    if settings.profile is not None:  # a grey clip's profile serves for chroma too
        planes = settings.profile.planes
        return NoiseProfile((planes + planes[-1:] * count)[:count])
    return None


def noise_reach(settings: Settings, adaptive: bool) -> int:
    """Pictures each way on which a profile depends."""
    return 0


def with_noise(
    pictures: Iterator[Picture], layout: Layout, settings: Settings, adaptive: bool
) -> Iterator[tuple[Picture, NoiseProfile]]:
    if given := given_noise(settings, layout):
        return ((picture, given) for picture in pictures)
    return ((picture, _white_noise(picture, layout)) for picture in pictures)


def _white_noise(picture: Picture, layout: Layout) -> NoiseProfile:
    planes = to_working(picture.stored, layout)
    return NoiseProfile(tuple(PlaneNoise(white_sigma(plane)) for plane in planes))


def with_strength(noise: NoiseProfile, settings: Settings) -> NoiseProfile:
    chroma = settings.strength if settings.chroma_strength is None else settings.chroma_strength
    luma, *others = noise.planes
    return NoiseProfile((luma.scaled(settings.strength), *(p.scaled(chroma) for p in others)))


def as_reported(noise: NoiseProfile, settings: Settings) -> NoiseProfile:
    """The profile in the user's terms: a given sigma as it was given, whatever the colour space."""
    if settings.sigma is None:
        return noise
    return NoiseProfile((PlaneNoise(float(settings.sigma)),) * len(noise.planes))
