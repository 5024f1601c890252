"""Horizontal bands: an offset for each row, new in every frame, as a sensor's readout adds."""

from collections.abc import Sequence

import numpy as np

from videodenoise.compute.planes import Plane, local_mean
from videodenoise.compute.robust import TINY, median

# A row is sampled in four segments, and these pairs of them lie far apart.
_SEGMENTS = 4
_PIXELS_PER_SEGMENT = 15
_DISTANT_PAIRS = np.triu_indices(_SEGMENTS, 2)
# Bands alone give a correlation of a half; motion and other noise give none.
MIN_CORRELATION = 0.18
# Bands below this fraction of the picture's MAD are not worth their removal.
_MIN_BAND_TO_CONTRAST = 0.015
# Rows are winsorised at this multiple of the median row.
_WINSOR_MADS = 2.0
# The rows and columns of a strip over which the residual power is averaged.
_RESIDUAL_WINDOW = (7, 5)
# The correlation length of the residuals along a row.
_CORRELATED_COLUMNS = 6
# A row's two halves disagree. That power, averaged over these rows, counts as error with this gain.
_DISAGREEMENT_ROWS = 21
_DISAGREEMENT_GAIN = 1.5
# The width, in frequencies, of the box filter on the periodograms of the Wiener filter.
_PERIODOGRAM_BINS = 15
# Bands put at most this fraction of their power into a linear trend down the frame.
_MAX_TREND_POWER = 0.4


def band_evidence(to_last: Plane, to_next: Plane, contrast: float) -> float:
    """How far distant segments of a row agree that it stands out from both neighbouring frames.

    `contrast` is the median absolute deviation (MAD) of the picture's luma.
    """
    width = to_last.shape[1]
    columns = (
        np.linspace(0, width - 1, _SEGMENTS * _PIXELS_PER_SEGMENT)
        .astype(np.intp)
        .reshape(_SEGMENTS, -1)
    )
    segments = _detrended(median(np.stack([to_last[:, columns], to_next[:, columns]], axis=1)))
    if np.square(segments.mean(axis=-1)).mean() <= 2 * (_MIN_BAND_TO_CONTRAST * contrast) ** 2:
        return 0.0
    # Thin bands show best in the steps from row to row.
    return max(_least_correlation(segments), _least_correlation(np.diff(segments, axis=0)))


def _least_correlation(segments: Plane) -> float:
    """The least correlation between distant segments, one in each difference."""
    # A few rows that a match missed must not decide it.
    limit = _WINSOR_MADS * median(np.abs(segments), 0)
    segments = segments.clip(-limit, limit)
    segments /= np.sqrt(np.square(segments).mean(axis=0) + TINY)
    left, right = (segments[..., ends] for ends in _DISTANT_PAIRS)
    return float((left * right[:, ::-1]).mean(axis=(0, 1)).min())


def row_offsets(differences: Sequence[Plane]) -> Plane:
    """A frame's bands, from its differences from others, which are NaN where there is no match.

    With d_f a row's inverse-variance weighted mean difference from frame f, and r_f its
    reliability, the offset is sum(r_f d_f) / (1 + sum(r_f)).
    """
    sums, totals = np.zeros((2, len(differences), 2, len(differences[0])))
    for weighted_sum, total, difference in zip(sums, totals, differences, strict=True):
        known = np.isfinite(difference)
        difference = np.where(known, difference, 0)
        residual = difference - median(difference)[:, None]
        residual_power = local_mean(residual * residual, *_RESIDUAL_WINDOW).clip(0)
        # What never changes is burnt out or drawn in, and has no bands.
        weights = (known & (difference != 0)) / (
            residual_power + 0.02 * residual_power.mean() + TINY
        )
        halves = [0, weights.shape[1] // 2]
        weighted_sum[:] = np.add.reduceat(weights * difference, halves, axis=1, dtype=float).T
        total[:] = np.add.reduceat(weights, halves, axis=1, dtype=float).T
    # By frame, half and row: this frame's bands less that frame's.
    steps = _without_flicker(sums / (totals + TINY))
    power = np.square(steps).mean(axis=(1, 2)).min() / 2
    # A step's error shows in its residuals, and in what the halves of the rows around disagree on.
    apart = local_mean(np.square(steps[:, 0] - steps[:, 1]), 1, _DISAGREEMENT_ROWS)[:, None].clip(0)
    errors = (
        _CORRELATED_COLUMNS / (totals.sum(axis=1, keepdims=True) + TINY)
        + _DISAGREEMENT_GAIN * apart
    )
    reliability = power / (power + errors + TINY)
    share = totals / (totals.sum(axis=1, keepdims=True) + TINY)
    whole = (reliability * share * steps).sum(axis=(0, 1)) / (1 + reliability.sum(axis=(0, 1)))
    left, right = (reliability * steps).sum(axis=0) / (1 + reliability.sum(axis=0))
    return _wiener_filtered(whole, left, right).astype(np.float32)


def _without_flicker(steps: Plane) -> Plane:
    """A step's straight-line part is a change of light, beyond what bands would give by chance."""
    residual = _detrended(steps.T).T
    line = steps - residual
    line_power, power = (np.square(p).mean(axis=(1, 2), keepdims=True) for p in (line, residual))
    return residual + line * np.minimum(_MAX_TREND_POWER * power / (line_power + TINY), 1)


def _detrended(rows: Plane) -> Plane:
    """Less the least-squares line along the first axis."""
    ramp = np.linspace(-1, 1, len(rows))
    slope = np.einsum("y,y...->...", ramp / np.square(ramp).sum(), rows)
    return rows - rows.mean(axis=0) - np.multiply.outer(ramp, slope)


def _wiener_filtered(whole: Plane, left: Plane, right: Plane) -> Plane:
    """A Wiener filter down the frame, whose noise is what the two halves disagree on."""
    spectrum, both, apart = (
        np.fft.rfft(np.append(rows, rows[::-1])) for rows in (whole, left + right, left - right)
    )
    signal, noise = (
        local_mean(np.abs(s[None]) ** 2, 1, _PERIODOGRAM_BINS)[0] for s in (both, apart)
    )
    return np.fft.irfft(spectrum * (1 - noise / (signal + TINY)).clip(0, 1))[: len(whole)]
