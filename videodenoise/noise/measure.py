"""A plane's noise profile from sampled blocks.

A block's change is its noise plus whatever the match missed. Two kinds of block hold little of the
second: the quietest ones, and those with too little picture in them to leave any.
"""

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.sampling.samples import FREQUENCY, HALVES, STILL_FREQUENCY, Samples
from videodenoise.noise.texture import texture_share
from videodenoise.profile import (
    BLOCK,
    FLAT_SPECTRUM,
    MAX_PERSISTENCE,
    PlaneNoise,
)

# The curve has a point for each equally full range of brightness; 200 blocks give sigma to 2%.
_MAX_POINTS, _BLOCKS_PER_POINT = 10, 200
# The blocks that a spectrum needs, and that make a frequency as telling as its row and column.
_BLOCKS_FOR_SPECTRUM, _BLOCKS_FOR_DETAIL = 100, 300
# The share of a range's blocks that count as its quietest.
_QUIETEST = 0.1
# The share of the picture's power that a match usually misses, and the most that it may.
_USUAL_LEAK, _WORST_LEAK = 0.2, 0.5
# A block is plain if its picture has less than this share of the power of its change.
_PLAIN = 0.4
# Plain blocks count up to this many times the power of the quietest; more is motion. Coarse noise
# has been through a camera's processing or a codec, which leave it far less even.
_SPREAD, _COARSE_SPREAD = 1.5, 5.0
# No range is known better than this, as a share of its power.
_LEAST_DOUBT = 0.05
# Ranges within a tenth of the picture's darkest or brightest may be clipped, and so much quieter.
_INNER = np.log(9)
# Where most blocks with detail never change, as on a screen or in a cartoon, those that do are
# failed matches, or an inset that the map will find. Between these shares of live blocks, the noise
# comes to count in full.
_LIVE_SHARES = (0.1, 0.5)
# A codec's error is as uneven as texture. Between these shares of the change, it is the likelier.
_CODED = (0.3, 0.7)
# A curve is photon noise if so many points rise by this factor with this correlation.
_POINTS_FOR_SLOPE, _PHOTON_RISE, _STRAIGHT = 5, 1.5, 0.97
# Where nothing moves, no range changes this many times more over three frames than over one.
_STILL = 1.15
# It goes on this many times as far as the brightest block, in which thin things are averaged down,
# and adds at most this many times its last power.
_BEYOND, _MOST_BEYOND = 1.5, 4.0
_TINY = 1e-20


def measure(
    samples: Samples, lag: int, quantisation: float = 0, is_luma: bool = True
) -> PlaneNoise:
    """The noise in blocks whose far frame is `lag` frames off, or with 0 in a single picture.

    `quantisation` is the error that a codec is known to have left.
    """
    if not (count := len(samples.level)):
        return PlaneNoise(0.0)
    ranges = _brightness_ranges(samples.level)
    weights = _weights(samples, ranges, _spread(samples, ranges) if lag else 1)
    levels, changes, pictures, fars, fines = _range_means(samples, ranges, weights)
    texture, growths = 0.0, fars / changes
    if lag > 1 and is_luma:
        texture, fine_texture = texture_share(samples, ranges, weights)
        texture *= np.interp(quantisation / changes.mean() ** 0.5, _CODED, (1, 0))
        changes -= texture * (changes - fines).clip(0)
        # Where there is texture, what grows with the lag is more of it, and no lingering noise.
        growths -= min(2 * texture, 1) * (growths - 1).clip(0)
        changes *= 1 - min(2 * texture, 1) * fine_texture
    powers = _noise_powers(_places(levels, samples.level), changes, pictures)
    if lag > 1 and growths.max() < _STILL and _is_photon_noise(levels, changes):
        powers = changes.copy()  # nothing moves, so the brighter ranges' picture has not leaked
    trust = (powers / changes) ** 4 / (_LEAST_DOUBT + pictures / changes) ** 2
    for blocks, share in zip(ranges, trust / trust.sum() / changes, strict=True):
        weights[:, blocks] *= share
    spectrum, gain = _noise_spectrum(
        _without_texture(_spectrum(samples, weights), texture), not lag
    )
    shared = np.average(pictures / changes, weights=trust)
    persistence, unseen = _persistence(growths, shared, lag) if lag > 1 else (0.0, 1.0)
    live = np.interp(count / (count + samples.frozen.sum()), _LIVE_SHARES, (0, 1))
    powers *= gain * unseen * live**2
    curve = _curve(levels, powers, float(samples.level.max()))
    shape = tuple(spectrum.tolist()) if count >= _BLOCKS_FOR_SPECTRUM else FLAT_SPECTRUM
    sigma = float(powers.mean() ** 0.5)
    return PlaneNoise(sigma, curve, shape, persistence)


def _curve(levels: Plane, powers: Plane, brightest: float) -> tuple[tuple[float, float], ...]:
    """Sigma by level. Photon noise is followed on to what is too rare to fill a range, such as a
    microscope's bright filaments.
    """
    points = dict(zip(levels.tolist(), powers.tolist(), strict=True))
    if _is_photon_noise(levels, powers):
        slope = np.polyfit(levels, powers, 1)[0]
        beyond = min(_BEYOND * (brightest - levels[-1]), _MOST_BEYOND * powers[-1] / slope)
        points[float(levels[-1] + beyond)] = float(powers[-1] + slope * beyond)
    return (
        tuple((level, points[level] ** 0.5) for level in sorted(points)) if len(points) > 1 else ()
    )


def _is_photon_noise(levels: Plane, powers: Plane) -> bool:
    rises = len(set(levels)) >= _POINTS_FOR_SLOPE and powers[-1] > _PHOTON_RISE * powers[0]
    return bool(rises and np.corrcoef(levels, powers)[0, 1] > _STRAIGHT)


def _brightness_ranges(level: Plane) -> list[Plane]:
    points = min(max(len(level) // _BLOCKS_PER_POINT, 1), _MAX_POINTS)
    edges = np.sort(level)[np.arange(1, points) * len(level) // points]
    which = np.searchsorted(edges, level, side="right")
    return [own for k in range(points) if len(own := np.flatnonzero(which == k))]


def _spread(samples: Samples, ranges: list[Plane]) -> float:
    coarseness = 1 - 2 * _fine_share(_spectrum(samples, _weights(samples, ranges, _SPREAD)))
    return _SPREAD + max(coarseness, 0) * (_COARSE_SPREAD - _SPREAD)


def _range_means(samples: Samples, ranges: list[Plane], weights: Plane) -> tuple[Plane, ...]:
    columns = (
        samples.level,
        samples.change,
        samples.picture,
        samples.far_change,
        samples.bands[0, 1],
    )
    sums = np.stack([(weights * column).sum(axis=0, dtype=float) for column in columns])
    levels, changes, pictures, fars, fines = np.transpose(
        [sums[:, own].sum(axis=1) for own in ranges]
    )
    return levels, changes + _TINY, pictures.clip(0), fars, fines + _TINY


def _weights(samples: Samples, ranges: list[Plane], spread: float) -> Plane:
    """Each block's share in measuring each half of the coefficients, judged by the other half."""
    # Going by the far frame mostly, since a codec copies some blocks, noise and all, from the next.
    change, picture = (0.3 * samples.change + 0.7 * samples.far_change)[::-1], samples.picture[::-1]
    unrest = (change + samples.ring) / 2 + _USUAL_LEAK * np.abs(picture)
    plain, weights = picture < _PLAIN * change, np.zeros(unrest.shape)
    for blocks in ranges:
        own, rank = unrest[:, blocks], int(_QUIETEST * len(blocks))
        quiet = np.partition(own, rank, axis=1)[:, rank, None]
        chosen = (own <= quiet) | (plain[:, blocks] & (own < spread * quiet))
        weights[:, blocks] = chosen / chosen.sum()
    return weights


def _places(levels: Plane, every_level: Plane) -> Plane:
    """Brightness on a scale on which photon noise and clipping change a power by e at most."""
    height = (levels - every_level.min()) / (np.ptp(every_level) + _TINY)
    height = (height.clip(0, 1) + 0.05) / 1.1
    return np.log(height / (1 - height))


def _noise_powers(places: Plane, changes: Plane, pictures: Plane) -> Plane:
    """The noise in each range: what the surer ranges near it suggest, if its own blocks allow."""
    distance = np.abs(np.subtract.outer(places, places))
    ceilings = (changes * np.exp(distance))[:, np.abs(places) < _INNER]
    changes = np.minimum(changes, ceilings.min(axis=1, initial=np.inf))
    say = np.exp(-2 * distance) / (_LEAST_DOUBT + _WORST_LEAK * pictures / changes) ** 2
    suggested = np.exp((say * np.log(changes)).sum(axis=1) / say.sum(axis=1))
    return suggested.clip(changes - _WORST_LEAK * pictures, changes)


def _spectrum(samples: Samples, weights: Plane) -> Plane:
    used = np.flatnonzero(weights.any(axis=0))
    shares = (weights[:, used] / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    means = np.einsum("hb,bk->hk", shares, samples.spectrum.T[used]) * HALVES
    logs = np.log(means.sum(axis=0, dtype=float).reshape(BLOCK, BLOCK).T + _TINY)
    separable = logs.mean(axis=0) + logs.mean(axis=1, keepdims=True) - logs.mean()
    count = weights.sum() ** 2 / np.square(weights).sum() / 2
    return np.exp(separable + (logs - separable) * count / (count + _BLOCKS_FOR_DETAIL)).ravel()


def _persistence(growths: Plane, shared: float, lag: int) -> tuple[float, float]:
    """The correlation, and the factor on the power for what a difference cannot see."""
    # Noise that persists shows in every range, and slow motion only in some.
    growth = np.sort(growths)[(len(growths) - 1) // 4] - _LEAST_DOUBT
    r = np.linspace(0, MAX_PERSISTENCE, 96)
    found = float(min(np.interp(growth, (1 - r**lag) / (1 - r), r), shared / (1 + shared)))
    return found, min(1 / (1 - found), max(growth, 1) * _SPREAD)


def _fine_share(spectrum: Plane) -> float:
    """The power of the finer half of the frequencies over the mean: 1 for white noise."""
    return spectrum[FREQUENCY >= BLOCK].mean() / spectrum.mean()


def _without_texture(spectrum: Plane, texture: float) -> Plane:
    return spectrum - texture * (spectrum - spectrum[FREQUENCY >= BLOCK].mean()).clip(0)


def _noise_spectrum(measured: Plane, is_still: bool) -> tuple[Plane, float]:
    """The spectrum with mean 1, and the factor on the power. A slight excess is missed picture."""
    spectrum = _without_picture(measured) if is_still else measured
    fine = (share := _fine_share(spectrum)) * spectrum.mean()
    allowance = _USUAL_LEAK * fine * min(share, 1) ** 2
    white = spectrum - (spectrum - fine).clip(-allowance / 2, allowance)
    seen = spectrum[FREQUENCY >= STILL_FREQUENCY] if is_still else spectrum
    return white / white.mean(), white.mean() / seen.mean()


def _without_picture(spectrum: Plane) -> Plane:
    """Hold the coarse frequencies to the trend of the finer ones, where the picture is weaker."""
    square = np.square(np.divmod(np.arange(BLOCK**2), BLOCK)).sum(axis=0)
    coarse = FREQUENCY < STILL_FREQUENCY - 1
    middle = ~coarse & (FREQUENCY < BLOCK - 1)
    slope, offset = np.polyfit(square[middle], np.log(spectrum[middle]), 1)
    trend = np.exp(offset + slope * square)
    limited = np.where(coarse, np.minimum(spectrum, trend), spectrum)
    return np.append(trend[0], limited[1:])  # a block's mean level says nothing of its noise
