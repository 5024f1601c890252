"""Finding where shots start."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from videodenoise.colour import scaled
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import sliding
from videodenoise.frame import Frame, Plane
from videodenoise.stage import Frames, Stage

# A cut changes the coarse picture by these multiples of the median change in the frames around,
# and of the picture's contrast.
_MIN_JUMP_TO_MEDIAN = 2.5
_MIN_JUMP_TO_CONTRAST = 0.25
_RADIUS_FRAMES = 3
# A change of light by more than this factor leaves too little of one frame to help the other.
MAX_GAIN = 4.0
# The pixels on which changes are judged, and the side of the coarse picture.
SAMPLES = 30_000
_COARSE_CELLS = 18


class MarkCuts(Stage):
    """Start a shot wherever the picture jumps, by more than a change of light explains."""

    name, radius, gives = "cuts", _RADIUS_FRAMES + 1, ("starts_shot",)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for window in sliding(_with_jumps(frames), _RADIUS_FRAMES):
            frame, jump, contrast = window.centre
            others = [item[1] for item in window.items if item[0] is not frame and item[1] >= 0]
            usual = (
                median(others)
                if len(others) > 2
                else min(others, default=contrast / _MIN_JUMP_TO_MEDIAN)
            )
            is_cut = jump > max(_MIN_JUMP_TO_MEDIAN * usual, _MIN_JUMP_TO_CONTRAST * contrast)
            yield replace(frame, starts_shot=True) if is_cut else frame


def split_at_new_sizes(frames: Iterable[Frame]) -> Frames:
    before = None
    for frame in frames:
        shapes = [plane.shape for plane in frame.stored]
        yield replace(frame, starts_shot=shapes != before)
        before = shapes


def _with_jumps(frames: Frames) -> Iterator[tuple[Frame, float, float]]:
    """Each frame with its coarse difference from the one before (or -1), and their contrast."""
    before = np.empty(0)
    for frame in frames:
        sample = sample_rows(frame)
        height, width = sample.shape
        rows, columns = min(_COARSE_CELLS, height), min(_COARSE_CELLS, width)
        cells = sample[: height // rows * rows, : width // columns * columns]
        now = cells.reshape(rows, -1, columns, width // columns).mean(axis=(1, 3))
        yield (frame, *_jump(now, before)) if now.shape == before.shape else (frame, -1, 0)
        before = now


def _jump(now: Plane, before: Plane) -> tuple[float, float]:
    details = now - now.mean(), before - before.mean()
    contrasts = [float(np.abs(detail).mean()) for detail in details]
    jump = float(np.abs(now - before).mean())
    if 0 < max(contrasts) < MAX_GAIN * min(contrasts):
        relit = float(np.abs(details[0] / contrasts[0] - details[1] / contrasts[1]).mean())
        if (
            relit < 2 * _MIN_JUMP_TO_CONTRAST
        ):  # the same picture, which a change of light may have moved
            jump = min(jump, relit * min(contrasts))
    return jump, min(contrasts)


def sample_rows(frame: Frame) -> Plane:
    """Evenly spaced whole rows of the first plane, as finite floats."""
    plane = frame.stored[0]
    step = max(1, min(plane.size // SAMPLES, len(plane) // (2 * _COARSE_CELLS)))
    return scaled(plane[::step], frame.layout)
