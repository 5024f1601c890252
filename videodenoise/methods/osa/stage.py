"""One OSA iteration as a streaming stage."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from videodenoise.compute.grid import Grid, address, scratch
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.methods.osa.fit import TERM_COUNTS
from videodenoise.methods.osa.kernel import (
    STOPPED,
    Geometry,
    iterate_band,
    scratch_floats,
    spread_precision,
)
from videodenoise.methods.osa.settings import OsaSettings, Radius, chi_square_quantile, ridges
from videodenoise.methods.osa.weights import TILE_ROWS
from videodenoise.motion.light import is_identity, is_steady, relighting
from videodenoise.noise.field import averaging_penalty
from videodenoise.stage import Frames, Stage, Summary, shot_windows

# A task lasts a few milliseconds: long beside the cost of handing it to a thread, short beside a
# frame.
_TASK_PIXEL_OFFSETS = 6_000_000
# A clip's windows of these radii get specialised code, which repays the wait for the compiler.
_FIXED_RADII = range(1, 6)
_FLOAT_FRAMES_PER_RADIUS = 6
# Stands for a plane that no later iteration reads.
_UNUSED = np.empty(0, np.float32)


class OsaIteration(Stage):
    """Take every frame through iteration `index`."""

    name = "OSA"
    needs = "grids", "noisy", "noise_variance", "filtered_noise"
    gives = "estimate", "precision", "confidence_interval"

    def __init__(self, settings: OsaSettings, index: int) -> None:
        self.settings, self.index, self.border = settings, index, settings.border
        every = settings.windows[index : index + 1] + settings.chroma_windows[index : index + 1]
        self.radius = max(window.time for window in every) + settings.patch.frames // 2
        # The window holds estimates and precisions, and the frames ahead their pixels too.
        self.float_frames = _FLOAT_FRAMES_PER_RADIUS * self.radius + 3

    def within(self, radius: int) -> Stage:
        return OsaIteration(self.settings.within(radius), self.index)

    def summary(self) -> Summary:
        settings = self.settings
        return {"order": settings.order, "patch": str(settings.patch), "iterations": self.index + 1}

    def run(self, frames: Frames, workers: Workers) -> Frames:
        settings, index = self.settings, self.index
        if not index:
            frames = workers.in_order(_first_estimate, frames, workers.lead)
        for window in shot_windows(map(_OsaSlot, frames), self.radius):
            frame = _advance(_relit(window, workers), workers, settings, index)
            if index + 1 == settings.iterations:
                # A still waits for no other frame, so its remaining iterations need no stages.
                for later in range(index + 1, len(settings.still_windows) * frame.is_still):
                    frame = _advance(Window([_OsaSlot(frame)], 0), workers, settings, later)
                frame = replace(frame, precision=(), confidence_interval=())
            yield frame
            del frame


def osa_stages(settings: OsaSettings) -> list[Stage]:
    return [OsaIteration(settings, index) for index in range(settings.iterations)]


def _first_estimate(frame: Frame) -> Frame:
    """Start from z = y and v = sigma^2, as the paper does."""
    precision = []
    for grid, variance in zip(frame.grids, frame.noise_variance, strict=True):
        plane = grid.new()
        spread_precision(variance, grid.table([address(plane)]), *grid.shape, grid.stride)
        precision.append(grid.mirror(plane))
    return replace(frame, estimate=frame.noisy, precision=tuple(precision))


class _OsaSlot:
    """A frame in the window, with the planes that patches are compared on."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.luma_for_chroma: Planes = ()

    def guide(self, k: int) -> tuple[int, int]:
        """The addresses of plane k's estimate and precision. Plane 3 is luma at chroma's size."""
        frame = self.frame
        z, precision = self.luma_for_chroma if k == 3 else (frame.estimate[k], frame.precision[k])
        return address(z), address(precision)

    def shrink_luma(self) -> None:
        if not self.luma_for_chroma:
            grid, luma = self.frame.grids[1], (self.frame.estimate[0], self.frame.precision[0])
            self.luma_for_chroma = tuple(map(grid.reduced, luma))


def _relit(window: Window[_OsaSlot], workers: Workers) -> Window[_OsaSlot]:
    """The window with copies in the centre's light of any frames that have another."""
    frames = window.frames
    if all(is_steady(frame.backward) or not frame.backward for frame in frames.items[1:]):
        return window
    lights = np.array([relighting(frames, k) for k in range(len(frames.centre.grids))])

    def relit(index: int) -> _OsaSlot:
        if is_identity(lights[:, index]):
            return window.items[index]
        frame = frames.items[index]
        noisy, estimate, precision = map(list, (frame.noisy, frame.estimate, frame.precision))
        for k, (gain, offset, _) in enumerate(lights[:, index].tolist()):
            if precision[k].size and (gain, offset) != (1, 0):  # else it is finished, or steady
                grid, is_first = frame.grids[k], estimate[k] is noisy[k]
                noisy[k] = grid.adopt(noisy[k], gain, offset)
                estimate[k] = noisy[k] if is_first else grid.adopt(estimate[k], gain, offset)
                precision[k] = grid.adopt(precision[k], gain**-2)
        frame = replace(frame, noisy=tuple(noisy), estimate=tuple(estimate))
        return _OsaSlot(replace(frame, precision=tuple(precision)))

    return Window(workers.each(relit, range(len(window.items))), window.position)


def _advance(
    window: Window[_OsaSlot], workers: Workers, settings: OsaSettings, index: int
) -> Frame:
    frame = window.centre.frame
    windows = settings.still_windows if frame.is_still else settings.windows
    # Each group is (planes that share weights, guides that decide them, windows).
    groups: list[tuple[tuple[int, ...], tuple[int, ...], tuple[Radius, ...]]]
    groups = [((k,), (k,), windows) for k in range(len(frame.noisy))]
    if settings.chroma_windows and len(groups) > 1:
        groups[1:] = [((1, 2), (1, 2, 3), windows if frame.is_still else settings.chroma_windows)]

    estimate, precision = list(frame.estimate), list(frame.precision)
    intervals = list(frame.confidence_interval or [_UNUSED] * len(estimate))
    tasks: list[Callable[[], None]] = []
    written: list[tuple[Grid, Plane]] = []
    for planes, guides, radii in groups:
        if index >= len(radii) or not any(frame.filtered_noise.planes[k].sigma for k in planes):
            continue
        is_last = index + 1 == len(radii)
        for k in planes:
            grid = frame.grids[k]
            estimate[k], precision[k] = grid.new(), _UNUSED if is_last else grid.new()
            written += [(grid, plane) for plane in (estimate[k], precision[k]) if plane.size]
            if not index and (not is_last or (not k and frame.steps_taken is not None)):
                intervals[k] = grid.new(np.float32)
        if len(guides) > 1:
            workers.each(_OsaSlot.shrink_luma, window.items)
        outputs = intervals, estimate, precision
        tasks += _tasks(window, planes, guides, radii[index], not index, settings, outputs)
    workers.each(lambda task: task(), tasks)
    workers.each(lambda pair: Grid.mirror(*pair), written)

    steps = frame.steps_taken
    if steps is not None and estimate[0] is not frame.estimate[0]:
        steps = steps + (intervals[0] != STOPPED)
    # Only a window's centre needs its intervals, so they are handed on and not kept for the past.
    window.centre.frame = replace(frame, confidence_interval=())
    return replace(
        frame,
        estimate=tuple(estimate),
        precision=tuple(precision),
        confidence_interval=tuple(intervals),
        steps_taken=steps,
    )


def _tasks(
    window: Window[_OsaSlot],
    planes: tuple[int, ...],
    guides: tuple[int, ...],
    radius: Radius,
    is_first: bool,
    settings: OsaSettings,
    outputs: tuple[list[Plane], ...],
) -> list[Callable[[], None]]:
    """The kernel calls that write one group's `outputs`: intervals, estimate and precision."""
    intervals, estimate, precision = outputs
    slots, frame, patch = window.items, window.centre.frame, settings.patch
    grid, last = frame.grids[planes[0]], len(slots) - 1
    times = range(last + 1)[
        max(window.position - radius.time, 0) : window.position + radius.time + 1
    ]
    # A space-time patch repeats the end frame where the shot runs out.
    depth = range(-(patch.frames // 2), patch.frames // 2 + 1) if not frame.is_still else range(1)
    layers = [
        [slots[min(max(t + d, 0), last)].guide(g) for d in depth for g in guides] for t in times
    ]
    noisy = [[address(slots[t].frame.noisy[k]) for t in times] for k in planes]
    columns = frame.estimate, frame.precision, intervals, frame.noise_variance
    state = [
        [address(c[k]) if c[k].size else 0 for c in (*columns, estimate, precision)] for k in planes
    ]
    offsets = radius.side**2 * len(times)
    bandwidth = 1.0 if frame.is_still else settings.bandwidth_for(len(planes))
    threshold = bandwidth * chi_square_quantile(patch.side**2 * len(layers[0]))
    penalties = [
        averaging_penalty(frame.filtered_noise.planes[k], radius.side, radius.spacing, len(times))
        for k in planes
    ]
    noise_stride = frame.noise_variance[planes[0]].shape[1]
    centre = window.position - times[0]
    arguments: tuple[Any, ...] = (
        Geometry(
            grid.width, grid.stride, noise_stride, centre, radius.space, radius.spacing, is_first
        ),
        *map(grid.table, (layers, noisy, state)),
        (0,) * patch.side,
        (0,) * len(layers[0]),
        (0,) * TERM_COUNTS[settings.order],
        (0,) * radius.space if not frame.is_still and radius.space in _FIXED_RADII else (),
        # exp(-d / (2 * lambda)) as a power of two, with the half that the distance leaves out
        np.float32(math.log2(math.e) / (4 * threshold)),
        ridges(settings, radius.side, len(times)),
        np.array(settings.max_leverage, np.float32),
        np.array([max(p - 1, 0) * offsets / max(offsets - 1, 1) for p in penalties], np.float32),
    )

    def run(top: int, bottom: int) -> None:
        work = scratch(scratch_floats(offsets, patch.side, len(layers[0])))
        given: tuple[Any, ...] = (top, bottom, *arguments, work)
        iterate_band(*given)

    rows = TILE_ROWS * max(1, _TASK_PIXEL_OFFSETS // (TILE_ROWS * grid.width * (offsets + 10)))
    return [partial(run, y, min(y + rows, grid.height)) for y in range(0, grid.height, rows)]
