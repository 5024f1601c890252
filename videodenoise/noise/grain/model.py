"""Fitting AV1's film grain model to a scene's statistics.

A decoder runs white noise through an autoregressive filter for each plane, adds a share of luma's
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
# The deviation of the white noise at 8 bits. Filtered grain is clipped to 128, so it stays under
# the second figure.
_WHITE_SIGMA, _LARGEST_SIGMA = 32, 48
_GRAIN_SCALE_SHIFTS, _SCALING_SHIFTS, _LARGEST_SCALING = (3, 2, 1, 0), (11, 10, 9, 8), 255
# Shares of white noise that are added in turn, until a filter is one that AV1 can run.
_WHITE_SHARES = 0.002 * 1.5 ** np.arange(20)
_FREQUENCIES = 128
# A bin with fewer cells in a scene says too little, and takes its neighbours' level.
_FEWEST_CELLS = 16
# Luma grain under this sigma is left out. About this much is removed from clean footage.
_FAINTEST = 1.5


@dataclass(frozen=True)
class FilmGrain:
    """Each sequence has an entry for Y, Cb and Cr."""

    points: Sequence[Sequence[tuple[int, int]]]  # of luma and scaling
    coefficients: Sequence[Sequence[int]]  # chroma's last is that of luma's grain
    grain_scale_shift: int
    scaling_shift: int


def fit_film_grain(scene: GrainStatistics, subsampling: tuple[int, int]) -> FilmGrain | None:
    """None for a clean scene. `subsampling` is how often chroma is halved, across and down."""
    brightness, sigmas, _ = scene.curves(_FEWEST_CELLS)
    if scene.sigmas[0] < _FAINTEST:
        return None
    # Weaker white noise leaves the filters room for coarser grain, but scaling cannot amplify.
    for grain_scale_shift in _GRAIN_SCALE_SHIFTS:
        white = _WHITE_SIGMA / 2**grain_scale_shift
        coefficients, gains = _filters(scene, subsampling, _LARGEST_SIGMA / white)
        scaling = sigmas / (white * gains[:, None])
        if scaling.max() < 1:
            break
    fitting = (s for s in _SCALING_SHIFTS if scaling.max() * 2**s <= _LARGEST_SCALING)
    scaling_shift = next(fitting, _SCALING_SHIFTS[-1])
    values = np.rint(scaling * 2**scaling_shift).clip(0, _LARGEST_SCALING).astype(int)
    lumas, first = np.unique(np.rint(brightness).clip(0, 255).astype(int), return_index=True)
    points = [list(zip(lumas.tolist(), plane[first].tolist(), strict=True)) for plane in values]
    if not values[1:].any():
        points[1:] = [], []
    return FilmGrain(points, coefficients, grain_scale_shift, scaling_shift)


def _filters(
    scene: GrainStatistics, subsampling: tuple[int, int], most_gain: float
) -> tuple[list[list[int]], Plane]:
    """Each plane's coefficients, and the factor by which they raise the white noise's deviation."""
    luma, *chromas = (_stable_filter(plane, most_gain) for plane in scene.correlation)
    spectrum = np.abs(_response(luma)) ** -2
    coefficients, variances = [luma.tolist()], [spectrum.mean()]
    spectrum = _at_chroma_size(spectrum, subsampling)
    shares = np.arange(-_UNIT, _UNIT) / _UNIT
    for taps, wanted in zip(chromas, scene.luma_correlation[1:], strict=True):
        passed = 1 / _response(taps, spectrum.shape)
        power = np.abs(passed) ** 2
        variance = power.mean() + shares**2 * (power * spectrum).mean()
        correlation = shares * (passed.real * spectrum).mean() / np.sqrt(variance * spectrum.mean())
        best = np.where(variance <= most_gain**2, np.abs(correlation - wanted), np.inf).argmin()
        coefficients.append([*taps.tolist(), int(best) - _UNIT])
        variances.append(variance[best])
    return coefficients, np.sqrt(variances)


def _stable_filter(correlation: Plane, most_gain: float) -> Plane:
    """Whole coefficients that solve the Yule-Walker equations as nearly as AV1 allows."""
    between, with_centre = (
        _at_lags(correlation, _TAPS[:, None] - _TAPS),
        _at_lags(correlation, _TAPS),
    )
    for share in _WHITE_SHARES:
        exact = np.linalg.solve(between + share * np.eye(len(_TAPS)), with_centre)
        # Rounding the running sum keeps the total, on which the coarsest grain depends.
        taps = np.diff(np.rint(_UNIT * exact.cumsum()), prepend=0).astype(int)
        response = np.abs(_response(taps))
        if np.abs(taps).max() >= _UNIT or not response.all():
            continue
        # By Jensen's formula the mean of the logarithm is zero for a stable filter, and else more.
        if np.log(response).mean() < 1e-3 and np.mean(response**-2) <= most_gain**2:
            return taps
    return np.zeros(len(_TAPS), int)


def _at_lags(correlation: Plane, lags: Plane) -> Plane:
    down, across = np.moveaxis(np.where(lags[..., :1] < 0, -lags, lags), -1, 0)
    return correlation[down, across + 2 * LAG]


def _response(taps: Plane, shape: tuple[int, ...] = (_FREQUENCIES, _FREQUENCIES)) -> Plane:
    """By frequency, of the filter that turns the grain back into white noise."""
    kernel = np.zeros(shape)
    kernel[0, 0], kernel[-_TAPS[:, 0], -_TAPS[:, 1]] = 1, -taps / _UNIT
    return np.fft.fft2(kernel)


def _at_chroma_size(spectrum: Plane, subsampling: tuple[int, int]) -> Plane:
    """The power spectrum of the means of pairs of pixels."""
    for axis, is_halved in zip((1, 0), subsampling, strict=True):
        if is_halved:
            passed = np.cos(np.pi * np.fft.fftfreq(_FREQUENCIES)) ** 2
            spectrum = np.mean(np.split(spectrum * np.expand_dims(passed, 1 - axis), 2, axis), 0)
    return spectrum
