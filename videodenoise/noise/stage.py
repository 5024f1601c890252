"""The stages that give each frame its noise profile: stated, estimated as white, or measured."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.colour import noise_gain
from videodenoise.compute.planes import shrink
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import between_bars, corner, picture_floats
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.light import GAIN, NOISE_RATIO, chained_light
from videodenoise.noise.coarse.stage import measured_planes
from videodenoise.noise.codec.quantisation import Amplitudes, quantisation_error, sample_amplitudes
from videodenoise.noise.estimate import plane_noise
from videodenoise.noise.photons import Counts, photon_noise, sample_counts
from videodenoise.noise.table.channels import FROZEN, LEVEL
from videodenoise.noise.table.frames import (
    FAR_LAG,
    NoiseEvidence,
    Table,
    frame_tables,
    pooled_channels,
)
from videodenoise.profile import BLOCK, NoiseProfile, PlaneNoise, cell_shape
from videodenoise.stage import Frames, Stage, map_windows, shot_windows
from videodenoise.white_noise import white_sigma

# The frames each way whose tables are pooled.
_POOL_RADIUS = 3
# A keyframe's error is copied off the codec's grid, where it cannot be seen. So it is also sought
# in these frames before the pool.
_EARLIER_FRAMES = 9
# A block in which this fraction of the pixels never change is a title, a page or burnt out, unless
# a codec froze it. It is left out like a masked one, if enough others remain.
_MIN_FROZEN_FRACTION = 0.9
_MIN_CHANGING_BLOCKS = 25
# A smaller picture gives the rule too few blocks, and gets the paper's estimate.
_MIN_PIXELS = _MIN_CHANGING_BLOCKS * BLOCK**2


class StatedNoise(Stage):
    name, gives = "noise", ("noise",)

    def __init__(self, profile: NoiseProfile) -> None:
        self.profile = profile

    def of(self, frame: Frame) -> NoiseProfile:
        """One entry for each of the frame's planes. A grey clip's profile serves for chroma too."""
        planes, count = self.profile.planes, frame.layout.colour_planes
        return NoiseProfile((planes + planes[-1:] * count)[:count]).scaled(noise_gain(frame.layout))

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return (replace(frame, noise=self.of(frame)) for frame in frames)


class WhiteNoise(Stage):
    """The paper's estimate, for each plane of each frame alone."""

    name, gives = "noise", ("noise",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        def estimated(frame: Frame) -> Frame:
            return replace(frame, noise=NoiseProfile(tuple(map(PlaneNoise, _white_sigmas(frame)))))

        return workers.in_order(estimated, frames, workers.lead)


def _white_sigmas(frame: Frame) -> list[float]:
    return [white_sigma(p, mask=_measured_mask(frame, p.shape)) for p in picture_floats(frame)]


def _measured_mask(frame: Frame, shape: tuple[int, ...]) -> Plane | None:
    """On a grid of this shape: the cells that lie wholly in the mask, or else most nearly so."""
    if frame.measured is None:
        return None
    (mask,) = between_bars((frame.measured,), frame.bars)
    cover = shrink((mask > 0).astype(np.float32), shape)
    return cover >= 0.99 * cover.max()


class Tabled(NamedTuple):
    """What one frame adds to the measurement."""

    frame: Frame
    tables: list[Table]  # by plane; none if the picture is too small
    amplitudes: Callable[[int], Amplitudes]  # by plane; chroma's are seldom asked for
    counts: Counts | None
    luma: Plane  # by cell
    earlier: tuple[Amplitudes, ...] = ()  # luma's, in the frames before this one


def tabled_windows(frames: Frames, workers: Workers, max_blocks: int) -> Iterator[Window[Tabled]]:
    planes = functools.lru_cache(2 * FAR_LAG + 2 + workers.lead)(measured_planes)
    tabled = map_windows(lambda w: _tabled(w, planes, max_blocks), frames, FAR_LAG, workers)
    return map(Window.copy, shot_windows(_with_earlier(tabled), _POOL_RADIUS))


def _tabled(window: Window[Frame], planes: Callable[[Frame], Planes], max_blocks: int) -> Tabled:
    frame, centre = window.centre, planes(window.centre)
    is_large = centre[0].size >= _MIN_PIXELS and min(centre[-1].shape) >= BLOCK
    tables = frame_tables(window, list(map(planes, window.items)), max_blocks) if is_large else []
    channel = int(frame.layout.colour == "rgb")  # green stands for all three
    pair = window.items[min(window.position, max(len(window.items) - 2, 0)) :][:2]
    stored = [between_bars(f.stored, f.bars)[channel] for f in pair]
    counts = sample_counts(stored, frame.layout.peak)
    luma = sample_amplitudes(centre[0], corner(frame, 0))

    @functools.cache
    def chroma() -> list[Amplitudes]:
        return [sample_amplitudes(measured_planes(frame)[k], corner(frame, k)) for k in (1, 2)]

    by_cell = shrink(centre[0], cell_shape(centre[0].shape)).astype(np.float32)
    return Tabled(frame, tables, lambda k: chroma()[k - 1] if k else luma, counts, by_cell)


def _with_earlier(tabled: Iterator[Tabled]) -> Iterator[Tabled]:
    earlier: deque[Amplitudes] = deque(maxlen=_EARLIER_FRAMES)
    for item in tabled:
        if item.frame.starts_shot:
            earlier.clear()
        yield item._replace(earlier=tuple(earlier))
        earlier.append(item.amplitudes(0))


def _codec_errors(items: list[Tabled], planes: int) -> list[float]:
    luma = quantisation_error([item.amplitudes(0) for item in items])
    if items[0].earlier:
        luma = max(luma, quantisation_error(items[0].earlier))
    chroma = (
        luma and quantisation_error([item.amplitudes(k) for item in items], is_chroma=True)
        for k in range(1, planes)
    )
    return [luma, *chroma]


def evidence(window: Window[Tabled]) -> list[NoiseEvidence]:
    """What the rule is told of each of the centre's planes."""
    items, centre = window.items, window.position
    lights = chained_light(window.frames, 0)
    scales = lights[:, GAIN] ** 2 / lights[:, NOISE_RATIO]
    errors, result = _codec_errors(items, len(window.centre.tables)), []
    for k, table in enumerate(window.centre.tables):
        tables = [item.tables[k] for item in items]
        if not k:
            luma = table.channels[LEVEL, : math.prod(table.shape)].reshape(table.shape)
        channels, brightness = pooled_channels(tables, scales, centre), shrink(luma, table.shape)
        mask = _measured_mask(window.centre.frame, table.shape)
        measured = np.ones(brightness.size, bool) if mask is None else mask.ravel()
        frozen = channels[FROZEN, : measured.size] > _MIN_FROZEN_FRACTION
        if errors[0] or np.count_nonzero(measured & ~frozen) < _MIN_CHANGING_BLOCKS:
            frozen[:] = False
        measured = measured & ~frozen
        if not measured.all():
            sources = stand_ins(measured)
            channels[:, : measured.size] = channels[:, sources]
            brightness = brightness.ravel()[sources].reshape(table.shape)
        codec = errors[k], errors[0]
        result.append(NoiseEvidence(channels, brightness, tables, *codec, k > 0, measured, frozen))
    return result


def stand_ins(measured: Plane) -> Plane:
    """Each block's own index, or for those that are not measured, the measured ones' in turn."""
    sources = np.arange(measured.size)
    sources[~measured] = np.resize(sources[measured], np.count_nonzero(~measured))
    return sources


class MeasureNoise(Stage):
    """Set each frame's profile and noise map, from at most `max_blocks` blocks of each plane."""

    name, radius, float_frames = "noise", FAR_LAG + _POOL_RADIUS + _EARLIER_FRAMES, 4
    needs, gives, hands_over = ("backward", "forward"), ("noise", "noise_map"), True

    def __init__(self, max_blocks: int) -> None:
        self.max_blocks = max_blocks

    def run(self, frames: Frames, workers: Workers) -> Frames:
        windows = tabled_windows(frames, workers, self.max_blocks)
        return workers.in_order(_measured, windows, workers.lead)


def _measured(window: Window[Tabled]) -> Frame:
    frame, maps = window.centre.frame, []
    if window.centre.tables:
        cells = [cell_shape(plane.shape) for plane in between_bars(frame.stored, frame.bars)]
        found = map(plane_noise, evidence(window), cells, itertools.repeat(window.centre.luma))
        planes, maps = map(list, zip(*found, strict=True))
    else:
        sigmas = list(map(_white_sigmas, window.frames.items))
        planes = [PlaneNoise(power**0.5) for power in np.square(sigmas).mean(axis=0).tolist()]
    if counted := photon_noise([item.counts for item in window.items]):
        # Each mixture of R, G and B has the noise of their mean.
        count = 3 if frame.layout.colour == "rgb" else 1
        planes[:count], maps = [counted.scaled(noise_gain(frame.layout))] * count, []
    for k, coarse in enumerate(frame.coarse):
        # Blocks understate noise that is coarser than they are.
        if 0 < planes[k].sigma < coarse.blotches:
            factor = coarse.blotches / planes[k].sigma
            planes[k] = planes[k].scaled(factor)
            maps[k : k + 1] = [variance * np.float32(factor**2) for variance in maps[k : k + 1]]
        planes[k] = replace(planes[k], bands=coarse.bands, blotches=coarse.blotches)
    return replace(frame, noise=NoiseProfile(tuple(planes)), noise_map=tuple(maps))
