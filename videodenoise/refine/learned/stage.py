"""The learned refinement as a streaming stage."""

import functools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from videodenoise.compute.dct import SIDE
from videodenoise.compute.grid import Grid
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.motion.fields import fields_within
from videodenoise.motion.patches import BORDER
from videodenoise.refine.aligned.neighbourhood import MergeSettings, Neighbourhood
from videodenoise.refine.learned.evidence import (
    Evidence,
    chroma_evidence,
    conditions,
    luma_evidence,
)
from videodenoise.refine.learned.network import shipped
from videodenoise.refine.learned.restraint import restrain
from videodenoise.refine.learned.runtime import Runner, band_count
from videodenoise.refine.stage import RefinementPass
from videodenoise.stage import Frames, Stage, Summary, shot_windows

# Float frames that hold what is merged and corrected, for two frames at a time.
_MERGED_FRAMES = 12


class NetworkPass(RefinementPass):
    """Merge each frame's neighbours along the motion, and have networks correct the result.

    `luma` and `chroma` name the networks' files. Without the second, chroma's estimate stays.
    A pass that is `restrained` follows good ones, and may change luma by little.
    """

    name = "merge and network"
    averages_estimates = True
    border = BORDER

    def __init__(
        self,
        merge: MergeSettings,
        luma: str,
        chroma: str | None = "chroma",
        restrained: bool = False,
    ) -> None:
        self.merge, self.luma, self.chroma, self.restrained = merge, luma, chroma, restrained
        self.radius = merge.reach
        self.float_frames = 4 * self.radius + _MERGED_FRAMES

    def within(self, radius: int) -> Stage:
        return NetworkPass(self.merge.within(radius), self.luma, self.chroma, self.restrained)

    def summary(self) -> Summary:
        return {"refine": True, "refiner": "learned"}

    def run(self, frames: Frames, workers: Workers) -> Frames:
        """The networks run while later frames are merged."""
        running: deque[tuple[Frame, list[Future[None]]]] = deque()
        runner = functools.lru_cache(2)(Runner)
        for window in shot_windows(frames, self.radius):
            # The networks take under half of the time, so they need at most half of the threads.
            max_running = workers.threads // 2 // band_count(window.centre.grids[0].height)
            running.append(self._start(window, runner, workers))
            while len(running) > max_running:
                yield self._finished(*running.popleft(), workers)
        while running:
            yield self._finished(*running.popleft(), workers)

    def _start(
        self, window: Window[Frame], runner: Callable[..., Runner], workers: Workers
    ) -> "tuple[Frame, list[Future[None]]]":
        if min(window.centre.grids[0].shape) < SIDE:
            return window.centre, []  # a network would see mirrored noise, and sharpen it
        around = Neighbourhood(window, fields_within(window, self.merge.radius, workers))
        frame = window.centre
        results, noises = list(frame.estimate), frame.filtered_noise.planes
        tasks: list[Future[None]] = []
        luma = luma_evidence(around, self.merge, workers)

        def start(name: str, evidence: list[Evidence], planes: slice) -> None:
            grid = frame.grids[planes.start]
            results[planes] = [grid.new(np.float32) for _ in evidence]
            given = evidence, conditions(noises[planes], len(window.items)), results[planes]
            tasks.extend(map(workers.submit, runner(shipped(name), grid).bands(*given)))

        if noises[0].sigma:
            start(self.luma, [luma], slice(0, 1))
            if self.restrained:
                tasks.append(workers.submit(_restrain_after, tasks.copy(), results[0], frame))
        if self.chroma and any(noise.sigma for noise in noises[1:]):
            start(
                self.chroma, chroma_evidence(around, luma.wiener, self.merge, workers), slice(1, 3)
            )
        return replace(frame, estimate=tuple(results)), tasks

    def _finished(self, frame: Frame, tasks: "list[Future[None]]", workers: Workers) -> Frame:
        workers.finish(tasks)
        if self.is_last:
            return frame
        pairs = zip(frame.grids, frame.estimate, strict=True)
        return replace(frame, estimate=tuple(workers.each(lambda pair: Grid.adopt(*pair), pairs)))


def _restrain_after(bands: "list[Future[None]]", result: Plane, frame: Frame) -> None:
    Workers.finish(bands)  # they were submitted earlier, so they have started
    restrain(result, frame.estimate[0], frame.noisy[0])
