"""Looking for the faults that the repairs mend, by running them on a few frames."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.footage import polyphase
from videodenoise.footage.bars import MarkBars
from videodenoise.footage.cuts import MarkCuts, split_at_new_sizes
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.frame import Frame, Layout, Plane, Planes
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings, options_of
from videodenoise.stage import run_stages

# Of each run of frames, so many are looked at. With fewer than the second, nothing can be said.
_MOST_FRAMES, _FEWEST_PICTURES = 12, 5
# One run in so many is looked at, and of a larger picture only so many rows and columns.
_EVERY, _LARGEST = 4, (720, 1280)
# Hot pixels stay in their places in this share of the frames.
_STEADY = 0.9
# By stage: the size from which its fault is named, and the words. Each lies above what the stage
# finds in clean footage, where fast motion passes for dust now and then, and a hand for weave.
# Still, fine texture has a few points that pass for hot pixels.
_FAULTS = {
    "dust": (
        3,
        "A typical frame has at least {:.0f} specks that its neighbours lack. "
        "If they are dust or dropouts, and not rain or snow, add --dust.",
    ),
    "flicker": (
        0.008,
        "The brightness jumps by about {:.1%} from frame to frame. "
        "If that is flicker, add --deflicker.",
    ),
    "scratches": (
        1,
        "Lines that do not move with the scene run down the picture: {:.0f} in a typical frame. "
        "If they are scratches, add --scratches.",
    ),
    "weave": (
        0.25,
        "The whole picture jumps by about {:.1f} pixels from frame to frame. "
        "If that is gate weave, add --stabilize.",
    ),
    "jitter": (
        0.25,
        "Lines start early or late by about {:.1f} pixels, as on tape. Add --dejitter.",
    ),
    "interference": (
        0.5,
        "A wave of {:.1f} levels lies over the picture and does not move with it. "
        "If that is herringbone or hum, add --interference.",
    ),
    "fixed pattern": (
        0.8,
        "Columns, rows or pixels have offsets of about {:.1f} levels that stay in their places. "
        "If they are the sensor's, add --fixed-pattern.",
    ),
    "fireflies": (
        1e-4,
        "About {:.2%} of the pixels are far too bright for one frame. "
        "If they are not sparks or glints, add --fireflies.",
    ),
    "hot pixels": (
        12,
        "At least {:.0f} pixels stand out from their neighbours in every frame. "
        "If they are faults of the sensor, and not stars, add --hot-pixels.",
    ),
}
_EVERY_REPAIR: dict[str, Any] = {
    o.name: True for o in options_of(Settings) if o.section == "Repairs"
}


class Survey:
    """Notes the faults in runs of frames that pass through it."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads, self._runs = threads, 0
        self._sizes: dict[str, list[float]] = defaultdict(list)  # by stage and picture
        self._hot: list[Plane] = []  # by run

    def watched(self, frames: Iterable[Planes], layout: Layout) -> Iterator[Planes]:
        """The frames of one run, unchanged."""
        first: list[Planes] = []
        for planes in frames:
            if len(first) < _MOST_FRAMES:
                first.append(planes)
            yield planes
        if self._runs % _EVERY == 0 or not self._hot:
            parts = (polyphase.component(Frame(planes, layout)).stored for planes in first)
            self._inspect(map(_middle, parts), layout)
        self._runs += 1

    def _inspect(self, frames: Iterable[Planes], layout: Layout) -> None:
        """Each repair sees the result of those before it, so that one fault is named once."""
        with Workers(self._threads) as workers:
            singles = split_at_new_sizes(Frame(planes, layout) for planes in frames)
            pictures = list(MergeRepeats().run(singles, workers))
            if len(pictures) < _FEWEST_PICTURES or any(p.starts_shot for p in pictures[1:]):
                return  # too short, frozen, or changing size
            stages = [MarkCuts(), MarkBars(), *repair_stages(Settings(**_EVERY_REPAIR))]
            later = 1 + [stage.name for stage in stages].index("hot pixels")
            pictures = list(run_stages(stages[:later], iter(pictures), workers))
            masks = [p.repairs.pixels for p in pictures if p.repairs.pixels is not None]
            self._hot.append(np.mean(masks, axis=0) > _STEADY)
            for picture in run_stages(stages[later:], iter(pictures), workers):
                # Of two stages for one fault, the one that finds more counts.
                for name, size in dict(sorted(picture.repairs.sizes)).items():
                    self._sizes[name].append(size)

    def sentences(self) -> list[str]:
        """One for each fault that was seen, naming its option."""
        if not self._hot:
            return []
        sizes = {name: median(values) for name, values in self._sizes.items()}
        alike = [mask for mask in self._hot if mask.shape == self._hot[0].shape]
        sizes["hot pixels"] = float(np.sum(np.mean(alike, axis=0) >= 0.5))
        return [
            words.format(sizes[name])
            for name, (least, words) in _FAULTS.items()
            if sizes[name] >= least
        ]


def _middle(planes: Planes) -> Planes:
    """The margins are a multiple of four pixels, which keeps chroma in step."""
    shape = planes[0].shape
    margins = [max(side - most, 0) // 8 * 4 for side, most in zip(shape, _LARGEST, strict=True)]

    def cropped(plane: Plane) -> Plane:
        top, left = np.rint(np.multiply(margins, plane.shape) / shape).astype(int)
        return plane[top : len(plane) - top, left : plane.shape[1] - left]

    return tuple(map(cropped, planes))
