"""Taking bands and blotches out of the pictures, ahead of the method."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from videodenoise.colour import to_working
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.engine.bars import between_bars
from videodenoise.engine.footage import CoarseNoise, DistinctPicture
from videodenoise.frame import Layout, Plane, Planes
from videodenoise.noise.coarse import bands, blotches
from videodenoise.noise.coarse.thumbnails import (
    SMALLEST,
    Thumbnail,
    local_mean,
    median,
    motion_from,
    thumbnail_shape,
    warped,
)
from videodenoise.noise.field import shrink
from videodenoise.profile import NoiseProfile

# Pictures each way that vote on whether there is coarse noise, and that it is then averaged over.
_VOTERS, _NEIGHBOURS = 2, 7
COARSE_RADIUS = 1 + _VOTERS + _NEIGHBOURS
# With less evidence than this from the first voter, the others are not asked.
_SUSPECT = 0.5
# Columns of a strip over which a picture has to stand still to count as free of bands.
_FROZEN = 3
# The share of sigma to filter for once blotches are out. Less is left, but that little lingers.
_LEFT = 0.7


@dataclass
class _Examined:
    picture: DistinctPicture
    small: Thumbnail | None
    seed: int
    # By plane: of bands and of blotches, where 1 is evident. It is worked out when first asked for.
    evidence: Callable[[], Plane] | None = None
    found: Plane | None = None  # the same as flags, after the vote; None if there is neither
    strips: Planes = ()  # the planes at their full height and a thumbnail's width


def working_planes(
    picture: DistinctPicture, layout: Layout, shares: tuple[float, ...] = (1, 1, 1)
) -> Planes:
    """What methods see: floats, without bars and, by plane, these shares of the coarse noise."""
    planes = to_working(between_bars(picture.stored, picture.bars), layout)
    for plane, noise, share in zip(planes, picture.coarse, shares, strict=False):
        if noise.pattern is not None:
            plane -= _enlarged(noise.pattern * np.float32(share), plane.shape)
    return planes


def measured_planes(picture: DistinctPicture, layout: Layout) -> Planes:
    """Blotches are measured with the rest: what their removal leaves is too steady to be seen."""
    return working_planes(picture, layout, tuple(not own.blotches for own in picture.coarse))


def noise_left(noise: NoiseProfile, picture: DistinctPicture) -> NoiseProfile:
    """The profile of a picture's working planes, given that of its measured planes."""
    planes = list(noise.planes)
    for k, own in enumerate(picture.coarse):
        planes[k] = planes[k].scaled(_LEFT) if own.blotches else planes[k]
    return NoiseProfile(tuple(planes))


def _enlarged(part: Plane, shape: tuple[int, ...]) -> Plane:
    import cv2

    return (
        part if part.shape[1] == 1 else cv2.resize(part, shape[::-1], interpolation=cv2.INTER_CUBIC)
    )


def with_coarse_noise(
    pictures: Iterator[DistinctPicture],
    layout: Layout,
    given: NoiseProfile | None,
    workers: Workers,
) -> Iterator[DistinctPicture]:
    """Set each picture's `coarse`. A `given` profile says which kinds there are, and how much."""
    examined = _linked(
        workers.in_order(lambda p: _with_thumbnail(p, layout), pictures, workers.lead)
    )
    if given:
        stated = np.array([(plane.bands, plane.blotches) for plane in given.planes])
        examined = (replace(own, found=stated > 0 if own.small else None) for own in examined)
    else:
        stated = np.full((layout.colour_planes, 2), np.inf)
        examined = map(_with_evidence, sliding(examined, 1, _starts_shot))
        voters = map(Window.copy, sliding(examined, _VOTERS, _starts_shot))
        examined = workers.in_order(_after_vote, voters, workers.lead)
    # Only a run of pictures that have coarse noise is held in a window.
    for is_free, run in itertools.groupby(examined, lambda own: own.found is None):
        if is_free:
            yield from (own.picture for own in run)
        else:
            windows = map(Window.copy, sliding(run, _NEIGHBOURS, _starts_shot))
            yield from workers.in_order(
                lambda w: _separated(w, layout, stated), windows, workers.lead
            )


def _starts_shot(own: _Examined) -> bool:
    return own.picture.starts_shot


def _with_thumbnail(picture: DistinctPicture, layout: Layout) -> _Examined:
    planes = working_planes(picture, layout)
    is_large = min(thumbnail_shape(planes[0].shape)) >= SMALLEST
    return _Examined(picture, Thumbnail(planes) if is_large else None, pixel_seed(planes[0]))


def _linked(examined: Iterator[_Examined]) -> Iterator[_Examined]:
    before = None
    for own in examined:
        if own.small and before and not own.picture.starts_shot:
            own.small.follow(before)
        before = own.small
        yield own


def _with_evidence(window: Window[_Examined]) -> _Examined:
    smalls = [own.small for own in window.items if own.small]
    if len(smalls) < 3:
        return window.centre
    return replace(window.centre, evidence=functools.cache(functools.partial(_evidence, smalls)))


def _evidence(smalls: list[Thumbnail]) -> Plane:
    motion, evidence = motion_from(smalls, 1), []
    luma = smalls[1].planes[0][::3, ::3].ravel()
    contrast = float(median(np.abs(luma - median(luma))))
    for k, plane in enumerate(smalls[1].planes):
        back, on = (plane - warped(smalls[t].planes[k], motion[t]) for t in (0, 2))
        blotchy = blotches.blotch_evidence(back, on) / blotches.EVIDENT if k else 0
        evidence.append((bands.band_evidence(back, on, contrast) / bands.EVIDENT, blotchy))
    return np.array(evidence)


def _after_vote(window: Window[_Examined]) -> _Examined:
    """Most footage is cleared by one voter, the same for several pictures, and so costs little."""
    voters = [
        own.evidence for own in sorted(window.items, key=lambda own: own.seed) if own.evidence
    ]
    if not voters or voters[0]().max() < _SUSPECT:
        return window.centre
    found = 2 * np.sum([voter() > 1 for voter in voters], axis=0) > len(voters)
    found[1:, 1] = found[1:, 1].any()  # a camera treats U and V alike
    return replace(window.centre, found=found) if found.any() else window.centre


def _separated(window: Window[_Examined], layout: Layout, most: Plane) -> DistinctPicture:
    own, smalls = window.centre, [item.small for item in window.items if item.small]
    if len(smalls) < 2 or own.found is None:
        return own.picture
    motion = motion_from(smalls, window.position)
    coarse = [CoarseNoise() for _ in own.found]
    if own.found[1:, 1].any():
        stacks = [np.array(small.planes) for small in smalls]
        changes = [
            stacks[window.position] - [warped(plane, path, np.nan) for plane in stacks[t]]
            for t, path in motion.items()
        ]
        for k, patches in enumerate(blotches.blotches(changes), 1):
            if own.found[k, 1]:
                patches, size = _limited(patches, most[k, 1])
                coarse[k] = CoarseNoise(patches, blotches=size)
    for k in np.flatnonzero(own.found[:, 0]).tolist():
        if not coarse[k].blotches:  # which take a plane's bands with them
            coarse[k] = _bands(window, layout, motion, k, most[k, 0])
    return replace(own.picture, coarse=tuple(coarse))


def _bands(
    window: Window[_Examined], layout: Layout, motion: dict[int, Plane], k: int, most: float
) -> CoarseNoise:
    width = next(iter(motion.values())).shape[1]
    for item in window.items:
        if not item.strips:
            planes = working_planes(item.picture, layout)
            item.strips = tuple(shrink(plane, (len(plane), width)) for plane in planes)
    strip = window.centre.strips[k]
    changes = [
        strip - warped(window.items[t].strips[k], path, np.nan) for t, path in motion.items()
    ]
    offsets, size = _limited(bands.row_offsets(changes)[:, None], most)
    # Bands taken from a burnt-out area or a title would be new ones there.
    nearest = window.items[min(motion, key=lambda t: abs(t - window.position))].strips[k]
    live = local_mean((strip != nearest).astype(np.float32), _FROZEN, _FROZEN) > 0.5
    return CoarseNoise(offsets if live.all() else offsets * live, bands=size)


def _limited(noise: Plane, most: float) -> tuple[Plane, float]:
    """The noise with a root mean square of at most `most`, and that figure."""
    size = float(np.sqrt(np.square(noise).mean()))
    return (noise * np.float32(most / size), float(most)) if size > most else (noise, size)
