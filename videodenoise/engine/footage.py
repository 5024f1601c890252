"""Finding the cuts and the repeated frames in footage."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from videodenoise.colour import quantised
from videodenoise.compute.window import sliding
from videodenoise.frame import NO_REPAIRS, Layout, Plane, Planes, Repairs
from videodenoise.noise.white import white_sigma

# A picture shown up to this many times in a row is denoised once. That covers frame-rate
# conversion and animation on fours; the bound keeps every frame's dependence on others bounded.
MAX_REPEAT_COUNT = 4
# A frame repeats the last one if it changed by less than this share of the noise power, and of the
# change in the frames on either side. An encoder seldom leaves a repeat exact.
_REPEAT_SHARE = 0.2
# A cut changes the coarse picture this many times more than the frames around it do...
_CUT_JUMP = 2.5
# ... and by at least this share of the picture's own contrast.
_CUT_CONTRAST = 0.25
_CUT_NEIGHBOURS = 3
# Changes are judged on about this many pixels, and cuts on a picture this many cells high.
_SAMPLES, _COARSE_ROWS = 30_000, 18

# Input frames, and distinct pictures, each way that decide what a frame is.
REPEAT_RADIUS = 3 * MAX_REPEAT_COUNT + 1
CUT_RADIUS = _CUT_NEIGHBOURS + 1


class Bars(NamedTuple):
    """The lines of luma that black bars take up."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


NO_BARS = Bars()


class CoarseNoise(NamedTuple):
    """A plane's bands or blotches, with their standard deviation."""

    pattern: Plane | None = None  # smaller than the plane, and stretched over it
    bands: float = 0.0
    blotches: float = 0.0


@dataclass
class DistinctPicture:
    """One distinct picture, with the input frames that show it."""

    frames: list[Planes]
    unwanted: int = 0  # how many of the first frames are only a lead-in
    reference: Planes = ()
    starts_shot: bool = False
    repairs: Repairs = NO_REPAIRS
    repeats_references: tuple[Planes, ...] = ()  # for the frames after the first
    bars: Bars = NO_BARS
    coarse: tuple[CoarseNoise, ...] = ()  # by plane, if there is any

    @property
    def stored(self) -> Planes:
        return self.frames[0]

    @property
    def repeat_count(self) -> int:
        return len(self.frames)


def split_at_new_sizes(pictures: Iterable[DistinctPicture]) -> Iterator[DistinctPicture]:
    shapes = None
    for picture in pictures:
        own = [plane.shape for plane in picture.stored]
        picture.starts_shot, shapes = own != shapes, own
        yield picture


def merge_repeats(pictures: Iterable[DistinctPicture], layout: Layout) -> Iterator[DistinctPicture]:
    """Fold repeats into the picture that they repeat.

    A freeze that is too long for that becomes a row of stills, each a shot of its own.
    """
    held: DistinctPicture | None = None
    was_frozen = False
    for window in sliding(_with_repeat_flags(pictures, layout), MAX_REPEAT_COUNT + 1):
        (picture, repeats), flags = window.centre, [flag for _, flag in window.items]
        first, last = window.position, window.position
        while first > 0 and flags[first]:
            first -= 1
        while last + 1 < len(flags) and flags[last + 1]:
            last += 1
        frozen = last - first >= MAX_REPEAT_COUNT
        if held and repeats and not frozen:
            held.frames += picture.frames
            held.unwanted += picture.unwanted
            held.repeats_references += (picture.reference,)
            continue
        if held:
            yield held
        picture.starts_shot |= frozen or was_frozen
        held, was_frozen = picture, frozen
    if held:
        yield held


def split_repeats(pictures: Iterable[DistinctPicture]) -> Iterator[DistinctPicture]:
    """Undo `merge_repeats`, and forget the cuts."""
    return split_at_new_sizes(
        DistinctPicture([planes], int(index < p.unwanted), truth, repairs=p.repairs)
        for p in pictures
        for index, (planes, truth) in enumerate(
            zip(p.frames, (p.reference, *p.repeats_references), strict=True)
        )
    )


def like_first(result: Planes, first: Planes, repeat: Planes, layout: Layout) -> Planes:
    """A repeat, changed as `first` was into `result`. It keeps whatever sets it apart."""
    count = layout.colour_planes
    planes = []
    for after, before, own in zip(result[:count], first, repeat, strict=False):
        if np.array_equal(own, before):
            planes.append(after.copy())
            continue
        with np.errstate(invalid="ignore"):
            removed = np.nan_to_num(before.astype(np.float64) - after)
        planes.append(quantised(own - removed, own.dtype, layout))
    return (*planes, *repeat[count:])


def trim_lead(
    pictures: Iterator[DistinctPicture], keep: int
) -> tuple[int, Iterator[DistinctPicture]]:
    """Drop all but the last `keep` pictures of the lead-in, and say how many are left."""
    kept: deque[DistinctPicture] = deque(maxlen=keep)
    for picture in pictures:
        if picture.unwanted < picture.repeat_count:
            return len(kept), itertools.chain(
                (kept.popleft() for _ in range(len(kept))), [picture], pictures
            )
        kept.append(picture)
    return 0, iter(())


def _with_repeat_flags(
    pictures: Iterable[DistinctPicture], layout: Layout
) -> Iterator[tuple[DistinctPicture, bool]]:
    for window in sliding(_with_changes(pictures, layout), MAX_REPEAT_COUNT):
        picture, change = window.centre
        changes = [value for _, value in window.items]
        sides = changes[: window.position], changes[window.position + 1 :]
        usual = min(max(side, default=np.inf) for side in sides)
        if usual == np.inf:  # both sides reach an end of the clip
            usual = max((value for value in changes if value < np.inf), default=0)
        nearly = change < _REPEAT_SHARE * usual and change < _REPEAT_SHARE * _noise_power(picture)
        yield picture, change == 0 or nearly


def _noise_power(picture: DistinctPicture) -> float:
    return white_sigma(np.nan_to_num(picture.stored[0]), _SAMPLES // 8) ** 2


def _with_changes(
    pictures: Iterable[DistinctPicture], layout: Layout
) -> Iterator[tuple[DistinctPicture, float]]:
    """Each picture with half its mean squared difference from the one before; zero if equal."""
    before: Planes = ()
    for picture in pictures:
        now, change = picture.stored[: layout.colour_planes], np.inf
        if before and not picture.starts_shot:
            change = float(np.mean(np.square(_sample(now[0]) - _sample(before[0])))) / 2
            if change == 0 and not all(map(np.array_equal, now, before)):
                change = np.inf
        before = now
        yield picture, change


def mark_cuts(pictures: Iterable[DistinctPicture]) -> Iterator[DistinctPicture]:
    """Start a shot wherever the picture jumps. A flash is a short shot between two jumps."""
    for window in sliding(_with_jumps(pictures), _CUT_NEIGHBOURS):
        picture, jump, contrast = window.centre
        others = [item[1] for item in window.items if item[0] is not picture and item[1] >= 0]
        usual = median(others) if len(others) > 2 else min(others, default=contrast / _CUT_JUMP)
        picture.starts_shot |= jump > max(_CUT_JUMP * usual, _CUT_CONTRAST * contrast)
        yield picture


def _with_jumps(
    pictures: Iterable[DistinctPicture],
) -> Iterator[tuple[DistinctPicture, float, float]]:
    """Each picture with its coarse difference from the one before (or -1), and their contrast."""
    before = np.empty(0)
    for picture in pictures:
        sample = _sample(picture.stored[0])
        height, width = sample.shape
        rows, columns = min(_COARSE_ROWS, height), min(_COARSE_ROWS, width)
        cells = sample[: height // rows * rows, : width // columns * columns]
        now = cells.reshape(rows, -1, columns, width // columns).mean(axis=(1, 3))
        if now.shape == before.shape:
            contrast = min(np.abs(coarse - coarse.mean()).mean() for coarse in (now, before))
            yield picture, float(np.abs(now - before).mean()), float(contrast)
        else:
            yield picture, -1, 0
        before = now


def _sample(plane: Plane) -> Plane:
    """Evenly spaced whole rows of the plane, as finite floats."""
    rows = plane[:: max(1, min(plane.size // _SAMPLES, len(plane) // (2 * _COARSE_ROWS)))]
    if plane.dtype.kind == "f":
        rows = np.nan_to_num(rows.astype(np.float64)).clip(-1e9, 1e9)
    return rows.astype(np.float32)
