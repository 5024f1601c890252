"""Measuring each picture's noise from the pictures around it."""

import functools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from videodenoise.colour import noise_gain
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers, read_ahead
from videodenoise.compute.window import Window, sliding
from videodenoise.engine.bars import between_bars, corner
from videodenoise.engine.coarse import measured_planes
from videodenoise.engine.footage import DistinctPicture
from videodenoise.frame import Layout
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
    Samples,
    joined,
    sample_motion,
    sample_still,
)
from videodenoise.noise.white import white_sigma
from videodenoise.profile import NoiseProfile, PlaneNoise

# Frames this far apart share little of the noise that a codec carries forward.
_LAG = 3
# A profile pools the blocks of this many pictures each way, and about so many in all by plane.
_POOL = 4
_BLOCKS = (6000, 1800, 1800)
# A picture takes the profile of the one with the lowest seed within this many. Neighbours mostly
# choose alike, so only every other profile is worked out, and none depends on a frame's number.
_SHARING = 1
MEASURING_RADIUS = _LAG + _POOL + _SHARING


class _Sampled(NamedTuple):
    picture: DistinctPicture
    lag: int
    planes: list[Samples | PlaneNoise]  # a plane too small for blocks gets the paper's estimate
    amplitudes: Callable[[int], Amplitudes]  # by plane; chroma's are seldom asked for
    counts: Counts | None
    seed: int


class _Pool:
    def __init__(self, window: Window[_Sampled], layout: Layout, workers: Workers) -> None:
        self.picture, self.seed = window.centre.picture, window.centre.seed
        start = functools.partial(workers.submit, _pooled, list(window.items), layout)
        self.noise: Callable[[], Future[list[PlaneNoise]]] = functools.cache(start)


def measured(
    pictures: Iterator[DistinctPicture], layout: Layout, workers: Workers
) -> Iterator[tuple[DistinctPicture, NoiseProfile]]:
    windows = (w.copy() for w in sliding(pictures, _LAG, lambda p: p.starts_shot))
    sampled = workers.in_order(lambda window: _sample(window, layout), windows, workers.lead)
    pools = (
        _Pool(window, layout, workers)
        for window in sliding(sampled, _POOL, lambda own: own.picture.starts_shot)
    )
    started = (
        (window.centre.picture, min(window.items, key=lambda pool: pool.seed).noise())
        for window in sliding(pools, _SHARING, lambda pool: pool.picture.starts_shot)
    )
    for picture, noise in read_ahead(started, workers.lead):
        planes = list(noise.result())
        for k, coarse in enumerate(picture.coarse):
            # The quietest blocks understate noise that is coarser than they are.
            if 0 < planes[k].sigma < coarse.blotches:
                planes[k] = planes[k].scaled(coarse.blotches / planes[k].sigma)
            planes[k] = replace(planes[k], bands=coarse.bands, blotches=coarse.blotches)
        yield picture, NoiseProfile(tuple(planes))


def _pooled(items: list[_Sampled], layout: Layout) -> list[PlaneNoise]:
    lag, planes = max(item.lag for item in items), []
    if counted := photon_noise([item.counts for item in items]):
        # Each mixture of R, G and B has the noise of their mean.
        planes = [counted.scaled(noise_gain(layout))] * (3 if layout.colour == "rgb" else 1)
    for k in range(len(planes), layout.colour_planes):
        parts = [item.planes[k] for item in items]
        if blocks := [part for part in parts if isinstance(part, Samples)]:
            error = 0.0
            if not k or planes[0].quantisation:
                error = quantisation_error([item.amplitudes(k) for item in items], k > 0)
            planes.append(with_quantisation(measure(joined(blocks), lag, error, not k), error))
        else:
            sigmas = [part.sigma for part in parts if isinstance(part, PlaneNoise)]
            planes.append(PlaneNoise(math.hypot(*sigmas) / len(sigmas) ** 0.5))
    return planes


def _sample(window: Window[DistinctPicture], layout: Layout) -> _Sampled:
    """Compare the centre with its neighbours on whichever side has more of them."""
    before, after = window.items[: window.position][::-1], window.items[window.position + 1 :]
    others, picture = max(after, before, key=len), window.centre
    own = measured_planes(picture, layout)
    near = measured_planes(others[0], layout) if others else own
    far = measured_planes(others[-1], layout) if others[1:] else near
    planes: list[Samples | PlaneNoise] = []
    for k, plane in enumerate(own):
        # The frames of a short shot make up for their number.
        count = _BLOCKS[k] // (2 * _POOL + 1 if len(others) == _LAG else len(window.items))
        if min(plane.shape) < MIN_SIZE:
            planes.append(PlaneNoise(white_sigma(plane)))
        elif others:
            planes.append(sample_motion(plane, own[0], near[k], far[k], len(others), count))
        else:
            planes.append(sample_still(plane, own[0], count))
    counter = int(layout.colour == "rgb")  # green stands for all three
    pair = [between_bars(p.stored, p.bars)[counter] for p in (picture, *others[:1])]
    amplitudes = _amplitudes(picture, layout, sample_amplitudes(own[0], corner(picture, 0)))
    counts = sample_counts(pair, layout.peak)
    return _Sampled(picture, len(others), planes, amplitudes, counts, pixel_seed(own[0]))


def _amplitudes(
    picture: DistinctPicture, layout: Layout, luma: Amplitudes
) -> Callable[[int], Amplitudes]:
    @functools.cache
    def chroma() -> list[Amplitudes]:
        planes = measured_planes(picture, layout)
        return [sample_amplitudes(planes[k], corner(picture, k)) for k in (1, 2)]

    return lambda k: chroma()[k - 1] if k else luma
