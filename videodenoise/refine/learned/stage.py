"""The learned refinement as a streaming stage."""

import functools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from videodenoise.compute.threads import Workers
from videodenoise.refine.aligned.stage import MergeSettings, Neighbourhood, neighbourhoods
from videodenoise.refine.learned.evidence import chroma_evidence, conditions, luma_evidence
from videodenoise.refine.learned.network import shipped
from videodenoise.refine.learned.runtime import BAND_ROWS, Runner
from videodenoise.refine.working_frame import WorkingFrame


@dataclass(frozen=True)
class LearnedSettings:
    """A pass merges each frame's neighbours along the motion, and networks correct the result."""

    merge: MergeSettings
    luma: str = "luma"  # the networks, by the names of their files
    chroma: str | None = "chroma"  # None leaves chroma's estimate as it is

    @property
    def radius(self) -> int:
        return self.merge.radius


def refine_learned(
    frames: Iterator[WorkingFrame], workers: Workers, settings: LearnedSettings
) -> Iterator[WorkingFrame]:
    """Replace each frame's estimate. The networks run while later frames are merged."""
    running: deque[tuple[WorkingFrame, list[Future[None]]]] = deque()
    runner = functools.lru_cache(2)(Runner)

    def start(around: Neighbourhood) -> tuple[WorkingFrame, list[Future[None]]]:
        frame, count = around.frame, len(around.frames)
        results, noises = list(frame.estimate), frame.noise.planes
        tasks: list[Future[None]] = []
        luma = luma_evidence(around, settings.merge, workers)
        if noises[0].sigma:
            results[0] = frame.grids[0].new()
            own = runner(shipped(settings.luma), frame.grids[0])
            bands = own.bands([luma], conditions(noises[:1], count), results[:1])
            tasks += map(workers.submit, bands)
        if settings.chroma and any(noise.sigma for noise in noises[1:]):
            chroma = chroma_evidence(around, luma.wiener, settings.merge, workers)
            results[1:] = frame.grids[1].new(), frame.grids[2].new()
            own = runner(shipped(settings.chroma), frame.grids[1])
            tasks += map(
                workers.submit, own.bands(chroma, conditions(noises[1:], count), results[1:])
            )
        return replace(frame, estimate=tuple(results)), tasks

    def finish() -> WorkingFrame:
        frame, tasks = running.popleft()
        workers.finish(tasks)
        for grid, plane in zip(frame.grids, frame.estimate, strict=True):
            grid.mirror(plane)
        return frame

    for around in neighbourhoods(frames, workers, settings.radius):
        # The networks take under half of the time, so they need no more than half of the threads.
        most = workers.threads // 2 // -(-around.frame.grids[0].height // BAND_ROWS)
        running.append(start(around))
        while len(running) > max(most, min(workers.threads - 1, 1)):
            yield finish()
    while running:
        yield finish()
