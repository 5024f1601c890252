"""Repeated frames, which are denoised once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from videodenoise.colour import quantised, scaled
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import sliding
from videodenoise.footage.cuts import SAMPLES, sample_rows, split_at_new_sizes
from videodenoise.frame import Frame, Layout, Planes
from videodenoise.stage import Frames, Stage
from videodenoise.white_noise import white_sigma

# The longest run of equal frames that is denoised once. That covers frame-rate
# conversion and animation on fours; the bound keeps every frame's dependence on others bounded.
MAX_REPEAT_COUNT = 4
# A repeat's largest change, relative both to the noise power and to the
# change in the frames on either side. An encoder seldom leaves a repeat exact.
_REPEAT_SHARE = 0.2
# Compressed grain has no white noise to compare with. There a repeat is mostly skipped blocks: half
# of its pixels are as they were, and this is its largest change relative to either side's.
_SKIPPED_SHARE = 0.05


class MergeRepeats(Stage):
    """Fold repeats into the picture that they repeat.

    A freeze that is too long for that becomes a row of stills, each a separate shot.
    """

    name, radius = "repeats", 3 * MAX_REPEAT_COUNT + 1

    def margin(self, later: int) -> int:
        return self.radius + (later + 1) * MAX_REPEAT_COUNT

    def run(self, frames: Frames, workers: Workers) -> Frames:
        held: Frame | None = None
        was_frozen = False
        for window in sliding(_with_repeat_flags(frames), MAX_REPEAT_COUNT + 1):
            (frame, repeats), flags = window.centre, [flag for _, flag in window.items]
            first, last = window.position, window.position
            while first > 0 and flags[first]:
                first -= 1
            while last + 1 < len(flags) and flags[last + 1]:
                last += 1
            frozen = last - first >= MAX_REPEAT_COUNT
            if held and repeats and not frozen:
                lead_in = held.lead_in + frame.lead_in
                held = replace(held, repeats=(*held.repeats, frame), lead_in=lead_in)
                continue
            if held:
                yield held
            held = replace(frame, starts_shot=frame.starts_shot or frozen or was_frozen)
            was_frozen = frozen
        if held:
            yield held


class SplitRepeats(Stage):
    """Give the input frames again, repaired, and forget all else that was found."""

    name = "repeats"

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return split_at_new_sizes(
            replace(_as_input(f), lead_in=int(k < first.lead_in), repairs=first.repairs)
            for first in frames
            for k, f in enumerate((first, *first.repeats))
        )


def _as_input(frame: Frame) -> Frame:
    """With only the fields that it had when it reached the engine."""
    names = "layout", "reference", "controls", "measured", "noise_area", "origin"
    return Frame(frame.stored, **{name: getattr(frame, name) for name in names})


def with_stored(frame: Frame, stored: Planes) -> Frame:
    """The frame with other stored planes, and its repeats changed alike."""
    repeats = tuple(
        replace(repeat, stored=changed_alike(stored, frame.stored, repeat.stored, frame.layout))
        for repeat in frame.repeats
    )
    return replace(frame, stored=stored, repeats=repeats)


def changed_alike(result: Planes, first: Planes, repeat: Planes, layout: Layout) -> Planes:
    """A repeat, changed as `first` was into `result`. It keeps whatever sets it apart."""
    count = layout.colour_planes
    planes = []
    for after, before, plane in zip(result[:count], first, repeat, strict=False):
        if np.array_equal(plane, before):
            planes.append(after.copy())
            continue
        with np.errstate(invalid="ignore"):
            removed = np.nan_to_num(before.astype(np.float64) - after)
        planes.append(quantised(plane - removed, plane.dtype, layout))
    return (*planes, *repeat[count:])


def _with_repeat_flags(frames: Frames) -> Iterator[tuple[Frame, bool]]:
    for window in sliding(_with_changes(frames), MAX_REPEAT_COUNT):
        frame, change, is_mostly_equal = window.centre
        changes = [item[1] for item in window.items]
        sides = changes[: window.position], changes[window.position + 1 :]
        usual = min(max(side, default=np.inf) for side in sides)
        if usual == np.inf:  # both sides reach an end of the clip
            usual = max((value for value in changes if value < np.inf), default=0)
        nearly = change < _REPEAT_SHARE * usual and change < _REPEAT_SHARE * _noise_power(frame)
        skipped = is_mostly_equal and change < _SKIPPED_SHARE * usual
        yield frame, change == 0 or nearly or skipped


def _noise_power(frame: Frame) -> float:
    return white_sigma(scaled(frame.stored[0], frame.layout), SAMPLES // 8) ** 2


def _with_changes(frames: Frames) -> Iterator[tuple[Frame, float, bool]]:
    """Each frame with half its mean squared difference from the one before, which is zero only if
    they are equal, and whether most of their pixels are.
    """
    before: Planes = ()
    rows_before, controls = np.empty(0), None
    for frame in frames:
        now, rows, change = frame.stored[: frame.layout.colour_planes], sample_rows(frame), np.inf
        is_mostly_equal = False
        if before and not frame.starts_shot and frame.controls == controls:
            difference = rows - rows_before
            change = float(np.mean(np.square(difference))) / 2
            is_mostly_equal = bool(2 * np.count_nonzero(difference) < difference.size)
            if change == 0 and not all(map(np.array_equal, now, before)):
                change = np.inf
        before, rows_before, controls = now, rows, frame.controls
        yield frame, change, is_mostly_equal
