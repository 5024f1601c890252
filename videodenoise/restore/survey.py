"""Looking for the faults that the repairs mend, by running them on a few frames."""

from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.footage import fields
from videodenoise.footage.bars import MarkBars
from videodenoise.footage.cuts import MarkCuts, split_at_new_sizes
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.frame import Frame, Layout, Plane, Planes
from videodenoise.restore.stages import RemoveDust, RemoveFlicker, RemoveHotPixels
from videodenoise.stage import run_stages

# Of each run of frames, so many are looked at. With fewer than the second, nothing can be said.
_MOST_FRAMES, _FEWEST_PICTURES = 12, 5
# One run in so many is looked at, and of a larger picture only so many rows and columns.
_EVERY, _LARGEST = 3, (720, 1280)
# Fast motion passes for dust now and then, so it takes this many specks in the median frame.
_SPECKS = 3
# The deviation of the gain, beyond which the eye sees flicker in plain areas.
_FLICKER = 0.008
# Hot pixels stay in their places: in this share of the frames, and at least so many of them.
_STEADY, _HOT_PIXELS = 0.9, 6


class Survey:
    """Notes the faults in runs of frames that pass through it."""

    def __init__(self) -> None:
        self._runs = 0
        self._specks: list[int] = []  # by picture
        self._flickers: list[float] = []  # by run, as are the next
        self._hot: list[Plane] = []

    def watched(self, frames: Iterable[Planes], layout: Layout) -> Iterator[Planes]:
        """The frames of one run, unchanged."""
        first: list[Planes] = []
        for planes in frames:
            if len(first) < _MOST_FRAMES:
                first.append(planes)
            yield planes
        if self._runs % _EVERY == 0 or not self._hot:
            parts = fields.split(first)[0] if layout.interlaced else first
            self._inspect(map(_middle, parts), layout)
        self._runs += 1

    def _inspect(self, frames: Iterable[Planes], layout: Layout) -> None:
        import cv2

        with Workers(1) as workers:
            singles = split_at_new_sizes(Frame(planes, layout) for planes in frames)
            pictures = list(MergeRepeats().run(singles, workers))
            if len(pictures) < _FEWEST_PICTURES or any(p.starts_shot for p in pictures[1:]):
                return  # too short, frozen, or changing size
            hot = _masks(RemoveHotPixels().run(iter(pictures), workers))
            self._hot.append(np.mean(hot, axis=0) > _STEADY)
            stages = [MarkCuts(), MarkBars(), RemoveFlicker()]
            steady = list(run_stages(stages, iter(pictures), workers))
            # The median leaves out a single flash.
            jumps = np.diff([picture.repairs.gain or 1 for picture in steady])
            self._flickers.append(float(np.median(np.abs(jumps))))
            masks = _masks(RemoveDust().run(iter(steady), workers))
        self._specks += (cv2.connectedComponents(m.view(np.uint8))[0] - 1 for m in masks)

    def sentences(self) -> list[str]:
        """One for each fault that was seen, naming its option."""
        if not self._hot:
            return []
        found = []
        if (specks := median(self._specks)) >= _SPECKS:
            found.append(
                f"A typical frame has at least {specks:.0f} specks that its neighbours lack. "
                "If they are dust, and not rain or snow, add --dust."
            )
        if (flicker := median(self._flickers)) > _FLICKER:
            found.append(
                f"The brightness jumps by about {flicker:.1%} from frame to frame. "
                "If that is flicker, add --deflicker."
            )
        alike = [mask for mask in self._hot if mask.shape == self._hot[0].shape]
        hot = np.count_nonzero(np.mean(alike, axis=0) >= 0.5)
        if hot >= _HOT_PIXELS:
            found.append(
                f"At least {hot} pixels stand out from their neighbours in every frame. "
                "If they are faults of the sensor, and not stars, add --hot-pixels."
            )
        return found


def _middle(planes: Planes) -> Planes:
    """The margins are a multiple of four pixels, which keeps chroma in step."""
    shape = planes[0].shape
    margins = [max(side - most, 0) // 8 * 4 for side, most in zip(shape, _LARGEST, strict=True)]

    def cropped(plane: Plane) -> Plane:
        top, left = np.rint(np.multiply(margins, plane.shape) / shape).astype(int)
        return plane[top : len(plane) - top, left : plane.shape[1] - left]

    return tuple(map(cropped, planes))


def _masks(pictures: Iterable[Frame]) -> list[Plane]:
    return [p.repairs.pixels for p in pictures if p.repairs.pixels is not None]
