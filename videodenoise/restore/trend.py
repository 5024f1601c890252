"""Telling flicker and weave from the trend of a series by frame: a brightness, or a position.

They go up and down; a fade, a switch or a pan does not. A series is smoothed at several scales, and
what each scale adds is kept only where it is too large for the flicker that the series shows.

References
----------
D. L. Donoho and I. M. Johnstone, "Ideal spatial adaptation by wavelet shrinkage", Biometrika, 1994.
J. W. Tukey, "Exploratory Data Analysis", 1977, for running medians and their end values.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.frame import Plane
from videodenoise.restore.repair import ramp

# Straight lines are fitted over so many frames each way, and last a constant over the widest.
RADIUS = 24
_RADII = 2, 5, 11, RADIUS
# In deviations of the flicker: below the first a detail is dropped, and above the second kept.
_DOUBTFUL, _CERTAIN = 3.0, 5.0
# In the same unit, what lies further from the running median is a lone jump.
_LONE_JUMP = 3.0
# The median swing of white noise from one turning point to the next, in deviations.
_SWING = 1.6
_FEWEST_SWINGS = 4


def led_trends(series: Plane, centre: int) -> tuple[Plane, Plane]:
    """`trends`, where what jumps with the first series in the others follows its trend.

    The rest of them is then judged against less flicker.
    """
    bends = np.diff(series, 2, axis=0)
    shares = bends[:, 0] @ bends / (bends[:, 0] @ bends[:, 0] + 1e-12)
    shares[0] = 0
    steady, flicker = trends(series - series[:, :1] * shares, centre)
    return steady + steady[0] * shares, np.hypot(flicker, flicker[0] * shares)


def trends(series: Plane, centre: int, sloping: bool = False) -> tuple[Plane, Plane]:
    """For (frame, series), each one's steady level at frame `centre`, and its flicker's deviation.

    A `sloping` series keeps a steady rise, however small.
    """
    flicker = np.maximum(_roughness(series), _swing(series)) + 1e-9
    medians = _running_median(series)
    lone = ramp(np.abs(series - medians) / flicker, _LONE_JUMP, _LONE_JUMP + 1)
    smoothers = _smoothers(len(series), centre)[: -1 if sloping else None]
    levels = smoothers @ (series + lone * (medians - series))
    details = levels[:-1] - levels[1:]
    spreads = np.linalg.norm(np.diff(smoothers, axis=0), axis=1, keepdims=True) * flicker + 1e-12
    kept = ramp(np.abs(details) / spreads, _DOUBTFUL, _CERTAIN)
    return levels[-1] + (kept * details).sum(axis=0), flicker


def _roughness(series: Plane) -> Plane:
    """The deviation of white flicker, from third differences, which a smooth fade lacks."""
    order = 3 if len(series) > 5 else 2
    sizes = (
        np.sort(np.abs(np.diff(series, order, axis=0)), axis=0) / (20 if order == 3 else 6) ** 0.5
    )
    return np.sqrt(np.square(np.minimum(sizes, 4 * sizes[(len(sizes) - 1) // 2])).mean(axis=0))


def _swing(series: Plane) -> Plane:
    """The same from the swings between turning points, which also finds flicker of a slow beat."""
    steps = np.diff(series, axis=0)
    turns = steps[:-1] * steps[1:] < 0
    inner, each = series[1:-1], np.arange(series.shape[1])
    last = np.maximum.accumulate(np.where(turns, np.arange(len(turns))[:, None], -1), axis=0)
    last = np.vstack([np.full(len(each), -1), last[:-1]])
    whole = turns & (last >= 0)
    swings = np.sort(np.where(whole, np.abs(inner - inner[last, each]), np.inf), axis=0)
    counts = whole.sum(axis=0)
    return np.where(counts >= _FEWEST_SWINGS, swings[(counts - 1) // 2, each] / _SWING, 0)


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
