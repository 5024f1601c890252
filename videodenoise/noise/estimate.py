"""A plane's noise map and profile, from what the rule makes of its table."""

from dataclasses import replace

import numpy as np

from videodenoise.compute.planes import Plane, local_mean, shrink, stretch
from videodenoise.compute.robust import TINY, hat_sums, median
from videodenoise.noise.field import variance_map
from videodenoise.noise.rule.features import features
from videodenoise.noise.rule.model import Judgement, judge
from videodenoise.noise.table.channels import (
    BAND_OF,
    BAND_SIZES,
    BANDS,
    FAR,
    FREQUENCY,
    PICTURE,
    SECOND,
    SIGNALS,
    TOTAL,
)
from videodenoise.noise.table.frames import NoiseEvidence
from videodenoise.noise.table.kernel import MEAN_TOTAL
from videodenoise.profile import BLOCK, CELL, PlaceMap, PlaneNoise

# Below this fraction of the mean variance a block has no noise, as in a title or a burnt-out area.
_MIN_LIVE_VARIANCE = 0.04
# A network is thrown by a clean area beside a noisy one. So the map is at least this fraction of
# its mean over a square of this side, and of its mean over the frame.
_LOCAL_FLOOR = 0.04
_LOCAL_FLOOR_PIXELS = 164
_FRAME_FLOOR = 1e-3
# The widths within which a block's change counts as plain noise.
_PLAIN_LOG_RATIO = 0.6
_PLAIN_LOG_GROWTH = 0.1
# A block's mean and its sub-pixel shift take three degrees of freedom.
_FREE_COEFFICIENTS = BLOCK**2 - 3
# Texture masks noise that is 26 dB below it, and a filter there mostly risks harm. So the map is
# halved where the picture's middle band has this multiple of the noise's power, as a median.
_MASKING_POWER_RATIO = 400
_TEXTURE = BANDS * PICTURE + 2
# A codec's error falls with frequency, as measured on H.264, HEVC, VP9, MPEG-2 and MPEG-4. It is
# patchy, and its strong patches matter most: those five do best at a margin of 1.1 to 1.3.
_CODEC_SPECTRUM = np.exp(-0.17 * FREQUENCY)
_CODEC_SPECTRUM /= _CODEC_SPECTRUM.mean()
_CODEC_MARGIN = 1.15
# The weight of a separable fit beside each frequency's measured power, in blocks.
_SPECTRUM_PRIOR_BLOCKS = 300
# The cells along a side of `by_place`.
_MAX_PLACES = 16
# There is none if its factors have a smaller standard deviation.
_MIN_UNEVENNESS = 0.1
_MIN_PLACE_FACTOR = 0.02
# The curve is dropped if the log variance keeps this fraction of its standard deviation about it.
_MAX_UNEXPLAINED = 0.7
# A curve whose sigmas span less than this factor is as good as flat.
_MIN_CURVE_SPAN = 1.3


def plane_noise(
    evidence: NoiseEvidence, cells: tuple[int, int], luma: Plane
) -> tuple[PlaneNoise, Plane]:
    """The profile, and the variance in each cell. `luma` is the brightness by luma's cells."""
    if not (seen := features(evidence)):
        return PlaneNoise(0.0), np.zeros(cells, np.float32)
    found = judge(seen, evidence.brightness.shape, not evidence.tables[0].far_lag)
    variance, spectrum = _debiased(found, evidence), _spectrum(evidence, found)
    if evidence.codec_error and not evidence.is_chroma:
        variance, spectrum = _with_codec_error(variance, spectrum, evidence)
    variance[evidence.frozen.reshape(variance.shape)] = 0
    live = variance > _MIN_LIVE_VARIANCE * variance.mean()
    inner = local_mean(live.astype(np.float32), 3, 3) > 0.99  # a border's blocks are part empty
    live = inner if inner.any() else live
    power = float(variance.mean(where=live))
    curve, by_place = _curve_and_places(variance, live, evidence.brightness, seen.knot_index)
    texture = evidence.channels[_TEXTURE, : variance.size][live.ravel()]
    masking = (median(texture / variance[live]) / _MASKING_POWER_RATIO) ** 2
    noise = PlaneNoise(
        sigma=power**0.5,
        curve=curve,
        spectrum=tuple(spectrum.tolist()),
        persistence=found.persistence,
        quantisation=evidence.codec_error,
        by_place=by_place * bool(masking < 1),
    )
    side = round(_LOCAL_FLOOR_PIXELS * len(variance) / (CELL * cells[0])) | 1
    floor = _LOCAL_FLOOR * local_mean(variance, side, side) + _FRAME_FLOOR * variance.mean()
    by_cell = stretch(np.maximum(variance, floor) / np.float32(1 + masking), cells)
    if curve and max(sigma for _, sigma in curve) > _MIN_CURVE_SPAN * min(
        sigma for _, sigma in curve
    ):
        # Within a block, the variance follows each cell's brightness.
        by_curve = replace(noise, by_place=())
        by_cell *= variance_map(by_curve, (CELL * cells[0], CELL * cells[1]), luma)
        by_cell /= stretch(np.square(noise.sigma_at(evidence.brightness), dtype="f4"), cells)
    return noise, by_cell


def _debiased(found: Judgement, evidence: NoiseEvidence) -> Plane:
    """The rule shrinks towards its prior. Where all that changes is plainly noise, that is undone.

    The factor is exp(r exp(-(r / 0.6)^2 - (g / 0.1)^2 - (o / 0.1)^2)), in log ratios: r of the
    observed power to the variance, g of the far difference to the second, and o of the plain mean
    in time to the winsorised one, which brief detail raises.
    """
    variance = found.variance
    by_band = evidence.channels[: SIGNALS * BANDS, : variance.size].reshape(SIGNALS, BANDS, -1)
    weights = BAND_SIZES[1:].astype(np.float32) / _FREE_COEFFICIENTS
    second, far = (np.einsum("b,bn->n", weights, by_band[s, 1:]) for s in (SECOND, FAR))
    if not evidence.tables[0].far_lag:  # one picture: its finest band, against the variance itself
        far, second = variance.ravel(), by_band[SECOND, -1] / np.float32(found.bands[-1])
    ratio, growth = (
        local_mean(np.log((a + TINY) / (b + TINY)).reshape(variance.shape), 3, 3)
        for a, b in ((second, variance.ravel()), (far, second))
    )
    doubt = np.square(ratio / _PLAIN_LOG_RATIO) + np.square(growth / _PLAIN_LOG_GROWTH)
    mean, winsorised = evidence.channels[[MEAN_TOTAL, TOTAL], : variance.size] + TINY
    doubt += np.square(np.log(mean / winsorised) / _PLAIN_LOG_GROWTH).reshape(variance.shape)
    return variance * np.exp(ratio * np.exp(-doubt))


def _with_codec_error(
    variance: Plane, spectrum: Plane, evidence: NoiseEvidence
) -> tuple[Plane, Plane]:
    """At least the codec's error, by place and frequency, and at most that plus what changes."""
    floor = (_CODEC_MARGIN * evidence.codec_error) ** 2
    ceiling = floor + evidence.channels[TOTAL, : variance.size].mean()
    variance = variance * np.float32(min(ceiling / variance.mean(), 1))
    powers = np.maximum(variance.mean() * spectrum, floor * _CODEC_SPECTRUM)
    raised = np.maximum(variance, np.float32(floor))
    return raised * np.float32(powers.mean() / raised.mean()), powers / powers.mean()


def _curve_and_places(
    variance: Plane, live: Plane, brightness: Plane, knot_index: Plane
) -> tuple[tuple[tuple[float, float], ...], PlaceMap]:
    """The fit variance = (curve(brightness) * by_place)^2, with only the factors that it needs."""
    counts, levels, powers = (
        hat_sums(knot_index, (values * live).ravel()) for values in (1.0, brightness, variance)
    )
    levels, firsts = np.unique(levels[counts > 0.5] / counts[counts > 0.5], return_index=True)
    powers = (powers[counts > 0.5] / counts[counts > 0.5])[firsts]
    if len(levels) > 3 and (np.diff(powers[len(levels) // 2 - 1 :]) > 0).all():
        # Photon noise goes on rising into thin, bright things, which blocks average down.
        levels, powers = (np.append(v, 2 * v[-1] - v[len(v) // 2]) for v in (levels, powers))
    curve = tuple(zip(levels.tolist(), np.sqrt(powers).tolist(), strict=True))
    places = tuple(min(size, _MAX_PLACES) for size in variance.shape)
    found = shrink(variance, places).astype(float) + TINY
    expected = shrink(np.interp(brightness, levels, powers), places) if curve else found
    is_uneven = np.sqrt(found / expected).std() > _MIN_UNEVENNESS
    is_misled = np.log(found / expected).std() > _MAX_UNEXPLAINED * np.log(found).std()
    if len(curve) < 2 or (is_uneven and is_misled):
        curve, expected = (), variance.mean(where=live)
    factors = np.sqrt(found / expected)
    rows = factors.clip(_MIN_PLACE_FACTOR).tolist() if factors.std() > _MIN_UNEVENNESS else []
    return curve, tuple(map(tuple, rows))


def _spectrum(evidence: NoiseEvidence, found: Judgement) -> Plane:
    """The rule's power in each band, spread within it as in the blocks that it trusts."""
    sampled = np.s_[: found.confidence.size : evidence.tables[0].spectrum_step]
    confidence = found.confidence[sampled] * evidence.measured[sampled]
    pooled, sums = evidence.channels[TOTAL, sampled] + np.float32(TINY), np.full(BLOCK**2, TINY)
    for table in evidence.tables:
        weights = confidence / (pooled + table.channels[TOTAL, sampled])
        sums += np.einsum("b,bk->k", weights, table.spectra)
    logs = np.log(sums + 1e-6 * sums.mean()).reshape(BLOCK, BLOCK).T
    separable = logs.mean(axis=0) + logs.mean(axis=1, keepdims=True) - logs.mean()
    blocks = len(evidence.tables) * confidence.sum() ** 2 / (np.square(confidence).sum() + TINY)
    measured = np.exp(separable + (logs - separable) * blocks / (blocks + _SPECTRUM_PRIOR_BLOCKS))
    # Where the rule takes most of a band for picture, its shape says little about the noise.
    noise_fraction = found.bands / _band_means(measured.ravel())
    noise_fraction /= np.median(noise_fraction[1:])
    shape = measured.ravel() ** np.minimum(noise_fraction, 1)[BAND_OF]
    return shape * (found.bands / _band_means(shape))[BAND_OF]


def _band_means(spectrum: Plane) -> Plane:
    return np.bincount(BAND_OF, spectrum) / BAND_SIZES
