"""The stages that give each frame its noise profile: stated, estimated as white, or measured."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.colour import noise_gain
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers, read_ahead
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import between_bars, corner, picture_floats
from videodenoise.frame import Frame, Planes
from videodenoise.motion.light import chained_light, is_steady, relit
from videodenoise.motion.warp import chained_shifts, rescaled
from videodenoise.noise.coarse.stage import measured_planes
from videodenoise.noise.measure import measure
from videodenoise.noise.photons import Counts, photon_noise, sample_counts
from videodenoise.noise.quantisation import (
    Amplitudes,
    quantisation_error,
    sample_amplitudes,
    with_quantisation,
)
from videodenoise.noise.sampling.samples import (
    MIN_SIZE,
    Neighbour,
    Samples,
    in_light,
    joined,
    sample_motion,
    sample_still,
)
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.stage import Frames, Stage, map_windows
from videodenoise.white_noise import white_sigma

# Frames this far apart share little of the noise that a codec carries forward.
_LAG = 3
# A profile pools the blocks of this many pictures each way, and about so many in all by plane.
_POOL = 4
_BLOCKS = (6000, 1800, 1800)
# A picture takes the profile of the one with the lowest seed within this many. Neighbours mostly
# choose alike, so only every third profile is worked out, and none depends on a frame's number.
_SHARING = 2
# A keyframe's error is copied off the codec's grid, where it cannot be seen. So it is also sought
# in so many pictures before the pool.
_EARLIER = 2 * _POOL + 1
# Chroma has too few blocks to show a faint error. It is at least about this share of luma's.
_CHROMA_ERROR = 0.6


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
            planes = (PlaneNoise(white_sigma(plane)) for plane in picture_floats(frame))
            return replace(frame, noise=NoiseProfile(tuple(planes)))

        return workers.in_order(estimated, frames, workers.lead)


class _Sampled(NamedTuple):
    frame: Frame
    lag: int
    planes: list[Samples | PlaneNoise]  # a plane too small for blocks gets the paper's estimate
    amplitudes: Callable[[int], Amplitudes]  # by plane; chroma's are seldom asked for
    counts: Counts | None
    seed: int
    earlier: tuple[Amplitudes, ...] = ()  # luma's, in the pictures before this one


class _Pool:
    def __init__(self, window: Window[_Sampled], workers: Workers) -> None:
        self.frame, self.seed = window.centre.frame, window.centre.seed
        start = functools.partial(workers.submit, _pooled, window.copy())
        self.noise: Callable[[], Future[list[PlaneNoise]]] = functools.cache(start)


class MeasureNoise(Stage):
    """Measure the noise by brightness and by frequency, from the frames around."""

    name, radius, float_frames = "noise", _LAG + _POOL + _EARLIER + _SHARING, 2
    gives, hands_over = ("noise",), True

    def run(self, frames: Frames, workers: Workers) -> Frames:
        floats = functools.lru_cache(_LAG + 2 + workers.lead)(measured_planes)
        sampled = map_windows(lambda window: _sample(window, floats), frames, _LAG, workers)
        windows = sliding(_with_earlier(sampled), _POOL, lambda item: item.frame.starts_shot)
        pools = (_Pool(window, workers) for window in windows)
        started = (
            (window.centre.frame, min(window.items, key=lambda pool: pool.seed).noise())
            for window in sliding(pools, _SHARING, lambda pool: not is_steady(pool.frame.backward))
        )
        for frame, noise in read_ahead(started, workers.lead):
            planes = list(noise.result())
            for k, coarse in enumerate(frame.coarse):
                # The quietest blocks understate noise that is coarser than they are.
                if 0 < planes[k].sigma < coarse.blotches:
                    planes[k] = planes[k].scaled(coarse.blotches / planes[k].sigma)
                planes[k] = replace(planes[k], bands=coarse.bands, blotches=coarse.blotches)
            yield replace(frame, noise=NoiseProfile(tuple(planes)))


def _with_earlier(sampled: Iterator[_Sampled]) -> Iterator[_Sampled]:
    earlier: deque[Amplitudes] = deque(maxlen=_EARLIER)
    for item in sampled:
        if item.frame.starts_shot:
            earlier.clear()
        yield item._replace(earlier=tuple(earlier))
        earlier.append(item.amplitudes(0))


def _codec_error(items: list[_Sampled], k: int, in_luma: float) -> float:
    if k and not in_luma:
        return 0.0
    own = quantisation_error([item.amplitudes(k) for item in items], k > 0)
    if k:
        return max(own, _CHROMA_ERROR * in_luma)
    return max(own, quantisation_error(items[0].earlier)) if items[0].earlier else own


def _pooled(window: Window[_Sampled]) -> list[PlaneNoise]:
    items, layout = window.items, window.centre.frame.layout
    lag, planes = max(item.lag for item in items), []
    if counted := photon_noise([item.counts for item in items]):
        # Each mixture of R, G and B has the noise of their mean.
        planes = [counted.scaled(noise_gain(layout))] * (3 if layout.colour == "rgb" else 1)
    lights = chained_light(Window([item.frame for item in items], window.position), 0).tolist()
    for k in range(len(planes), layout.colour_planes):
        parts = [item.planes[k] for item in items]
        blocks = [
            in_light(part, gain, offset, gain**2 / ratio)
            for part, (gain, offset, ratio) in zip(parts, lights, strict=True)
            if isinstance(part, Samples)
        ]
        if blocks:
            error = _codec_error(items, k, planes[0].quantisation if k else 0)
            planes.append(with_quantisation(measure(joined(blocks), lag, error, not k), error))
        else:
            sigmas = [part.sigma for part in parts if isinstance(part, PlaneNoise)]
            planes.append(PlaneNoise(math.hypot(*sigmas) / len(sigmas) ** 0.5))
    return planes


def _sample(window: Window[Frame], floats: Callable[[Frame], Planes]) -> _Sampled:
    """Compare the centre with its neighbours on whichever side has more of them."""
    frame, whole, centre = window.centre, len(window.items), window.position
    is_later = 2 * centre < whole
    side = (
        Window(window.items[centre:], 0) if is_later else Window(window.items[: centre + 1], centre)
    )
    lag, way = len(side.items) - 1, 1 if is_later else -1
    own, (shifts, pitch) = floats(frame), chained_shifts(side)
    planes: list[Samples | PlaneNoise] = []
    for k, plane in enumerate(own):
        # The frames of a short shot make up for their number.
        count = _BLOCKS[k] // (2 * _POOL + 1 if lag == _LAG else whole)
        if min(plane.shape) < MIN_SIZE:
            planes.append(PlaneNoise(white_sigma(plane)))
        elif lag:
            scale, lights = np.divide(plane.shape, own[0].shape), chained_light(side, k)
            near, far = (
                Neighbour(
                    relit(floats(side.items[t])[k], lights[t]),
                    floats(side.items[t])[k],
                    *rescaled(shifts[t], pitch, scale),
                    float(lights[t, 2]),
                )
                for t in (side.position + way, side.position + way * lag)
            )
            planes.append(sample_motion(plane, own[0], near, far, count))
        else:
            planes.append(sample_still(plane, own[0], count))
    counter = int(frame.layout.colour == "rgb")  # green stands for all three
    pair = [between_bars(f.stored, f.bars)[counter] for f in side.items[::way][:2]]
    amplitudes = _amplitudes(frame, sample_amplitudes(own[0], corner(frame, 0)))
    counts = sample_counts(pair, frame.layout.peak)
    return _Sampled(frame, lag, planes, amplitudes, counts, pixel_seed(own[0]))


def _amplitudes(frame: Frame, luma: Amplitudes) -> Callable[[int], Amplitudes]:
    @functools.cache
    def chroma() -> list[Amplitudes]:
        planes = measured_planes(frame)
        return [sample_amplitudes(planes[k], corner(frame, k)) for k in (1, 2)]

    return lambda k: chroma()[k - 1] if k else luma
