"""A variance-stabilising transform (VST), for linear light whose noise spans a wide range.

The filters take the noise to be even within a block. Beside a lamp or a bead it is not, so such
footage is filtered in the domain where it is.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.colour import quantised, scaled
from videodenoise.compute.box_cox import BoxCox
from videodenoise.compute.robust import NORMAL_MAD, hat_sums, median, ramp
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import between_bars
from videodenoise.frame import WHITE, Frame, Layout, Plane, Planes
from videodenoise.noise.photons import sample_counts
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.stage import Frames, Stage, Tagged, map_windows, shot_windows

# Footage is stabilised if sigma grows by this factor from its darkest level to its brightest.
_MIN_SIGMA_SPAN = 6.0
# A change of the power starts a shot. So the frames' choices go through a morphological closing in
# time, of this radius, which leaves no short runs. The other parameters drift smoothly.
_CLOSING_RADIUS = 4
# A power is chosen if its fit leaves under this fraction of the error of the milder ones.
_MAX_ERROR_RATIO = 0.7
# Sigma is measured by level, in a sample of 2x2 quads.
_QUADS = 16_000
_MIN_QUADS_PER_BIN = 4
_BIN_QUANTILES = np.linspace(0.01, 0.9, 6)
# The Box-Cox powers for photon noise, and for noise that is a fraction of the light.
_POWERS = np.array([0.5, 0])
# The knees that are tried, as fractions of the range from the dark level to the brightest.
_KNEES = 2.0 ** np.arange(-24, 4, 0.5)


class _Fit(NamedTuple):
    power: float  # the one that the frame asks for; 1 is no transform
    dark: float
    knees: Plane  # for each of _POWERS
    spans: Plane  # likewise: sigma at the brightest level over that at the dark one


class StabiliseVariance(Stage):
    """Replace `stored` by its transform where that is needed, and keep the frame as `linear`."""

    name, radius, gives = "variance", 1 + 3 * _CLOSING_RADIUS, ("linear",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        runs = itertools.groupby(frames, _may_be_linear)
        stabilised = (_stabilised(run, workers) if is_linear else run for is_linear, run in runs)
        return itertools.chain.from_iterable(stabilised)


def _may_be_linear(frame: Frame) -> bool:
    """YUV and 8 bits have been through a tone curve."""
    is_deep = frame.layout.peak > WHITE or frame.stored[0].dtype.kind == "f"
    return is_deep and frame.layout.colour != "yuv"


def _stabilised(frames: Frames, workers: Workers) -> Frames:
    def dilated(window: Window[Tagged[_Fit | None]]) -> Tagged[tuple[float, list[_Fit]]]:
        fits = [item.tag for item in window.items if item.tag]
        return Tagged(window.centre.frame, (min((fit.power for fit in fits), default=1), fits))

    def closed(
        items: Iterator[Tagged[tuple[float, list[_Fit]]]],
    ) -> Iterator[Tagged[BoxCox | None]]:
        before = 1.0
        for window in shot_windows(items, _CLOSING_RADIUS):
            frame, power = window.centre.frame, max(item.tag[0] for item in window.items)
            frame = replace(frame, starts_shot=frame.starts_shot or power != before)
            yield Tagged(frame, _mean_transform(window.centre.tag[1], power) if power < 1 else None)
            before = power

    fitted = map_windows(lambda window: Tagged(window.centre, _fit(window)), frames, 1, workers)
    chosen = closed(map(dilated, shot_windows(fitted, 2 * _CLOSING_RADIUS)))
    return workers.in_order(lambda item: _transformed(item.frame, item.tag), chosen, workers.lead)


def _fit(window: Window[Frame]) -> _Fit | None:
    """For each power, the knee that fits the measured sigmas with the least absolute log error."""
    channel = int(window.centre.layout.colour == "rgb")  # green stands for all three
    pair = window.items[min(window.position, max(len(window.items) - 2, 0)) :][:2]
    stored = [between_bars(frame.stored, frame.bars)[channel] for frame in pair]
    if min(stored[0].shape) < 2 or sample_counts(stored, window.centre.layout.peak):
        return None  # a few photons a pixel have their own model, and no transform flattens them
    levels, sigmas, weights = _sigma_by_level([scaled(p, window.centre.layout) for p in stored])
    if len(levels) < len(_BIN_QUANTILES) // 2:
        return None
    dark, brightest = float(levels[0]), float(scaled(stored[0], window.centre.layout).max())
    knees = (brightest - dark) * _KNEES
    shapes = np.multiply.outer(1 - _POWERS, np.log1p((levels - dark) / knees[:, None]))
    errors = np.log(sigmas) - shapes
    errors -= np.average(errors, axis=-1, weights=weights, keepdims=True)
    costs = np.average(np.abs(errors), axis=-1, weights=weights)
    best, least = costs.argmin(axis=1), costs.min(axis=1)
    spans, k = (1 + 1 / _KNEES[best]) ** (1 - _POWERS), int(least[1] < _MAX_ERROR_RATIO * least[0])
    is_even = least[k] >= _MAX_ERROR_RATIO * costs[0, -1]  # the last knee is as good as none
    power = 1 if is_even or spans[k] < _MIN_SIGMA_SPAN else float(_POWERS[k])
    return _Fit(power, dark, knees[best], spans)


def _sigma_by_level(planes: list[Plane]) -> Plane:
    """Three rows: levels, the sigma at each, and its weight.

    Sigma is the MAD of the quads' diagonal Haar detail, or of its change in time if that is less.
    The bins are quantiles of the level, and above the last they each span twice as much.
    """
    height, width = (size // 2 * 2 for size in planes[0].shape)
    quads = [[p[y:height:2, x:width:2] for y in (0, 1) for x in (0, 1)] for p in planes]
    every_level = (functools.reduce(np.add, quads[0]) / 4).ravel()
    step = max(every_level.size // _QUADS, 1) | 1
    edges = np.quantile(every_level[::step], _BIN_QUANTILES)
    if not (spread := edges[-1] - edges[0]) > 0:
        return np.empty((3, 0))
    octaves = math.ceil(math.log2((every_level.max() - edges[0]) / spread))
    edges = np.append(edges, edges[0] + spread * 2.0 ** np.arange(1, octaves + 2))
    # Highlights are too few to be sampled.
    highlights = np.flatnonzero(every_level >= edges[len(_BIN_QUANTILES)])
    highlights = highlights[:: max(len(highlights) // _QUADS, 1)]
    chosen = np.union1d(np.arange(0, every_level.size, step), highlights)
    at, levels = np.divmod(chosen, width // 2), every_level[chosen]
    details = [(a[at] - b[at] - c[at] + d[at]) / 2 for a, b, c, d in quads]
    details[1:] = [(details[0] - other) / math.sqrt(2) for other in details[1:]]
    bins, rows = np.searchsorted(edges, levels, side="right"), []
    for inside in (np.flatnonzero(bins == k) for k in range(1, len(edges))):
        if len(inside) >= _MIN_QUADS_PER_BIN:
            sigma = min(median(np.abs(detail[inside])) for detail in details) / NORMAL_MAD
            rows += [(median(levels[inside]), sigma, math.log(len(inside)))] * bool(sigma > 0)
    return np.array(rows, float).reshape(-1, 3).T


def _mean_transform(fits: list[_Fit], power: float) -> BoxCox:
    k = _POWERS.tolist().index(power)
    weights = ramp(np.array([fit.spans[k] for fit in fits]), 1, _MIN_SIGMA_SPAN)
    rows = [(fit.dark, math.log(fit.knees[k])) for fit in fits]
    dark, log_knee = np.average(rows, 0, weights).tolist()
    return BoxCox(power, dark, math.exp(log_knee))


def _transformed(frame: Frame, transform: BoxCox | None) -> Frame:
    if not transform:
        return frame
    colours = frame.stored[: frame.layout.colour_planes]
    codes = tuple(transform.forward(scaled(plane, frame.layout)) for plane in colours)
    layout = replace(frame.layout, peak=WHITE, alpha=False)
    return replace(frame, stored=codes, layout=layout, linear=(frame, transform))


def in_linear_light(
    result: Planes, codes: Planes, source: Planes, layout: Layout, transform: BoxCox
) -> Planes:
    """The result of filtering `codes`, as planes like those of `source`.

    The algebraic inverse is biased low. So at each octave of the result the source's light is
    given back: x += g sum(h (source - x)) / sum(h g), with g = 1 + u and h a hat function of log g.
    """
    planes = []
    for estimate, noisy, stored in zip(result, codes, source, strict=False):
        light, found = scaled(stored, layout), transform.inverse(estimate)
        growth = transform.growth(found) * (changed := estimate != noisy)
        octave = np.log2(np.maximum(growth, 1)).ravel()
        lost, mass = (hat_sums(octave, v.ravel()) for v in ((light - found) * changed, growth))
        gains = np.divide(lost, mass, out=np.zeros_like(lost), where=mass > 0)
        found += growth * np.interp(octave, np.arange(len(gains)), gains).reshape(growth.shape)
        values = found.clip(light.min(), light.max()).astype(float) * (layout.peak / WHITE)
        values = quantised(values, stored.dtype, layout)
        planes.append(np.where(changed & np.isfinite(stored), values, stored))
    return (*planes, *source[len(planes) :])


def linear_profile(profile: NoiseProfile, luma_codes: Plane, transform: BoxCox) -> NoiseProfile:
    """A profile of the transformed frame in the source's units, with sigma at the median level."""
    usual = transform.inverse(median(luma_codes[::4, ::4].ravel()))
    ends = transform.growth(
        transform.inverse(np.array([luma_codes.min(), luma_codes.max()], float))
    )
    growths = np.geomspace(ends[0], ends[1], 12)
    levels = np.unique(transform.dark + transform.knee * (growths - 1))

    def converted(noise: PlaneNoise) -> PlaneNoise:
        sigmas = noise.sigma_at(transform.forward(levels)) * transform.slope(levels)
        curve = tuple(zip(levels.tolist(), sigmas.tolist(), strict=True))
        return replace(noise.scaled(float(transform.slope(usual))), curve=curve)

    return NoiseProfile(tuple(map(converted, profile.planes)))
