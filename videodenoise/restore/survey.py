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
from videodenoise.restore.stages import REPAIRS, repair_stages
from videodenoise.settings import Settings
from videodenoise.stage import run_stages

# The frames of a run that are examined, and the distinct pictures without which nothing is said.
_MAX_FRAMES = 20
_MIN_PICTURES = 5
# One run in this number is examined, cropped to this shape.
_RUN_STRIDE = 4
_MAX_SHAPE = 720, 1280
# The least fraction of the frames in which a hot pixel is in its place.
_STEADY_SHARE = 0.9
_EVERY_REPAIR: dict[str, Any] = {entry.option: True for entry in REPAIRS}


class Survey:
    """Notes the faults in runs of frames that pass through it."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads, self._runs = threads, 0
        self._severities: dict[str, list[float]] = defaultdict(list)  # by option and picture
        self._hot: list[Plane] = []  # by run

    def watched(self, frames: Iterable[Planes], layout: Layout) -> Iterator[Planes]:
        """The frames of one run, unchanged."""
        first: list[Planes] = []
        for planes in frames:
            if len(first) < _MAX_FRAMES:
                first.append(planes)
            yield planes
        if self._runs % _RUN_STRIDE == 0 or not self._hot:
            parts = (polyphase.component(Frame(planes, layout)).stored for planes in first)
            self._inspect(map(_middle, parts), layout)
        self._runs += 1

    def _inspect(self, frames: Iterable[Planes], layout: Layout) -> None:
        """Each repair sees the result of those before it, so that one fault is named once."""
        with Workers(self._threads) as workers:
            singles = split_at_new_sizes(Frame(planes, layout) for planes in frames)
            pictures = list(MergeRepeats().run(singles, workers))
            if len(pictures) < _MIN_PICTURES or any(p.starts_shot for p in pictures[1:]):
                return  # too short, frozen, or changing size
            stages = [MarkCuts(), MarkBars(), *repair_stages(Settings(**_EVERY_REPAIR))]
            later = 1 + [stage.name for stage in stages].index("hot pixels")
            pictures = list(run_stages(stages[:later], iter(pictures), workers))
            masks = [p.repairs.pixels for p in pictures if p.repairs.pixels is not None]
            self._hot.append(np.mean(masks, axis=0) > _STEADY_SHARE)
            for picture in run_stages(stages[later:], iter(pictures), workers):
                # Of two stages for one fault, the one that finds more counts.
                for option, severity in dict(sorted(picture.repairs.severities)).items():
                    self._severities[option].append(severity)

    def sentences(self) -> list[str]:
        """One for each fault that was seen, naming its option."""
        if not self._hot:
            return []
        found = {option: median(values) for option, values in self._severities.items()}
        alike = [mask for mask in self._hot if mask.shape == self._hot[0].shape]
        found["hot_pixels"] = float(np.sum(np.mean(alike, axis=0) >= 0.5))
        named = {e.option: e for e in reversed(REPAIRS) if found[e.option] >= e.min_severity}
        return [
            e.advice.format(found[e.option]) for e in named.values() if e.mimicked_by not in named
        ]


def _middle(planes: Planes) -> Planes:
    """The margins are a multiple of four pixels, which keeps chroma in step."""
    shape = planes[0].shape
    margins = [max(side - most, 0) // 8 * 4 for side, most in zip(shape, _MAX_SHAPE, strict=True)]

    def cropped(plane: Plane) -> Plane:
        top, left = np.rint(np.multiply(margins, plane.shape) / shape).astype(int)
        return plane[top : len(plane) - top, left : plane.shape[1] - left]

    return tuple(map(cropped, planes))
