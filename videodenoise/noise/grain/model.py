"""Fitting AV1's film grain model to a scene's statistics.

A decoder runs white noise through an autoregressive filter for each plane, adds part of luma's
grain to chroma's, and scales each pixel's grain by a function of luma. The names are those of the
AV1 specification, section 7.18.3.

References
----------
A. Norkin and N. Birkbeck, "Film Grain Synthesis for AV1 Video Codec", DCC 2018.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.grain.statistics import LAG, GrainStatistics

AR_COEFF_SHIFT = 7
_UNIT = 1 << AR_COEFF_SHIFT  # a coefficient of 1; they run from -_UNIT to _UNIT - 1
# (rows down, columns across) of the filter's taps, in the table's order.
_TAPS = np.array([(y, x) for y in range(-LAG, 1) for x in range(-LAG, LAG + 1) if (y, x) < (0, 0)])
_WHITE_SIGMA = 32  # of the decoder's white noise, at 8 bits
_MAX_GRAIN_SIGMA = 48  # since filtered grain is clipped to 128
_GRAIN_SCALE_SHIFTS = 3, 2, 1, 0
_SCALING_SHIFTS = 11, 10, 9, 8
_MAX_SCALING = 255
# Ridge terms that are tried in turn, until the filter is stable and its coefficients fit.
_RIDGES = 0.002 * 1.5 ** np.arange(20)
_FFT_SIZE = 128
# A brightness bin with fewer cells in a scene is interpolated from its neighbours.
_MIN_CELLS = 16
# Fainter luma grain is left out. About this much is removed from clean footage.
_MIN_SIGMA = 1.5


@dataclass(frozen=True)
class FilmGrain:
    """Each sequence has an entry for Y, Cb and Cr."""

    points: Sequence[Sequence[tuple[int, int]]]  # of luma and scaling
    coefficients: Sequence[Sequence[int]]  # chroma's last is that of luma's grain
    grain_scale_shift: int
    scaling_shift: int


def fit_film_grain(scene: GrainStatistics, subsampling: tuple[int, int]) -> FilmGrain | None:
    """None for a clean scene. `subsampling` is log2 of the chroma step, across and down."""
    brightness, sigmas, _ = scene.curves(_MIN_CELLS)
    if scene.sigmas[0] < _MIN_SIGMA:
        return None
    # Weaker white noise leaves the filters room for coarser grain, but scaling cannot amplify.
    for grain_scale_shift in _GRAIN_SCALE_SHIFTS:
        white = _WHITE_SIGMA / 2**grain_scale_shift
        coefficients, gains = _filters(scene, subsampling, _MAX_GRAIN_SIGMA / white)
        scaling = sigmas / (white * gains[:, None])
        if scaling.max() < 1:
            break
    fitting = (s for s in _SCALING_SHIFTS if scaling.max() * 2**s <= _MAX_SCALING)
    scaling_shift = next(fitting, _SCALING_SHIFTS[-1])
    values = np.rint(scaling * 2**scaling_shift).clip(0, _MAX_SCALING).astype(int)
    lumas, first = np.unique(np.rint(brightness).clip(0, 255).astype(int), return_index=True)
    points = [list(zip(lumas.tolist(), plane[first].tolist(), strict=True)) for plane in values]
    if not values[1:].any():
        points[1:] = [], []
    return FilmGrain(points, coefficients, grain_scale_shift, scaling_shift)


def _filters(
    scene: GrainStatistics, subsampling: tuple[int, int], max_gain: float
) -> tuple[list[list[int]], Plane]:
    """Each plane's coefficients, and their gain: output sigma over input sigma."""
    luma, *chromas = (_stable_filter(plane, max_gain) for plane in scene.correlation)
    spectrum = np.abs(_response(luma)) ** -2
    coefficients, variances = [luma.tolist()], [spectrum.mean()]
    spectrum = _at_chroma_size(spectrum, subsampling)
    luma_weights = np.arange(-_UNIT, _UNIT) / _UNIT
    for taps, wanted in zip(chromas, scene.luma_correlation[1:], strict=True):
        transfer = 1 / _response(taps, spectrum.shape)
        power = np.abs(transfer) ** 2
        variance = power.mean() + luma_weights**2 * (power * spectrum).mean()
        covariance = luma_weights * (transfer.real * spectrum).mean()
        correlation = covariance / np.sqrt(variance * spectrum.mean())
        best = np.where(variance <= max_gain**2, np.abs(correlation - wanted), np.inf).argmin()
        coefficients.append([*taps.tolist(), int(best) - _UNIT])
        variances.append(variance[best])
    return coefficients, np.sqrt(variances)


def _stable_filter(correlation: Plane, max_gain: float) -> Plane:
    """Integer coefficients a that solve the Yule-Walker equations, (R + ridge I) a = r."""
    between = _at_lags(correlation, _TAPS[:, None] - _TAPS)
    with_centre = _at_lags(correlation, _TAPS)
    for ridge in _RIDGES:
        exact = np.linalg.solve(between + ridge * np.eye(len(_TAPS)), with_centre)
        # Rounding the running sum keeps the total, on which the coarsest grain depends.
        taps = np.diff(np.rint(_UNIT * exact.cumsum()), prepend=0).astype(int)
        response = np.abs(_response(taps))
        if np.abs(taps).max() >= _UNIT or not response.all():
            continue
        # By Jensen's formula the mean of the logarithm is zero for a stable filter, and else more.
        if np.log(response).mean() < 1e-3 and np.mean(response**-2) <= max_gain**2:
            return taps
    return np.zeros(len(_TAPS), int)


def _at_lags(correlation: Plane, lags: Plane) -> Plane:
    down, across = np.moveaxis(np.where(lags[..., :1] < 0, -lags, lags), -1, 0)
    return correlation[down, across + 2 * LAG]


def _response(taps: Plane, shape: tuple[int, ...] = (_FFT_SIZE, _FFT_SIZE)) -> Plane:
    """The frequency response of the whitening filter, 1 - sum(a z^-k)."""
    kernel = np.zeros(shape)
    kernel[0, 0], kernel[-_TAPS[:, 0], -_TAPS[:, 1]] = 1, -taps / _UNIT
    return np.fft.fft2(kernel)


def _at_chroma_size(spectrum: Plane, subsampling: tuple[int, int]) -> Plane:
    """The power spectrum of the means of pairs of pixels."""
    for axis, is_halved in zip((1, 0), subsampling, strict=True):
        if is_halved:
            transfer = np.cos(np.pi * np.fft.fftfreq(_FFT_SIZE)) ** 2
            spectrum = np.mean(np.split(spectrum * np.expand_dims(transfer, 1 - axis), 2, axis), 0)
    return spectrum
