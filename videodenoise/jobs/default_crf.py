"""A crf that suits a compressed source: as high as costs no more than 0.3 dB of the result, or
higher where the output would be more than three times the source's size.

How far the result is from the clean picture cannot be known, but it follows from how coarsely the
source was compressed and from how much noise came through that. The constants were fitted to clips
with synthetic noise; `scripts/benchmark.py crf` measures how well they hold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Planes
from videodenoise.jobs.driver import Driver
from videodenoise.media.options import MAX_CRF
from videodenoise.media.read.video import VideoFile
from videodenoise.media.write.encoding.codecs import CODECS, Codec
from videodenoise.media.write.encoding.trials import (
    CRF_STEPS_TO_HALVE,
    TRIAL_FORMAT,
    Excerpt,
    cropped,
    equivalent_crf,
    excerpts,
    packet_sizes,
)

_FRAMES_PER_EXCERPT = 150
_MAX_EXCERPTS = 8
# Only a crop of each excerpt is denoised, and it starts on the codec's grid.
_CROP_SHAPE = (192, 256)
_MACROBLOCK_PIXELS = 16

# The next three are piecewise linear, as (x, y). A margin is steps of crf under the source's.
# The margin of a noisy source, by its crf. Part of what a second encoding takes from a coarse one
# is the first encoding's artefacts.
_NOISY_MARGIN_BY_CRF = (22, 28), (10, 8)
# How much less margin is needed, by ln(power removed from the key frame / from the mean frame).
# A key frame may keep noise that the source's encoder crushed elsewhere, and smoothing is no loss.
_RELIEF_BY_KEY_FRAME_NOISE = (0.5, 1.5), (0, 5)
# The lowest crf that is of any use beside the denoiser's error, by the RMS of what was removed.
_LOWEST_CRF_BY_RESIDUAL = (3, 9.5, 19), (2, 9, 15)
# The less noise there is to remove, the more a second encoding shows. Between these ratios of the
# denoised size to the noisy one, the margin grows from a noisy source's to a clean one's.
_NOISY_TO_CLEAN_SIZE_RATIOS = (0.5, 0.85)
_CLEAN_MARGIN = 15
# A source that is finer than this is a master, and gets the usual crf as an uncompressed one does.
_MASTER_CRF = 5
# Beyond what was measured, a misleading excerpt could ruin the picture.
_MAX_PICTURE_CRF = 27
# Other codecs take more bytes for the same picture, so that their size overstates their quality.
_EFFICIENT_CODECS = ("h264", "hevc", "vp9", "av1")

# The predicted size over the source's that is allowed: three, less the prediction's usual error.
_MAX_SIZE_RATIO = 2.6
_MAX_SIZE_TRIALS = 4


@dataclass(frozen=True)
class _Trial:
    """What an excerpt says. Both kinds of crf are on H.264's scale."""

    excerpt_bytes: float
    picture_crf: float
    size_ratios: dict[float, float]  # the predicted size over the source's, by rising crf
    source_bytes_per_frame: float

    def bytes_per_frame(self, crf: float) -> float:
        """The logarithm of the size is interpolated, and goes on at the usual slope."""
        crfs, halvings = list(self.size_ratios), np.log2(list(self.size_ratios.values()))
        beyond = (crf - np.clip(crf, crfs[0], crfs[-1])) / CRF_STEPS_TO_HALVE
        return float(self.source_bytes_per_frame * 2 ** (np.interp(crf, crfs, halvings) - beyond))


def default_crf(driver: Driver, codec: Codec) -> tuple[float, float | None]:
    """The crf, and if the size limit raised it, the one that the picture asks for.

    The job reads a `VideoFile`. The result depends on nothing but the source and the options.
    """
    source = driver.source
    assert isinstance(source, VideoFile)
    assert codec.crf is not None
    clip, frames = source.clip, driver.frames or 0
    count = min(max(frames // _FRAMES_PER_EXCERPT, 1), _MAX_EXCERPTS)
    places = (Fraction(2 * number + 1, 2 * count) for number in range(count))
    times = [driver.job.trim.start + place * frames / clip.rate for place in places]
    found = (_trial(e, number, driver, codec) for number, e in enumerate(excerpts(source, times)))
    if not (trials := list(filter(None, found))):
        return codec.crf, None
    weights = [trial.excerpt_bytes for trial in trials]  # a black frame or a title says little
    crf = float(np.average([trial.picture_crf for trial in trials], weights=weights))
    crf = _within_bounds(crf, clip.codec)
    picture_crf, crf = codec.crf_like(crf), round(crf)
    allowed = _MAX_SIZE_RATIO * sum(trial.source_bytes_per_frame for trial in trials)
    while crf < MAX_CRF["h264"] and sum(trial.bytes_per_frame(crf) for trial in trials) > allowed:
        crf += 1
    chosen = codec.crf_like(crf)
    return chosen, picture_crf if picture_crf < chosen else None


def _within_bounds(crf: float, source_codec: str) -> float:
    lowest = 0 if source_codec in _EFFICIENT_CODECS else CODECS["h264"].crf or 0
    return max(min(crf, _MAX_PICTURE_CRF), lowest)


def _trial(excerpt: Excerpt, number: int, driver: Driver, codec: Codec) -> _Trial | None:
    """None for a blank picture or a master."""
    source_crf, clip = equivalent_crf(excerpt), driver.source.clip
    if not source_crf or source_crf < _MASTER_CRF:
        return None
    noisy, layout = _crop(excerpt.frames, number), TRIAL_FORMAT.layout(clip.layout.interlaced)
    settings = driver.job.settings
    everywhere = replace(settings, region=None, mask=None, noise_area=None, zones=())
    results = denoise_planes(noisy, layout, everywhere, reference=noisy)  # for an oracle
    denoised = [result.planes for result in results]
    picture_crf = _picture_crf(noisy, denoised, excerpt.rate, source_crf)
    rate, source_sizes = excerpt.rate, excerpt.source_packet_sizes[: driver.frames]
    is_partial = settings.region or settings.mask is not None or settings.zones

    def size_ratio(crf: float) -> float:
        """The noisy run's size, scaled to the whole interval, times denoised crop / noisy crop."""
        key, *predicted = packet_sizes(excerpt.decode_run(), rate, crf, codec)
        run_bytes = sum(excerpt.source_packet_sizes[1 : len(predicted) + 1])
        runs = sum(source_sizes[1:]) / max(run_bytes, 1)  # in the interval, by the source's bits
        crops = runs * len(predicted) / max(len(noisy) - 1, 1)
        before, after = (packet_sizes(crop, rate, crf, codec) for crop in (noisy, denoised))
        gain = (after[0] + crops * sum(after[1:])) / (before[0] + crops * sum(before[1:]))
        gain = max(gain, 1) if is_partial else gain  # the rest keeps its noise
        return gain * (key + runs * sum(predicted)) / sum(source_sizes)

    crf, ratios = round(_within_bounds(picture_crf, clip.codec)), dict[float, float]()
    for _ in range(_MAX_SIZE_TRIALS):
        ratios[crf] = size_ratio(crf)
        if ratios[crf] <= _MAX_SIZE_RATIO or crf >= MAX_CRF["h264"]:
            break
        steps = round(CRF_STEPS_TO_HALVE * math.log2(ratios[crf] / _MAX_SIZE_RATIO))
        crf = min(crf + max(steps, 2), MAX_CRF["h264"])
    return _Trial(excerpt.size, picture_crf, ratios, float(np.mean(source_sizes)))


def _picture_crf(
    noisy: Sequence[Planes], denoised: Sequence[Planes], rate: Fraction, source_crf: float
) -> float:
    pairs = zip(noisy, denoised, strict=True)
    removed_power = np.array([np.mean((a[0] - b[0].astype(float)) ** 2) for a, b in pairs])
    before, after = (sum(packet_sizes(crop, rate, source_crf)) for crop in (noisy, denoised))
    key_frame_noise = math.log((removed_power[0] + 1) / (removed_power.mean() + 1))
    margins = np.interp(source_crf, *_NOISY_MARGIN_BY_CRF), _CLEAN_MARGIN
    crf = source_crf - np.interp(after / before, _NOISY_TO_CLEAN_SIZE_RATIOS, margins)
    crf += np.interp(key_frame_noise, *_RELIEF_BY_KEY_FRAME_NOISE)
    return float(max(crf, np.interp(math.sqrt(removed_power.mean()), *_LOWEST_CRF_BY_RESIDUAL)))


def _crop(frames: Sequence[Planes], number: int) -> list[Planes]:
    """The first excerpt's is in the middle, and the others' are spread around it."""
    places = ((0.5 + 0.38 * number) % 1, (0.5 + 0.27 * number) % 1)
    top, left = (
        int(place * max(side - wanted, 0)) // _MACROBLOCK_PIXELS * _MACROBLOCK_PIXELS
        for place, side, wanted in zip(places, frames[0][0].shape, _CROP_SHAPE, strict=True)
    )
    return [cropped(planes, top, left, *_CROP_SHAPE) for planes in frames]
