"""Stages that start a shot where the options, and not the footage, call for one."""

from dataclasses import replace

from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame
from videodenoise.stage import Frames, Stage, shot_windows

# Neighbours are weighted by their stated noise, so a much gentler one would pass for clean.
_MAX_STRENGTH_RATIO = 2.0


class IsolateFrames(Stage):
    """Make each input frame a still, with the noise and the bars that were found for it."""

    name, gives = "cuts", ("starts_shot",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for first in frames:
            still = replace(first, repeats=(), starts_shot=True, backward=None, forward=None)
            for index, frame in enumerate((first, *first.repeats)):
                lead_in = int(index < first.lead_in)
                yield replace(
                    still, stored=frame.stored, reference=frame.reference, lead_in=lead_in
                )


class CutAtZones(Stage):
    """Start a shot where a zone changes a strength by more than `_MAX_STRENGTH_RATIO`."""

    name, radius, gives = "cuts", 1, ("starts_shot",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for window in shot_windows(frames, 1):
            frame = window.centre
            if _strength_jumps(window.items[0], frame):
                frame = replace(frame, starts_shot=True, backward=None)
            yield (
                replace(frame, forward=None) if _strength_jumps(frame, window.items[-1]) else frame
            )


def _strength_jumps(one: Frame, other: Frame) -> bool:
    pairs = zip(one.controls.strengths, other.controls.strengths, strict=True)
    return any(max(pair) > _MAX_STRENGTH_RATIO * min(pair) for pair in pairs)
