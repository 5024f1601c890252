"""The one shape of a repair, and how it reads and writes a frame.

From the first change on, a frame's `stored` planes are floats on a 0-255 scale, and `unrepaired`
holds the frame as it came. `RoundRepairs` ends that, so pixels are rounded once.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

from videodenoise.colour import scaled, to_channels, to_stored
from videodenoise.compute.pairing import paired
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.errors import UsageError
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.footage.repeats import with_stored
from videodenoise.frame import NO_BARS, WHITE, Frame, Layout, Plane, Planes
from videodenoise.restore.pixels import resampled
from videodenoise.stage import Frames, Stage, map_windows, shot_windows

T = TypeVar("T")
M = TypeVar("M")

# OpenCV warps pictures of under 2^15 pixels a side, and ours are padded.
MAX_SIDE_PIXELS = 32_000
_NOWHERE = np.empty(0, np.intp)


class Repair(Stage, Generic[T]):
    """Examines each frame among its neighbours, and mends it from the findings, in the pool."""

    option: str  # the setting that asks for it
    gives = ("repairs",)
    fill_radius = 2  # the frames each way from which it may take pixels; `--radius` lowers it

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Any]]:
        """Each frame with its findings: unless overridden, the window of frames around it."""
        return ((w.centre, w.copy()) for w in shot_windows(frames, self.fill_radius))

    @abstractmethod
    def mend(self, frame: Frame, findings: T) -> Frame: ...

    def run(self, frames: Frames, workers: Workers) -> Frames:
        def mend(examined: tuple[Frame, T]) -> Frame:
            is_skipped = self.option in examined[0].controls.skipped_repairs
            return examined[0] if is_skipped else self.mend(*examined)

        return workers.in_order(mend, self.examine(frames, workers), workers.lead)

    def with_severity(self, frame: Frame, severity: float) -> Frame:
        """Record how large the fault was found to be."""
        severities = (*frame.repairs.severities, (self.option, float(severity)))
        return replace(frame, repairs=replace(frame.repairs, severities=severities))


class MeasuredRepair(Repair[Window[M]]):
    """Its findings are a window of measurements, so that earlier frames need not be held."""

    measuring_radius = 1  # the part of `radius` that one measurement reads

    @abstractmethod
    def measure(self, window: Window[Frame]) -> M: ...

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Window[M]]]:
        def measured(window: Window[Frame]) -> tuple[M, bool]:
            return self.measure(window.near(*2 * [self.fill_radius])), window.centre.starts_shot

        def windows(fed: Frames) -> Iterator[Window[M]]:
            found = map_windows(measured, fed, self.measuring_radius, workers)
            for window in sliding(found, self.radius - self.measuring_radius, itemgetter(1)):
                yield window.map(itemgetter(0))

        return paired(frames, windows)


class CheckSize(Stage):
    """Refuses a picture that is too large to repair."""

    name, gives = "size check", ()

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for frame in frames:
            if (side := max(frame.stored[0].shape)) > MAX_SIDE_PIXELS:
                raise UsageError(
                    f"a picture with a side of {side} pixels cannot be repaired; "
                    f"crop it to {MAX_SIDE_PIXELS}, or leave the repairs off"
                )
            yield frame


class RoundRepairs(Stage):
    """Gives the frames as they reached the repairs, with the repaired pixels as stored."""

    name, gives = "rounding", ()

    def __init__(self, waiting_frames: int) -> None:
        self.float_frames = waiting_frames

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return workers.in_order(_rounded, frames, workers.lead)


def _rounded(frame: Frame) -> Frame:
    source = frame.unrepaired or frame
    if frame.stored is not source.stored:
        grey = Layout("grey", source.layout.peak)
        pairs = zip(frame.stored, source.stored, strict=False)
        planes = [to_stored((floats,), (stored,), grey)[0] for floats, stored in pairs]
        source = with_stored(source, (*planes, *source.stored[len(planes) :]))
    return replace(source, repairs=frame.repairs)


def luma(frame: Frame) -> Plane:
    """The first of `picture_floats`, to read."""
    if frame.layout.colour == "rgb":
        return picture_floats(frame)[0]
    plane = between_bars(frame.stored, frame.bars)[0]
    is_repaired = frame.unrepaired and frame.stored is not frame.unrepaired.stored
    return plane if is_repaired else scaled(plane, frame.layout)


def channels(frame: Frame) -> Planes:
    """The whole frame as new floats, with R, G and B apart, so that a pixel can change in one."""
    return tuple(scaled(p, frame.layout) for p in frame.stored[: frame.layout.colour_planes])


def with_channels(frame: Frame, planes: Planes) -> Frame:
    """The frame with these in place of its `channels`."""
    layout = replace(frame.layout, peak=WHITE, alpha=False)
    return replace(frame, stored=planes, layout=layout, unrepaired=frame.unrepaired or frame)


def with_picture(frame: Frame, planes: Planes) -> Frame:
    """The frame with these in place of its `picture_floats`, within its gate."""
    if frame.layout.colour != "rgb" and frame.bars == NO_BARS and frame.gate is None:
        return with_channels(frame, planes)
    whole = channels(frame)
    pictures = between_bars(whole, frame.bars)
    if frame.layout.colour == "rgb":  # as a change, so that other pixels stay exactly
        changes = to_channels(tuple(map(np.subtract, planes, picture_floats(frame))))
        planes = tuple(map(np.add, pictures, changes))
    for picture, values in zip(pictures, planes, strict=True):
        inside = True if frame.gate is None else resampled(frame.gate, values.shape) > 0
        np.copyto(picture, values, where=inside)
    return with_channels(frame, whole)


def mark_replaced(frame: Frame, rows: Plane = _NOWHERE, columns: Plane = _NOWHERE) -> Frame:
    """Record that these luma pixels of the picture were replaced."""
    earlier = frame.repairs.pixels
    pixels = np.zeros(frame.stored[0].shape, bool) if earlier is None else earlier.copy()
    picture = between_bars((pixels,), frame.bars)[0]
    picture[rows.clip(0, len(picture) - 1), columns.clip(0, picture.shape[1] - 1)] = True
    return replace(frame, repairs=replace(frame.repairs, pixels=pixels))
