"""A crf that suits a compressed source: as high as costs no more than 0.3 dB of the result.

How far the result is from the clean picture cannot be known, but it follows from how coarsely the
source was compressed and from how much noise came through that. The constants were fitted to clips
with synthetic noise; `scripts/benchmark.py crf` measures how well they hold.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Planes
from videodenoise.jobs.driver import Driver
from videodenoise.media.read.video import VideoFile
from videodenoise.media.write.encoding.codecs import CODECS, Codec
from videodenoise.media.write.encoding.trials import (
    TRIAL_FORMAT,
    Excerpt,
    cropped,
    equivalent_crf,
    excerpts,
    trial_size,
)

_FRAMES_AN_EXCERPT, _MOST_EXCERPTS = 150, 8
# Only so many rows and columns of an excerpt are denoised, starting on the codec's grid.
_CROP, _GRID = (192, 256), 16
# By the denoised picture's size over the source's at one crf: the steps of crf to stay under the
# source's own. The less noise there is to remove, the more a second encoding shows.
_SIZE_RATIOS, _STEPS_IF_CLEAN = (0.5, 0.85), 15
# The steps for a noisy source, by its own crf. Part of what a second encoding takes from a coarse
# one is the first encoding's artefacts.
_OWN_CRFS, _STEPS_IF_NOISY = (22, 28), (10, 8)
# A key frame that loses more than the rest, by the first of these natural logarithms, kept noise
# that the source's encoder crushed elsewhere. What that leaves is no loss to smooth.
_KEY_FRAME_EXCESS, _STEPS_SPARED = (0.5, 1.5), (0, 5)
# By the root mean square of what was removed: the lowest crf that is of any use beside the
# denoiser's own error.
_REMOVED, _LOWEST_CRF = (3, 9.5, 19), (2, 9, 15)
# A source that is finer than this is a master, and gets the usual crf as an uncompressed one does.
_MASTER_CRF = 5
# Beyond what was measured, a misleading excerpt could ruin the picture.
_HIGHEST_CRF = 27
# Other codecs take more bytes for the same picture, so that their size overstates their quality.
_EFFICIENT = ("h264", "hevc", "vp9", "av1")


def default_crf(driver: Driver, codec: Codec) -> float:
    """For a job that reads a `VideoFile`. It depends on nothing but the source and the options."""
    source, usual = driver.source, CODECS["h264"].crf
    assert isinstance(source, VideoFile)
    assert usual is not None
    assert codec.crf is not None
    clip, frames = source.clip, driver.frames or 0
    count = min(max(frames // _FRAMES_AN_EXCERPT, 1), _MOST_EXCERPTS)
    places = (Fraction(2 * number + 1, 2 * count) for number in range(count))
    times = [driver.job.trim.start + place * frames / clip.rate for place in places]
    crfs, sizes = [], []
    for number, excerpt in enumerate(excerpts(source, times)):
        if (own := equivalent_crf(excerpt)) and own >= _MASTER_CRF:
            crfs.append(_crf_for(excerpt, own, number, driver))
            sizes.append(excerpt.size)
    if not crfs:
        return codec.crf
    crf = float(np.average(crfs, weights=sizes))  # a black frame or a title says little
    crf = min(crf, _HIGHEST_CRF)
    return codec.crf_like(crf if clip.codec in _EFFICIENT else max(crf, usual))


def _crf_for(excerpt: Excerpt, own_crf: float, number: int, driver: Driver) -> float:
    """On H.264's scale, where the excerpt's source has `own_crf`."""
    noisy = _crop(excerpt.frames, number)
    layout = TRIAL_FORMAT.layout(driver.source.clip.layout.interlaced)
    # An oracle takes the source for its reference here.
    results = denoise_planes(noisy, layout, driver.job.settings, reference=noisy)
    denoised = [result.planes for result in results]
    removed = np.array(
        [np.mean((a[0] - b[0].astype(float)) ** 2) for a, b in zip(noisy, denoised, strict=True)]
    )
    before, after = (trial_size(frames, excerpt.rate, own_crf) for frames in (noisy, denoised))
    excess = math.log((removed[0] + 1) / (removed.mean() + 1))
    spared = np.interp(excess, _KEY_FRAME_EXCESS, _STEPS_SPARED)
    steps = np.interp(own_crf, _OWN_CRFS, _STEPS_IF_NOISY), _STEPS_IF_CLEAN
    crf = own_crf - np.interp(after / before, _SIZE_RATIOS, steps) + spared
    return float(max(crf, np.interp(math.sqrt(removed.mean()), _REMOVED, _LOWEST_CRF)))


def _crop(frames: Sequence[Planes], number: int) -> list[Planes]:
    """The first excerpt's is in the middle, and the others' are spread around it."""
    shares = ((0.5 + 0.38 * number) % 1, (0.5 + 0.27 * number) % 1)
    top, left = (
        int(share * max(side - wanted, 0)) // _GRID * _GRID
        for share, side, wanted in zip(shares, frames[0][0].shape, _CROP, strict=True)
    )
    return [cropped(planes, top, left, *_CROP) for planes in frames]
