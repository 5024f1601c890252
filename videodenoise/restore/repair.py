"""The one shape of a repair, and how it reads and writes a frame.

From the first change on, a frame's `stored` planes are floats on a 0-255 scale, and `unrepaired`
holds the frame as it came. `RoundRepairs` ends that, so pixels are rounded once.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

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
MAX_SIDE = 32_000
_NOWHERE = np.empty(0, np.intp)


class Repair(Stage, Generic[T]):
    """Examines each frame among its neighbours, and mends it from the findings, in the pool."""

    option: str  # the setting that asks for it
    gives = ("repairs",)
    fill_radius = 2  # the frames each way from which it may take pixels; `--radius` lowers it

    @abstractmethod
    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, T]]: ...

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


class CheckSize(Stage):
    """Refuses a picture that is too large to repair."""

    name, gives = "size check", ()

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for frame in frames:
            if (side := max(frame.stored[0].shape)) > MAX_SIDE:
                raise UsageError(
                    f"a picture with a side of {side} pixels cannot be repaired; "
                    f"crop it to {MAX_SIDE}, or leave the repairs off"
                )
            yield frame


class RoundRepairs(Stage):
    """Gives the frames as they reached the repairs, with the repaired pixels in their own type."""

    name, gives = "rounding", ()

    def __init__(self, waiting_frames: int) -> None:
        self.float_frames = waiting_frames

    def run(self, frames: Frames, workers: Workers) -> Frames:
        return workers.in_order(_rounded, frames, workers.lead)


def _rounded(frame: Frame) -> Frame:
    source = frame.unrepaired or frame
    if frame.stored is not source.stored:
        grey, pairs = (
            Layout("grey", source.layout.peak),
            zip(frame.stored, source.stored, strict=False),
        )
        planes = [to_stored((floats,), (stored,), grey)[0] for floats, stored in pairs]
        source = with_stored(source, (*planes, *source.stored[len(planes) :]))
    return replace(source, repairs=frame.repairs)


def with_neighbours(frames: Frames, radius: int) -> Iterator[tuple[Frame, Window[Frame]]]:
    """Each frame with those around it in its shot."""
    return ((window.centre, window.copy()) for window in shot_windows(frames, radius))


def with_measurements(
    frames: Frames,
    measure: Callable[[Window[Frame]], M],
    radius: int,
    workers: Workers,
    measuring_radius: int = 1,
) -> Iterator[tuple[Frame, Window[M]]]:
    """Each frame with the measurements around it in its shot. Earlier frames are not held."""

    def measured(window: Window[Frame]) -> tuple[M, bool]:
        return measure(window), window.centre.starts_shot

    def windows(fed: Frames) -> Iterator[Window[M]]:
        found = map_windows(measured, fed, measuring_radius, workers)
        for window in sliding(found, radius, lambda item: item[1]):
            yield Window([measurement for measurement, _ in window.items], window.position)

    return paired(frames, windows)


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
        np.copyto(
            picture,
            values,
            where=True if frame.gate is None else resampled(frame.gate, values.shape) > 0,
        )
    return with_channels(frame, whole)


def mark_replaced(frame: Frame, rows: Plane = _NOWHERE, columns: Plane = _NOWHERE) -> Frame:
    """Record that these luma pixels of the picture were replaced."""
    earlier = frame.repairs.pixels
    pixels = np.zeros(frame.stored[0].shape, bool) if earlier is None else earlier.copy()
    picture = between_bars((pixels,), frame.bars)[0]
    picture[rows.clip(0, len(picture) - 1), columns.clip(0, picture.shape[1] - 1)] = True
    return replace(frame, repairs=replace(frame.repairs, pixels=pixels))
