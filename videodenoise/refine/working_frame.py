"""Frames laid out for the compiled stages of OSA and its refinement."""

import itertools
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
    return itertools.starmap(laid_out, with_grids(frames, border))


def with_grids(frames: Iterator[Frame], border: int) -> Iterator[tuple[Frame, tuple[Grid, ...]]]:
    """Planes of one size share a grid, for as long as the size lasts."""
    grids: dict[tuple[int, ...], Grid] = {}
    for frame in frames:
        shapes = [plane.shape for plane in frame.noisy]
        grids = {shape: grids.get(shape) or Grid(shape[0], shape[1], border) for shape in shapes}
        yield frame, tuple(grids[shape] for shape in shapes)


def laid_out(frame: Frame, grids: tuple[Grid, ...]) -> WorkingFrame:
    noisy = tuple(grid.adopt(plane) for grid, plane in zip(grids, frame.noisy, strict=True))
    variance = tuple(
        variance_map(noise, plane.shape, noisy[0])
        for noise, plane in zip(frame.noise.planes, noisy, strict=True)
    )
    return WorkingFrame(
        noisy,
        frame.noise,
        estimate=noisy,
        starts_shot=frame.starts_shot,
        steps_taken=frame.steps_taken,
        grids=grids,
        noise_variance=variance,
    )
