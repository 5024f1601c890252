"""A noise profile in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from videodenoise.frame import WHITE
from videodenoise.profile import BLOCK, NoiseProfile, PlaneNoise

# Each word holds below its bound. Sigma 2 is about where noise shows in a moving 8-bit picture.
_WORDS_BY_SIGMA = ((0.7, "almost no"), (2, "faint"), (5, "light"), (12, "moderate"), (25, "heavy"))
# By the ratio of coarse to fine power; a blur of half a pixel gives 2.4, and of one pixel 35.
_WORDS_BY_COARSENESS = (
    (0.6, "sharper than white noise, as after sharpening"),
    (1.6, "fine and even, like a sensor's own (white noise)"),
    (8, "somewhat coarse, as after demosaicing or scaling"),
    (math.inf, "coarse, like film grain or noise that has been through a codec"),
)
# A ratio of sigmas under this is within the error of the measurement.
_MIN_SIGMA_RATIO = 1.3
_MIN_PERSISTENCE = 0.15
_PLACE_NAMES = (
    ("top left", "top", "top right"),
    ("left", "centre", "right"),
    ("bottom left", "bottom", "bottom right"),
)


def describe(profile: NoiseProfile, sigmas: Sequence[float] = (), used: float = 1) -> list[str]:
    """Sentences on the noise.

    `sigmas` holds the luma sigma of each frame that was measured, and `used` is the share of the
    range from black to white that the picture takes up.
    """
    luma = profile.planes[0]
    if not luma.sigma:
        return ["No noise was found in the luma.", *_colour(profile), *_coarse(profile)]
    return [
        _strength(luma.sigma, used),
        _photons(luma) if luma.photon else _brightness(luma),
        *_unevenness(luma),
        f"It is {next(w for bound, w in _WORDS_BY_COARSENESS if _coarseness(luma) < bound)}.",
        *([_persistence(luma)] if len(sigmas) != 1 else []),
        *_quantisation(luma),
        *_colour(profile),
        *_coarse(profile),
        *([_steadiness(sigmas)] if len(sigmas) > 1 else []),
    ]


def _strength(sigma: float, used: float) -> str:
    strength = next((word for bound, word in _WORDS_BY_SIGMA if sigma / used < bound), "very heavy")
    start = f"There is {strength} noise: sigma {sigma_text(sigma)} on a 0-255 scale"
    if used < 1:
        return (
            f"{start}. The picture uses {100 * used:.2g}% of its range, "
            f"so stretched for viewing it looks like sigma {sigma_text(sigma / used)}."
        )
    return f"{start}, a PSNR of about {20 * math.log10(WHITE / sigma):.0f} dB."


def _brightness(noise: PlaneNoise) -> str:
    points = sorted(noise.curve, key=lambda point: point[1])
    if not points or points[-1][1] <= _MIN_SIGMA_RATIO * points[0][1]:
        return "It is about equally strong at every brightness."
    (quiet_level, least), (loud_level, most) = points[0], points[-1]
    return (
        f"It depends on brightness: sigma {sigma_text(most)} at level {loud_level:.3g}, "
        f"and {sigma_text(least)} at level {quiet_level:.3g}."
    )


def _photons(noise: PlaneNoise) -> str:
    return (
        f"The pixels count photons, about {(noise.sigma / noise.photon) ** 2:.2g} each, so the "
        "noise grows with the square root of the light. Denoising keeps the total light."
    )


def _unevenness(noise: PlaneNoise) -> list[str]:
    factors = np.array(noise.by_place)
    if not factors.size or factors.max() <= _MIN_SIGMA_RATIO * factors.min():
        return []

    def at(index: np.intp) -> str:
        row, column = np.unravel_index(index, factors.shape)
        down, across = (
            int(3 * (k + 0.5) / n) for k, n in zip((row, column), factors.shape, strict=True)
        )
        return (
            f"{sigma_text(noise.sigma * factors[row, column])} at the {_PLACE_NAMES[down][across]}"
        )

    return [
        f"It is uneven over the frame: sigma {at(factors.argmax())}, and {at(factors.argmin())}."
    ]


def _quantisation(noise: PlaneNoise) -> list[str]:
    if not noise.quantisation:
        return []
    return [
        f"A codec has left an error of about {noise.quantisation:.2g} in its blocks. That counts "
        "as noise, even where it stands still."
    ]


def _coarse(profile: NoiseProfile) -> list[str]:
    found = {
        "horizontal bands": max(plane.bands for plane in profile.planes),
        "colour blotches": max(plane.blotches for plane in profile.planes),
    }
    return [
        f"There are {name} of sigma {sigma_text(size)}, which the presets balanced and best remove."
        for name, size in found.items()
        if size
    ]


def describe_bars(widths: dict[str, int]) -> list[str]:
    """A sentence on black bars, given their width by side, if there are any."""
    sides = ", ".join(f"{width} pixels at the {side}" for side, width in widths.items() if width)
    return (
        [f"There are black bars: {sides}. Only the picture between them counts."] if sides else []
    )


def _coarseness(noise: PlaneNoise) -> float:
    """The mean power of the lower half of the frequencies over that of the upper half."""
    powers = [power for _, power in power_by_frequency(noise)]
    half = len(powers) // 2
    return sum(powers[:half]) / max(sum(powers[half:]), 1e-9)


def _persistence(noise: PlaneNoise) -> str:
    if noise.persistence < _MIN_PERSISTENCE:
        return "It is new in every frame, so neighbouring frames help the most."
    return (
        f"It lingers from frame to frame (correlation {noise.persistence:.2f}), as after "
        "compression, so neighbouring frames help less."
    )


def _colour(profile: NoiseProfile) -> list[str]:
    if len(profile.planes) < 3:
        return []
    _, u, v = (plane.sigma for plane in profile.planes)
    if not (u or v):
        return ["No noise was found in the colour."]
    chroma = math.sqrt((u**2 + v**2) / 2)
    if chroma > _MIN_SIGMA_RATIO * profile.sigma:
        relation = "stronger than"
    else:
        relation = (
            "weaker than" if chroma * _MIN_SIGMA_RATIO < profile.sigma else "about as strong as"
        )
    sigmas = f"sigma {sigma_text(u)} in U and {sigma_text(v)} in V"
    return [f"Colour noise is {relation} the luma's: {sigmas}."]


def _steadiness(sigmas: Sequence[float]) -> str:
    least, most = min(sigmas), max(sigmas)
    if most <= _MIN_SIGMA_RATIO * least:
        return "It is steady through the frames that were measured."
    return (
        f"It changes through the clip, from sigma {sigma_text(least)} to {sigma_text(most)}; "
        "without --profile the denoiser follows such changes."
    )


def sigma_text(sigma: float) -> str:
    """Three figures, down to a fortieth of a 16-bit step. Less than that is rounding error."""
    return f"{round(sigma, 4):.3g}" if sigma < 100 else f"{sigma:.0f}"


def power_by_frequency(noise: PlaneNoise) -> list[tuple[float, float]]:
    """(cycles per pixel, relative power), averaged over all directions."""
    rings = np.rint(np.hypot(*np.indices((BLOCK, BLOCK)))).ravel()
    return [
        (ring / (2 * BLOCK), float(np.compress(rings == ring, noise.spectrum).mean()))
        for ring in range(BLOCK)
    ]
