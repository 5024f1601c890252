"""The stage that finds bands and blotches, which are taken out ahead of the method.

Coarse noise looks like picture in any one frame. It shows as what a frame does not share with its
neighbours, and a thumbnail holds all of it.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from videodenoise.compute.planes import local_mean, shrink
from videodenoise.compute.robust import median
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import between_bars, picture_floats, picture_values
from videodenoise.frame import CoarseNoise, Frame, Plane, Planes
from videodenoise.motion.warp import chained_shifts, dense, warped
from videodenoise.noise.coarse import bands, blotches
from videodenoise.profile import NoiseProfile
from videodenoise.stage import Frames, Stage, shot_windows

# The frames each way that vote on whether there is coarse noise.
_VOTE_RADIUS = 2
# And those that it is then averaged over.
_MEAN_RADIUS = 7
# A codec makes blotches linger, so they are sought against frames this far off.
_BLOTCH_LAG = 3
# With less evidence than this from the first two voters, the others are not asked.
_MIN_FIRST_EVIDENCE = 0.5
# A square of this side in which a strip does not change is free of bands.
_FROZEN_SIDE = 3
# A smaller thumbnail has too few rows to tell.
_MIN_THUMBNAIL_SIDE = 16


@dataclass
class _Examined:
    frame: Frame
    # By plane: of bands and of blotches, where 1 is evident. It is worked out when first asked for.
    evidence: Callable[[], Plane] | None = None
    found: Plane | None = None  # the same as flags, after the vote; None if there is neither
    strips: Planes = ()  # the planes at their full height and a thumbnail's width


class FindCoarseNoise(Stage):
    """Set each frame's `coarse`. A `given` profile says which kinds there are, and how much."""

    name, radius, float_frames = "coarse noise", _BLOTCH_LAG + _VOTE_RADIUS + _MEAN_RADIUS, 0.5
    needs, gives = ("thumbnails", "backward", "forward"), ("coarse",)
    averaged_frames = _MEAN_RADIUS  # each way; a smaller --radius goes without this stage

    def __init__(self, given: Callable[[Frame], NoiseProfile] | None = None) -> None:
        self.given = given

    def run(self, frames: Frames, workers: Workers) -> Frames:
        examined: Iterator[_Examined]
        if self.given:
            examined = (
                _Examined(f, found=self._limits(f) > 0 if _is_large(f) else None) for f in frames
            )
        else:
            examined = map(_with_evidence, shot_windows(frames, _BLOTCH_LAG))
            voters = map(Window.copy, shot_windows(examined, _VOTE_RADIUS))
            examined = workers.in_order(_after_vote, voters, workers.lead)
        # Only a run of frames that have coarse noise is held in a window.
        for is_free, run in itertools.groupby(examined, lambda item: item.found is None):
            if is_free:
                yield from (item.frame for item in run)
            else:
                windows = map(Window.copy, shot_windows(run, _MEAN_RADIUS))
                yield from workers.in_order(self._separated, windows, workers.lead)

    def _limits(self, frame: Frame) -> Plane:
        if not self.given:
            return np.full((frame.layout.colour_planes, 2), np.inf)
        return np.array([(plane.bands, plane.blotches) for plane in self.given(frame).planes])

    def _separated(self, window: Window[_Examined]) -> Frame:
        frames = window.frames
        frame, found, max_sigma = frames.centre, window.centre.found, self._limits(frames.centre)
        if len(window.items) < 2 or found is None:
            return frame
        coarse = [CoarseNoise() for _ in found]
        if found[1:, 1].any():
            stacks = [other.thumbnails for other in frames.items]
            for k, patches in enumerate(blotches.blotches(_differences(frames, stacks, np.nan)), 1):
                if found[k, 1]:
                    patches, sigma = _limited(patches, max_sigma[k, 1])
                    coarse[k] = CoarseNoise(patches, blotches=sigma)
        for k in np.flatnonzero(found[:, 0]).tolist():
            if not coarse[k].blotches:  # which take a plane's bands with them
                coarse[k] = _bands(window, frames, k, max_sigma[k, 0])
        return replace(frame, coarse=tuple(coarse))


def without_coarse_noise(frame: Frame, shares: tuple[float, ...]) -> Planes:
    """The picture as floats, less these shares of each plane's coarse noise."""
    import cv2

    planes = picture_floats(frame)
    for plane, noise, share in zip(planes, frame.coarse, shares, strict=False):
        if noise.pattern is not None and share:
            part, size = noise.pattern * np.float32(share), plane.shape[::-1]
            is_column = part.shape[1] == 1
            plane -= part if is_column else cv2.resize(part, size, interpolation=cv2.INTER_CUBIC)
    return planes


def measured_planes(frame: Frame) -> Planes:
    """Blotches are measured with the rest: what their removal leaves is too steady to be seen."""
    if not frame.coarse:
        return picture_values(frame)
    return without_coarse_noise(frame, tuple(not noise.blotches for noise in frame.coarse))


def _is_large(frame: Frame) -> bool:
    return min(frame.thumbnails[0].shape) >= _MIN_THUMBNAIL_SIDE


def _differences(window: Window[Frame], stacks: list[Planes], outside: float | None) -> list[Plane]:
    """The centre's stack of planes less each other frame's that has one, along the motion."""
    (shifts, pitch), centre = chained_shifts(window), stacks[window.position]
    luma = between_bars(window.centre.stored, window.centre.bars)[0].shape
    differences = []
    for index, (planes, moves) in enumerate(zip(stacks, shifts, strict=True)):
        if planes and index != window.position:
            motion = dense(moves, pitch, luma, centre[0].shape)
            differences.append(
                np.subtract(centre, [warped(plane, motion, outside) for plane in planes])
            )
    return differences


def _with_evidence(window: Window[Frame]) -> _Examined:
    if not 0 < window.position < len(window.items) - 1 or not _is_large(window.centre):
        return _Examined(window.centre)
    return _Examined(window.centre, functools.cache(functools.partial(_evidence, window.copy())))


def _evidence(window: Window[Frame]) -> Plane:
    luma, evidence = window.centre.thumbnails[0][::3, ::3].ravel(), []
    contrast = float(median(np.abs(luma - median(luma))))
    lag = min(window.position, len(window.items) - 1 - window.position)
    frames = enumerate(window.items, -window.position)
    differences = _differences(
        window, [f.thumbnails * (abs(t) in (0, 1, lag)) for t, f in frames], None
    )
    near, far = differences[len(differences) // 2 - 1 :][:2], (differences[0], differences[-1])
    for k, (back, on, *lasting) in enumerate(zip(*near, *far, strict=True)):
        blotchy = blotches.blotch_evidence(*lasting) / blotches.MIN_SIGMA if k else 0
        evidence.append((bands.band_evidence(back, on, contrast) / bands.MIN_CORRELATION, blotchy))
    return np.array(evidence)


def _after_vote(window: Window[_Examined]) -> _Examined:
    """Most footage is cleared by two voters, the same for several frames, and so costs little."""
    by_seed = sorted(window.items, key=lambda item: pixel_seed(item.frame.thumbnails[0]))
    voters = [item.evidence for item in by_seed if item.evidence]
    if all(voter().max() < _MIN_FIRST_EVIDENCE for voter in voters[:2]):
        return window.centre
    found = 2 * np.sum([voter() > 1 for voter in voters], axis=0) > len(voters)
    found[1:, 1] = found[1:, 1].any()  # a camera treats U and V alike
    return replace(window.centre, found=found) if found.any() else window.centre


def _bands(
    window: Window[_Examined], frames: Window[Frame], k: int, max_sigma: float
) -> CoarseNoise:
    width = frames.centre.thumbnails[0].shape[1]
    for item in window.items:
        if not item.strips:
            planes = picture_floats(item.frame)
            item.strips = tuple(shrink(plane, (len(plane), width)) for plane in planes)
    differences = _differences(frames, [item.strips[k : k + 1] for item in window.items], np.nan)
    offsets, sigma = _limited(
        bands.row_offsets([change[0] for change in differences])[:, None], max_sigma
    )
    # Bands taken from a burnt-out area or a title would be new ones there.
    nearest = window.items[window.position - 1 if window.position else 1].strips[k]
    live = local_mean(
        (window.centre.strips[k] != nearest).astype(np.float32), _FROZEN_SIDE, _FROZEN_SIDE
    )
    return CoarseNoise(offsets if live.min() > 0.5 else offsets * (live > 0.5), bands=sigma)


def _limited(noise: Plane, max_sigma: float) -> tuple[Plane, float]:
    """The noise with a root mean square of at most `max_sigma`, and that figure."""
    sigma = float(np.sqrt(np.square(noise).mean()))
    return (
        (noise * np.float32(max_sigma / sigma), float(max_sigma))
        if sigma > max_sigma
        else (noise, sigma)
    )
