"""Separating flicker and weave from the trend of a series by frame: a brightness, or a position.

They oscillate; a fade, a switch or a pan does not. A series is smoothed at several scales, and the
detail that each scale adds is shrunk where its fluctuation could explain it.

References
----------
D. L. Donoho and I. M. Johnstone, "Ideal spatial adaptation by wavelet shrinkage", Biometrika, 1994.
J. W. Tukey, "Exploratory Data Analysis", 1977, for running medians and their end values.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.robust import TINY, ramp
from videodenoise.frame import Plane

# Local linear fits have these radii, in frames. The last scale is a constant over the widest.
RADIUS = 24
_RADII = 2, 5, 11, RADIUS
# The finest of the `_smoothers` that the light may follow, but for switches.
_LIGHT_SCALE = 3
# Ranges for `ramp`, in standard deviations of the fluctuation: a detail is kept, a value is an
# outlier from the running median, and a step of the running median is a switch of the light.
_DETAIL_SIGMAS = 3.0, 5.0
_OUTLIER_SIGMAS = 3.0, 4.0
_SWITCH_SIGMAS = 6.0, 10.0
# The median swing of white noise from one turning point to the next.
_WHITE_SWING_SIGMAS = 1.6
_MIN_SWINGS = 4


def motion_trend(series: Plane, centre: int) -> tuple[Plane, Plane]:
    """For (frame, series): each one's trend at frame `centre`, and its fluctuation's deviation."""
    sigmas, smoothers = _fluctuation(series), _smoothers(len(series), centre)[:-1]
    return _shrunk(_without_outliers(series, sigmas), sigmas, smoothers), sigmas


def light_trend(series: Plane, centre: int) -> tuple[Plane, Plane]:
    """The same for terms of the light, the first of which is its level. All are in one unit.

    Switches and fast fades are set aside, and the rest loses its fine scales altogether, so that
    shrinkage adds no step. The level is regressed out of the other terms, which are
    then judged against less fluctuation.
    """
    sigmas = _fluctuation(series)
    steps = np.diff(_running_median(series), axis=0, prepend=series[:1])
    steps[0] = 0
    is_real = ramp(np.linalg.norm(steps, axis=1) / np.linalg.norm(sigmas), *_SWITCH_SIGMAS)
    switched = np.cumsum(steps * is_real[:, None], axis=0)
    rest = _without_outliers(series, sigmas) - switched
    bends = np.diff(series, 2, axis=0)
    slopes = bends[:, 0] @ bends / (bends[:, 0] @ bends[:, 0] + TINY)
    slopes[0] = 0
    smoothers = _smoothers(len(series), centre)[_LIGHT_SCALE:]
    rest -= rest[:, :1] * slopes
    steady = _shrunk(rest, np.diff(rest, axis=0).std(axis=0), smoothers)
    return switched[centre] + steady + steady[0] * slopes, sigmas


def patch_trend(series: Plane, centre: int) -> tuple[Plane, float]:
    """For (frame, 2, y, x), a level and a slope by patch: their local linear fit at `centre`,
    switches kept, and the median fluctuation of the levels."""
    levels = series[:, 0].reshape(len(series), -1)
    sigmas = _difference_sigma(levels)
    usual = float(np.median(sigmas))
    jumps = np.abs(np.diff(_running_median(levels), axis=0))
    is_real = ramp(jumps / (np.maximum(sigmas, usual) + 1e-9), *_SWITCH_SIGMAS)
    steps = np.diff(series, axis=0) * (1 - is_real).reshape(-1, 1, *series.shape[2:])
    rest = np.cumsum([0 * steps[0], *steps], axis=0)
    fit = np.tensordot(_smoothers(len(series), centre)[_LIGHT_SCALE], rest - rest[centre], 1)
    return fit.astype(np.float32), usual


def _shrunk(series: Plane, sigmas: Plane, smoothers: Plane) -> Plane:
    levels = smoothers @ series
    details = levels[:-1] - levels[1:]
    detail_sigmas = np.linalg.norm(np.diff(smoothers, axis=0), axis=1, keepdims=True) * sigmas
    kept = ramp(np.abs(details) / (detail_sigmas + TINY), *_DETAIL_SIGMAS)
    return levels[-1] + (kept * details).sum(axis=0)


def _without_outliers(series: Plane, sigmas: Plane) -> Plane:
    residuals = series - _running_median(series)
    return series - residuals * ramp(np.abs(residuals) / sigmas, *_OUTLIER_SIGMAS)


def _fluctuation(series: Plane) -> Plane:
    return np.maximum(_difference_sigma(series), _swing_sigma(series)) + 1e-9


def _difference_sigma(series: Plane) -> Plane:
    """The deviation of white noise: the winsorised RMS of third differences, over sqrt(20)."""
    order, gain = (3, 20) if len(series) > 5 else (2, 6)
    sizes = np.sort(np.abs(np.diff(series, order, axis=0)), axis=0) / gain**0.5
    return np.sqrt(np.square(np.minimum(sizes, 4 * sizes[(len(sizes) - 1) // 2])).mean(axis=0))


def _swing_sigma(series: Plane) -> Plane:
    """The same from the median swing between turning points, which also finds a slow beat."""
    steps = np.diff(series, axis=0)
    turns = steps[:-1] * steps[1:] < 0
    inner, each = series[1:-1], np.arange(series.shape[1])
    last = np.maximum.accumulate(np.where(turns, np.arange(len(turns))[:, None], -1), axis=0)
    last = np.vstack([np.full(len(each), -1), last[:-1]])
    whole = turns & (last >= 0)
    swings = np.sort(np.where(whole, np.abs(inner - inner[last, each]), np.inf), axis=0)
    counts = whole.sum(axis=0)
    return np.where(counts >= _MIN_SWINGS, swings[(counts - 1) // 2, each] / _WHITE_SWING_SIGMAS, 0)


def _running_median(series: Plane) -> Plane:
    """It leaves ramps and steps as they are, and removes jumps of one or two frames."""
    medians = series.copy()
    medians[[1, -2]] = np.sort([series[:3], series[-3:]], axis=1)[:, 1]
    if len(series) >= 5:
        medians[2:-2] = np.sort(sliding_window_view(series, 5, axis=0))[..., 2]
    inner, further = medians[[1, -2]], medians[[2, -3]]
    medians[[0, -1]] = np.sort([series[[0, -1]], inner, 3 * inner - 2 * further], axis=0)[1]
    return medians


@functools.cache
def _smoothers(count: int, centre: int) -> Plane:
    """(scale, frame): the weights that give the level at `centre`, ever smoother."""
    times = np.arange(count) - centre
    rows = [1.0 * (times == 0)]
    for radius in _RADII:
        weights = np.maximum(1 - (times / (radius + 1)) ** (8 if radius == RADIUS else 2), 0)
        weights /= weights.sum()
        mean = weights @ times
        rows.append(weights * (1 - mean * (times - mean) / (weights @ (times - mean) ** 2)))
    return np.stack([*rows, weights])
