"""Merging along the motion as a streaming stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import address, scratch
from videodenoise.compute.simd import single
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Plane
from videodenoise.refine.aligned import merge
from videodenoise.refine.aligned.fields import Track, bands, for_chroma, for_luma, motion_fields
from videodenoise.refine.aligned.motion import Extent
from videodenoise.refine.aligned.patches import PITCH, ROWS
from videodenoise.refine.stage import block_spectrum, tables_in_time
from videodenoise.refine.working_frame import WorkingFrame


@dataclass(frozen=True)
class MergeSettings:
    radius: int  # frames each way
    # On the noise power of luma and of chroma, to allow for the noise left in the estimate.
    noise_factors: tuple[float, float] = (1.0, 2.5)
    # A noisy coefficient's power beyond this many times the noise's counts as signal.
    threshold: float = 16.0
    # A frequency in time at which the estimate has less than this share of the noise's power is
    # dropped unseen, in luma and in chroma. More would cost luma its rain.
    faint: tuple[float, float] = (0.02, 0.12)


class Merged(NamedTuple):
    """What a plane's neighbours in time say of it."""

    wiener: Plane
    noisy_mean: Plane
    pilot_mean: Plane  # the same weighted mean of the estimates so far
    noise_left: Plane  # the share of white noise's variance that the mean keeps


class Neighbourhood:
    """A frame with its neighbours and the motion to them, until the stream moves on."""

    def __init__(self, frames: list[WorkingFrame], centre: int, motion: Plane) -> None:
        self.frames, self.centre, self.frame = frames, centre, frames[centre]
        grids = self.frame.grids
        chroma = [for_chroma(motion, grids[0].shape, grid.shape) for grid in grids[1:2]]
        self.motion = [for_luma(motion), *chroma, *chroma]

    def merged(self, plane: int, settings: MergeSettings, workers: Workers) -> Merged:
        """Adjacent bands add to the same pixels, so they go in two rounds."""
        grid = self.frame.grids[plane]
        outputs = [grid.new() for _ in Merged._fields]
        merge_band = self._merger(plane, settings, outputs)
        rows = bands(self.motion[plane].shape[1])

        def clear_and_merge(index: int) -> None:
            """A band clears the rows that it is the first to touch, which leaves them in cache."""
            (top, bottom), reach = rows[index], ROWS // 2
            first, last = top * PITCH - reach, (bottom - 1) * PITCH + reach
            if index % 2:
                first = (top - 1) * PITCH + reach
                last = bottom * PITCH - reach if index + 1 < len(rows) else last
            for output in outputs:
                grid.rows(output, first, last).fill(0)
            merge_band(rows[index])

        workers.each(clear_and_merge, range(0, len(rows), 2))
        workers.each(clear_and_merge, range(1, len(rows), 2))
        return Merged(*outputs)

    def _merger(
        self, plane: int, settings: MergeSettings, outputs: list[Plane]
    ) -> Callable[[tuple[int, int]], None]:
        grid, noise = self.frame.grids[plane], self.frame.noise.planes[plane]
        sources = [(address(f.noisy[plane]), address(f.estimate[plane])) for f in self.frames]
        run = partial(
            merge.merge_patches,
            np.array(sources, np.uintp),
            Extent(*grid.shape, grid.stride, self.centre),
            self.frame.noise_variance[plane],
            self.motion[plane],
            block_spectrum(noise, settings.noise_factors[plane > 0]),
            *tables_in_time(len(sources), round(noise.persistence, 2)),
            single(settings.threshold),
            single(settings.faint[plane > 0]),
        )
        targets = np.array([address(output) for output in outputs], np.uintp)
        return lambda band: run(*band, targets, scratch(merge.scratch_floats(len(sources))))


def neighbourhoods(
    frames: Iterator[WorkingFrame], workers: Workers, radius: int
) -> Iterator[Neighbourhood]:
    for window in sliding(tracked(frames, workers), radius, lambda item: item[0].starts_shot):
        around = neighbourhood(window, workers)
        yield around
        around.frames.clear()  # the caller's loop variable would keep the oldest frame alive


def tracked(
    frames: Iterator[WorkingFrame], workers: Workers
) -> Iterator[tuple[WorkingFrame, Track]]:
    """Motion is found on luma's estimate so far."""

    def with_track(frame: WorkingFrame) -> tuple[WorkingFrame, Track]:
        return frame, Track(frame.estimate[0], frame.grids[0], frame.noise_variance[0])

    return workers.in_order(with_track, frames, workers.lead // 2)


def neighbourhood(window: Window[tuple[WorkingFrame, Track]], workers: Workers) -> Neighbourhood:
    frames, tracks = zip(*window.items, strict=True)
    motion = motion_fields(tracks, window.position, workers)
    return Neighbourhood(list(frames), window.position, motion)
