"""A plane's noise profile from sampled blocks.

A block's change is its noise plus whatever the match missed. Two kinds of block hold little of the
second: the quietest ones, and those with too little picture in them to leave any.
"""

import math

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.profile import BLOCK, FLAT_SPECTRUM, MAX_PERSISTENCE, PlaneNoise
from videodenoise.noise.sampling.samples import FREQUENCY, HALVES, STILL_FREQUENCY, Samples

# The curve has a point for each of up to this many equally full ranges of brightness...
_MAX_POINTS = 10
# ... with enough blocks in each to know its sigma to about 2%.
_BLOCKS_PER_POINT = 200
# With fewer blocks than this, the spectrum is too uncertain to be used.
_BLOCKS_FOR_SPECTRUM = 100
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
_INNER = math.log(9)
# Where next to no block with detail ever changes, as on a screen or in a cartoon, those that do are
# failed matches. Between these shares of live blocks, the noise comes to count in full.
_LIVE_SHARES = (0.1, 0.3)
# With so many blocks, a frequency's own power is as telling as its row's and column's.
_BLOCKS_FOR_DETAIL = 300
_TINY = 1e-20


def measure(samples: Samples, lag: int) -> PlaneNoise:
    """The noise in blocks whose far frame is `lag` frames off, or with 0 in a single picture."""
    if not len(samples.level):
        return PlaneNoise(0.0)
    points = min(max(len(samples.level) // _BLOCKS_PER_POINT, 1), _MAX_POINTS)
    edges = np.sort(samples.level)[np.arange(1, points) * len(samples.level) // points]
    which = np.searchsorted(edges, samples.level, side="right")
    ranges = [own for k in range(points) if len(own := np.flatnonzero(which == k))]
    weights = _weights(samples, ranges, _SPREAD if lag else 1)
    coarseness = 1 - 2 * _fine_share(_spectrum(samples, weights))
    if lag and coarseness > 0:
        weights = _weights(samples, ranges, _SPREAD + coarseness * (_COARSE_SPREAD - _SPREAD))
    columns = samples.level, samples.change, samples.picture, samples.far_change
    sums = np.stack([(weights * column).sum(axis=0, dtype=float) for column in columns])
    levels, changes, pictures, fars = np.transpose([sums[:, own].sum(axis=1) for own in ranges])
    changes, pictures = changes + _TINY, pictures.clip(0)
    powers = _noise_powers(_places(levels, samples.level), changes, pictures)

    trust = (powers / changes) ** 4 / (_LEAST_DOUBT + pictures / changes) ** 2
    trust /= trust.sum()
    for blocks, share in zip(ranges, trust / changes, strict=True):
        weights[:, blocks] *= share
    spectrum, persistence = _spectrum(samples, weights), 0.0
    if not lag:
        spectrum = _without_picture(spectrum)
        powers *= spectrum.mean() / spectrum[FREQUENCY >= STILL_FREQUENCY].mean()
    whitened = _without_excess(spectrum)
    spectrum, powers = whitened, powers * whitened.mean() / spectrum.mean()
    if lag > 1:
        # Noise that persists shows in every range, and slow motion only in some.
        growth = np.sort(fars / changes)[(len(ranges) - 1) // 4] - _LEAST_DOUBT
        shared = (trust * pictures / changes).sum()
        persistence = min(_persistence(growth, lag), shared / (1 + shared))
        powers *= min(1 / (1 - persistence), max(growth, 1) * _SPREAD)

    live = len(samples.level) / (len(samples.level) + samples.frozen.sum())
    powers *= np.interp(live, _LIVE_SHARES, (0, 1)) ** 2
    curve = dict(zip(levels.tolist(), np.sqrt(powers).tolist(), strict=True))
    has_spectrum = len(samples.level) >= _BLOCKS_FOR_SPECTRUM
    return PlaneNoise(
        math.sqrt(powers.mean()),
        tuple(sorted(curve.items())) if len(curve) > 1 else (),
        tuple((spectrum / spectrum.mean()).tolist()) if has_spectrum else FLAT_SPECTRUM,
        float(persistence),
    )


def _weights(samples: Samples, ranges: list[Plane], spread: float) -> Plane:
    """Each block's share in measuring each half of the coefficients, judged by the other half."""
    # Going by the far frame mostly, since a codec copies some blocks, noise and all, from the next.
    change, picture = (0.3 * samples.change + 0.7 * samples.far_change)[::-1], samples.picture[::-1]
    unrest = (change + samples.ring) / 2 + _USUAL_LEAK * np.abs(picture)
    plain = picture < _PLAIN * change
    weights = np.zeros(unrest.shape)
    for blocks in ranges:
        own, rank = unrest[:, blocks], int(_QUIETEST * len(blocks))
        quiet = np.partition(own, rank, axis=1)[:, rank, None]
        chosen = (own <= quiet) | (plain[:, blocks] & (own < spread * quiet))
        weights[:, blocks] = chosen / chosen.sum()
    return weights


def _places(levels: Plane, every_level: Plane) -> Plane:
    """Brightness on a scale that stretches towards the picture's darkest and brightest.

    Photon noise and clipping both change a power by no more than a factor of e per unit of it.
    """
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
    means = (np.einsum("hb,bk->hk", shares, samples.spectrum.T[used]) * HALVES).sum(
        axis=0, dtype=float
    )
    logs = np.log(means.reshape(BLOCK, BLOCK).T + _TINY)
    separable = logs.mean(axis=0) + logs.mean(axis=1, keepdims=True) - logs.mean()
    count = weights.sum() ** 2 / np.square(weights).sum() / 2
    return np.exp(separable + (logs - separable) * count / (count + _BLOCKS_FOR_DETAIL)).ravel()


def _persistence(growth: float, lag: int) -> float:
    """The correlation r for which the change over `lag` frames is `growth` times that over one."""
    r = np.linspace(0, MAX_PERSISTENCE, 96)
    return float(np.interp(growth, (1 - r**lag) / (1 - r), r))


def _fine_share(spectrum: Plane) -> float:
    """The power of the finer half of the frequencies over the mean: 1 for white noise."""
    return spectrum[FREQUENCY >= BLOCK].mean() / spectrum.mean()


def _without_excess(spectrum: Plane) -> Plane:
    """Take a slight excess over an otherwise white spectrum to be picture that the match missed."""
    share = _fine_share(spectrum)
    fine = share * spectrum.mean()
    allowance = _USUAL_LEAK * fine * min(share, 1) ** 2
    return spectrum - (spectrum - fine).clip(-allowance / 2, allowance)


def _without_picture(spectrum: Plane) -> Plane:
    """Hold the coarse frequencies to the trend of the finer ones, where the picture is weaker."""
    square = np.square(np.divmod(np.arange(BLOCK**2), BLOCK)).sum(axis=0)
    coarse = FREQUENCY < STILL_FREQUENCY - 1
    middle = ~coarse & (FREQUENCY < BLOCK - 1)
    slope, offset = np.polyfit(square[middle], np.log(spectrum[middle]), 1)
    trend = np.exp(offset + slope * square)
    limited = np.where(coarse, np.minimum(spectrum, trend), spectrum)
    limited[0] = trend[0]  # a block's mean level says nothing of its noise
    return limited
