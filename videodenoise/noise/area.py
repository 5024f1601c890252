"""The noise in an area that the user has marked as free of picture.

There one frame suffices: the noise is what is left after the smooth shading. So noise that stands
still is found too, which no difference in time shows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from videodenoise.colour import to_working
from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.planes import local_mean
from videodenoise.compute.robust import TINY
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.profile import BLOCK, MAX_PERSISTENCE, NoiseProfile, PlaneNoise
from videodenoise.stage import Frames, Stage, map_windows

# The frames each way that are pooled.
_POOL_RADIUS = 3
# Shading is a polynomial of this degree along each axis, which rises with the side's length.
_SHADING_DEGREE = 2
_PIXELS_PER_DEGREE = 48
# The overlapping blocks of a frame that are sampled for the spectrum.
_SPECTRUM_BLOCKS = 256
# The weight of a flat spectrum beside the measured one, in disjoint blocks.
_SPECTRUM_PRIOR_BLOCKS = 2
# An area holds picture if frames far apart correlate by more than this. Grain and noise forget.
_MAX_NOISE_CORRELATION = 0.6
# Or by more than this at a shift. Noise reaches 0.22 by chance in an area of 16x16.
_MAX_SHIFTED_CORRELATION = 0.4
# It does so too if the mean of its local powers is this multiple of their median, as beside edges.
_MAX_MEAN_TO_MEDIAN_POWER = 2.0


class AreaNoise(Stage):
    """Set each frame's profile from its `noise_area`."""

    name, radius, gives = "noise", _POOL_RADIUS, ("noise",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        def measured(window: Window[Frame]) -> Frame:
            frame = window.centre
            crops = (to_working(other.noise_area, other.layout) for other in window.items)
            planes = map(area_noise, zip(*crops, strict=True))
            return replace(frame, noise=NoiseProfile(tuple(planes)))

        return map_windows(measured, frames, _POOL_RADIUS, workers)


def area_noise(crops: Sequence[Plane]) -> PlaneNoise:
    """The noise in consecutive crops of one plane."""
    residuals, freedom = _without_shading(crops)
    power = float(np.square(residuals).mean())
    if power <= (np.finfo(np.float32).eps * float(np.abs(crops[0]).max())) ** 2:
        return PlaneNoise(0.0)
    persistence = min(max(_correlation(residuals[1:], residuals[:-1]), 0), MAX_PERSISTENCE)
    noise = PlaneNoise(math.sqrt(power / freedom), persistence=persistence)
    if min(crops[0].shape) < BLOCK:
        return noise
    step = math.isqrt(crops[0].size // _SPECTRUM_BLOCKS) | 1
    windows = np.lib.stride_tricks.sliding_window_view(residuals, (BLOCK, BLOCK), (1, 2))
    basis = dct_matrix(BLOCK)
    rows = np.einsum("uy,...yx->...ux", basis, windows[:, ::step, ::step])
    powers = np.square(np.einsum("vx,...ux->...uv", basis, rows)).mean(axis=(0, 1, 2)).ravel()
    powers += power * _SPECTRUM_PRIOR_BLOCKS * BLOCK**2 / residuals.size
    return replace(noise, spectrum=tuple((powers / powers.mean()).tolist()))


def holds_picture(crops: Sequence[Plane]) -> bool:
    """Whether consecutive crops of luma plainly show edges, or texture that lasts or moves."""
    residuals, _ = _without_shading(crops)
    powers = local_mean(np.square(residuals).mean(axis=0), BLOCK, BLOCK)
    # Under a code of 8 bits, a pattern is as likely a codec's frozen noise.
    if crops[0].dtype == np.uint8 and powers.mean() < 1:
        return False
    lag = min(len(crops) - 1, 2 * _POOL_RADIUS)
    lasts = lag > 0 and _correlation(residuals[lag:], residuals[:-lag]) > _MAX_NOISE_CORRELATION
    moves = any(_moves(residuals, near) for near in (1, _POOL_RADIUS) if near <= lag)
    is_uneven = powers.mean() > _MAX_MEAN_TO_MEDIAN_POWER * np.median(powers) + TINY
    return bool(lasts or moves or is_uneven)


def _moves(residuals: Plane, lag: int) -> bool:
    """Whether frames cross-correlate at a shift. Noise that lingers does so at none."""
    spectra = np.fft.rfft2(residuals, [2 * side for side in residuals.shape[1:]])
    products = np.fft.irfft2((spectra[lag:] * spectra[:-lag].conj()).mean(axis=0))
    energy = np.square(residuals).mean(axis=0).sum()
    return bool(products.argmax() and products.max() > _MAX_SHIFTED_CORRELATION * energy)


def _without_shading(crops: Sequence[Plane]) -> tuple[Plane, float]:
    """The residuals of a least-squares polynomial, and their fraction of white noise's power."""
    values = np.nan_to_num(np.array(crops, float), posinf=0, neginf=0)
    down, across = map(_polynomials, values.shape[1:])
    fitted = np.einsum("yi,tix->tyx", down, np.einsum("yi,tyx->tix", down, values))
    fitted = np.einsum("xj,tyj->tyx", across, np.einsum("xj,tyx->tyj", across, fitted))
    return values - fitted, max(1 - down.shape[1] * across.shape[1] / values[0].size, TINY)


def _polynomials(length: int) -> Plane:
    """An orthonormal basis, as (pixel, degree)."""
    degree = min(_SHADING_DEGREE + length // _PIXELS_PER_DEGREE, length // 4)
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree))[0]


def _correlation(first: Plane, second: Plane) -> float:
    energy = math.sqrt(np.square(first).sum() * np.square(second).sum())
    return float((first * second).sum() / (energy + TINY))
