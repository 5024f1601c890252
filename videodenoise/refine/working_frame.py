"""Frames laid out for the compiled stages of OSA and its refinement."""

from collections.abc import Iterator
from dataclasses import dataclass

from videodenoise.compute.grid import Grid
from videodenoise.frame import Frame, Planes
from videodenoise.noise.field import variance_map


@dataclass(frozen=True)
class WorkingFrame(Frame):
    """A frame whose planes lie on `grids`, with what the iterations carry along."""

    grids: tuple[Grid, ...] = ()
    noise_variance: Planes = ()  # by cell
    precision: Planes = ()  # 1 / the estimate's variance
    confidence_interval: Planes = ()  # the intersection of each pixel's intervals so far


def lay_out(frames: Iterator[Frame], border: int) -> Iterator[WorkingFrame]:
    grids: dict[tuple[int, ...], Grid] = {}
    for frame in frames:
        shapes = [plane.shape for plane in frame.noisy]
        grids = {shape: grids.get(shape) or Grid(shape[0], shape[1], border) for shape in shapes}
        own = [grids[shape] for shape in shapes]
        noisy = tuple(grid.adopt(plane) for grid, plane in zip(own, frame.noisy, strict=True))
        variance = tuple(
            variance_map(noise, plane.shape, noisy[0])
            for noise, plane in zip(frame.noise.planes, noisy, strict=True)
        )
        frame = WorkingFrame(
            noisy,
            frame.noise,
            estimate=noisy,
            starts_shot=frame.starts_shot,
            steps_taken=frame.steps_taken,
            grids=tuple(own),
            noise_variance=variance,
        )
        yield frame
