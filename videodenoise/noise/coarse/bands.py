"""Horizontal bands: an offset for each row, new in every frame, as a sensor's readout adds."""

from collections.abc import Sequence

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.coarse.statistics import TINY, local_mean, median

# A row is judged in this many parts, each by so many pixels. These parts lie far apart.
_PARTS, _PER_PART = 4, 15
_DISTANT = [0, 1, 0], [2, 3, 3]
# Bands alone give a correlation of a half; motion and other noise give none.
EVIDENT = 0.18
# Bands below this share of the picture's contrast are not worth their removal.
_FAINTEST = 0.015
# A row counts for at most this many times the median one.
_OUTLIER = 2.0
# Mismatches are judged over this many rows and columns of a strip, and errors go together over
# about this many columns.
_AROUND, _ALIKE = (7, 5), 6
# Disagreement is judged over this many rows, and this many times its power is taken for error.
_ROWS, _DISAGREEMENT = 21, 1.5
# The spectrum of the bands down the frame is smoothed over this many frequencies.
_SMOOTHING = 15
# Bands put at most this share of their power into a straight line down the frame.
_CHANCE = 0.4


def band_evidence(to_last: Plane, to_next: Plane, contrast: float) -> float:
    """How far distant parts of a row agree that it stands out from both neighbouring frames.

    `contrast` is the median deviation of the picture's luma.
    """
    width = to_last.shape[1]
    columns = np.linspace(0, width - 1, _PARTS * _PER_PART).astype(np.intp).reshape(_PARTS, -1)
    parts = _without_trend(median(np.stack([to_last[:, columns], to_next[:, columns]], axis=1)))
    if np.square(parts.mean(axis=-1)).mean() <= 2 * (_FAINTEST * contrast) ** 2:
        return 0.0
    # Thin bands show best in the steps from row to row.
    return max(_agreement(parts), _agreement(np.diff(parts, axis=0)))


def _agreement(parts: Plane) -> float:
    """The least correlation between distant parts, one in each difference."""
    # A few rows that a match missed must not decide it.
    limit = _OUTLIER * median(np.abs(parts), 0)
    parts = parts.clip(-limit, limit)
    parts /= np.sqrt(np.square(parts).mean(axis=0) + TINY)
    left, right = (parts[..., own] for own in _DISTANT)
    return float((left * right[:, ::-1]).mean(axis=(0, 1)).min())


def row_offsets(differences: Sequence[Plane]) -> Plane:
    """A frame's bands, from its differences from others. These are NaN where there is no match."""
    sums, totals = np.zeros((2, len(differences), 2, len(differences[0])))
    for own, total, difference in zip(sums, totals, differences, strict=True):
        known = np.isfinite(difference)
        difference = np.where(known, difference, 0)
        rest = difference - median(difference)[:, None]
        mismatch = local_mean(rest * rest, *_AROUND).clip(0)
        # What never changes is burnt out or drawn in, and has no bands.
        weights = (known & (difference != 0)) / (mismatch + 0.02 * mismatch.mean() + TINY)
        halves = [0, weights.shape[1] // 2]
        own[:] = np.add.reduceat(weights * difference, halves, axis=1, dtype=float).T
        total[:] = np.add.reduceat(weights, halves, axis=1, dtype=float).T
    # By frame, half and row: this frame's bands less that frame's.
    steps = _without_flicker(sums / (totals + TINY))
    power = np.square(steps).mean(axis=(1, 2)).min() / 2
    # A step's error shows in its mismatches, and in what the halves of the rows around disagree on.
    apart = local_mean(np.square(steps[:, 0] - steps[:, 1]), 1, _ROWS)[:, None].clip(0)
    errors = _ALIKE / (totals.sum(axis=1, keepdims=True) + TINY) + _DISAGREEMENT * apart
    trust = power / (power + errors + TINY)
    share = totals / (totals.sum(axis=1, keepdims=True) + TINY)
    whole = (trust * share * steps).sum(axis=(0, 1)) / (1 + trust.sum(axis=(0, 1)))
    left, right = (trust * steps).sum(axis=0) / (1 + trust.sum(axis=0))
    return _agreed(whole, left, right).astype(np.float32)


def _without_flicker(steps: Plane) -> Plane:
    """A step's straight-line part is a change of light, beyond what bands would give by chance."""
    rest = _without_trend(steps.T).T
    line = steps - rest
    own, allowed = (np.square(part).mean(axis=(1, 2), keepdims=True) for part in (line, rest))
    return rest + line * np.minimum(_CHANCE * allowed / (own + TINY), 1)


def _without_trend(rows: Plane) -> Plane:
    """Less a straight line along the first axis."""
    ramp = np.linspace(-1, 1, len(rows))
    slope = np.einsum("y,y...->...", ramp / np.square(ramp).sum(), rows)
    return rows - rows.mean(axis=0) - np.multiply.outer(ramp, slope)


def _agreed(whole: Plane, left: Plane, right: Plane) -> Plane:
    """A Wiener filter down the frame, whose noise is what the two halves disagree on."""
    spectrum, both, apart = (
        np.fft.rfft(np.append(own, own[::-1])) for own in (whole, left + right, left - right)
    )
    signal, noise = (local_mean(np.abs(own[None]) ** 2, 1, _SMOOTHING)[0] for own in (both, apart))
    return np.fft.irfft(spectrum * (1 - noise / (signal + TINY)).clip(0, 1))[: len(whole)]
