"""What the repairs share: their form as a stage, and writing their results into a frame."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from videodenoise.colour import scaled, to_stored
from videodenoise.compute.pairing import paired
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.footage.repeats import with_stored
from videodenoise.frame import NO_BARS, Frame, Layout, MotionField, Plane, Planes
from videodenoise.motion.warp import chained_shifts
from videodenoise.stage import Frames, Stage, map_windows

T = TypeVar("T")

# Sums of whole numbers are exact, so a running sum is the same wherever it began. This many
# steps to a level resolve 16 bits.
_STEPS, _LARGEST = 512, 1e5
# The median of five nodes this many pixels apart is not led by the largest specks.
_SMOOTH_PITCH = 16
_NOWHERE = np.empty(0, np.intp)


class Repair(Stage, Generic[T]):
    """Measures each frame against the adjacent ones, and mends it from the measurements around.

    Only the measurements of earlier frames are held, and not the frames.
    """

    @abstractmethod
    def measure(self, window: Window[Frame]) -> T: ...

    @abstractmethod
    def mend(self, frame: Frame, measured: Window[T]) -> Frame: ...

    def run(self, frames: Frames, workers: Workers) -> Frames:
        pairs = with_measurements(frames, self.measure, self.radius - 1, workers)
        return workers.in_order(lambda pair: self.mend(*pair), pairs, workers.lead)


def with_measurements(
    frames: Frames, measure: Callable[[Window[Frame]], T], radius: int, workers: Workers
) -> Iterator[tuple[Frame, Window[T]]]:
    """Each frame with the measurements of those around it in its shot."""

    def windows(fed: Frames) -> Iterator[Window[T]]:
        found = map_windows(lambda w: (measure(w), w.centre.starts_shot), fed, 1, workers)
        for window in sliding(found, radius, lambda item: item[1]):
            yield Window([measured for measured, _ in window.items], window.position)

    return paired(frames, windows)


def window_means(items: Iterable[Planes], radius: int) -> Iterator[tuple[Window[Planes], Planes]]:
    """A window on each item, and the mean of each of its planes. Cuts do not matter to a sensor."""

    def with_new_sizes() -> Iterator[tuple[Planes, bool]]:
        shape = None
        for planes in items:
            yield planes, planes[0].shape != shape
            shape = planes[0].shape

    summed: list[Planes] = []
    for window in sliding(with_new_sizes(), radius, lambda item: item[1]):
        near = [planes for planes, _ in window.items]
        if window.centre[1]:
            summed, sums = [], [np.zeros(plane.shape, np.int32) for plane in near[0]]
        for sign, these, those in (-1, summed, near), (1, near, summed):
            for planes in (p for p in these if not any(p is other for other in those)):
                for total, plane in zip(sums, planes, strict=True):
                    total += (plane.clip(-_LARGEST, _LARGEST) * (sign * _STEPS)).astype(np.int32)
        summed, scale = near, 1 / (_STEPS * len(near))
        means = tuple(np.multiply(total, scale, dtype=np.float32) for total in sums)
        yield Window(near, window.position), means


def luma(frame: Frame) -> Plane:
    """The first of `picture_floats`."""
    if frame.layout.colour == "rgb":
        return picture_floats(frame)[0]
    return scaled(between_bars(frame.stored, frame.bars)[0], frame.layout)


def subsampling(plane: Plane, whole: Plane) -> Plane:
    """The pixels (y, x) of a whole plane to each of this one's."""
    return np.maximum(np.rint(np.divide(whole.shape, plane.shape)), 1).astype(np.intp)


def with_picture(frame: Frame, planes: Planes) -> Frame:
    """The frame with these in place of its `picture_floats`."""
    stored = tuple(plane.copy() for plane in frame.stored)
    inner = between_bars(stored, frame.bars)
    for plane, values in zip(inner, to_stored(planes, inner, frame.layout), strict=True):
        plane[...] = values
    return with_stored(frame, stored)


class Infill(NamedTuple):
    """New values for some pixels of a plane."""

    rows: Plane = _NOWHERE
    columns: Plane = _NOWHERE
    values: Plane = _NOWHERE


def channels(frame: Frame) -> Planes:
    """The whole frame as floats, with R, G and B apart, so that a pixel can change in one."""
    return tuple(
        scaled(plane, frame.layout) for plane in frame.stored[: frame.layout.colour_planes]
    )


def with_infills(frame: Frame, infills: Sequence[Infill]) -> Frame:
    """The frame with these pixels of its `channels` replaced."""
    planes, grey = list(frame.stored), Layout("grey", frame.layout.peak)
    noted = marked(replace(frame, bars=NO_BARS))
    for index, (rows, columns, values) in enumerate(infills):
        if len(values):
            plane = planes[index] = planes[index].copy()
            plane[rows, columns] = to_stored((values,), (plane[rows, columns],), grey)[0]
            down, across = subsampling(plane, planes[0])
            noted = marked(noted, rows * down, columns * across)
    return replace(with_stored(frame, tuple(planes)), repairs=noted.repairs)


def marked(frame: Frame, rows: Plane = _NOWHERE, columns: Plane = _NOWHERE) -> Frame:
    """Note that these luma pixels of the picture were replaced."""
    earlier = frame.repairs.pixels
    pixels = np.zeros(frame.stored[0].shape, bool) if earlier is None else earlier.copy()
    inner = between_bars((pixels,), frame.bars)[0]
    inner[rows.clip(0, len(inner) - 1), columns.clip(0, inner.shape[1] - 1)] = True
    return replace(frame, repairs=replace(frame.repairs, pixels=pixels))


def sized(frame: Frame, name: str, size: float) -> Frame:
    """Note how large the repair of this name found its fault to be."""
    sizes = (*frame.repairs.sizes, (name, float(size)))
    return replace(frame, repairs=replace(frame.repairs, sizes=sizes))


def true_places(mask: Plane) -> tuple[Plane, Plane]:
    """`numpy.nonzero` for a sparse boolean plane, in a fraction of its time."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def reflected(places: Plane, side: int | Plane) -> Plane:
    """Places up to a side beyond the picture, as mirrored into it."""
    return side - 1 - np.abs(side - 1 - np.abs(places))


def sampled(plane: Plane, rows: Plane, columns: Plane) -> Plane:
    """The plane interpolated linearly, with its edge pixels standing for those beyond."""
    height, width = plane.shape
    rows, columns = rows.clip(0, height - 1), columns.clip(0, width - 1)
    top, left = rows.astype(np.intp), columns.astype(np.intp)
    down, across = rows - top, columns - left
    at, right, flat = top * width + left, across > 0, plane.ravel()
    upper, lower = (
        flat[start] * (1 - across) + flat[start + right] * across
        for start in (at, at + width * (down > 0))
    )
    return upper + down * (lower - upper)


def shifts_to(window: Window[Frame], indices: Sequence[int]) -> tuple[list[Plane], int]:
    """The `chained_shifts` to these frames, without the work for those beyond them."""
    first, last = (pick([window.position, *indices]) for pick in (min, max))
    shifts, pitch = chained_shifts(Window(window.items[first : last + 1], window.position - first))
    return [shifts[k - first] for k in indices], pitch


def without_strays(step: MotionField | None) -> MotionField | None:
    """Each node as the median of those around it. Dirt or a change of light misleads a few."""
    if step is None:
        return None
    skip = max(_SMOOTH_PITCH // step.pitch, 1)
    shifts = step.shifts[::skip, ::skip]
    if min(shifts.shape[:2]) > 2:  # the outermost see half of a patch, and things that leave
        shifts = np.pad(shifts[1:-1, 1:-1], ((1, 1), (1, 1), (0, 0)), "edge")
    parts = [cv2.medianBlur(part, 5) for part in cv2.split(shifts)]
    return step._replace(shifts=cv2.merge(parts), pitch=step.pitch * skip)


def ramp(values: Plane | float, low: float, high: float) -> Plane:
    return np.clip((values - low) / (high - low), 0, 1)


def deviation(values: Plane, axis: int | None = None) -> Plane:
    """About zero, from the median size, which is 0.6745 deviations of a normal variable."""
    return np.median(np.abs(values), axis=axis) / 0.6745


def excess(differences: Sequence[Plane] | Plane) -> Plane:
    """The difference nearest to zero, or zero where they disagree in sign."""
    least, most = (functools.reduce(pick, differences) for pick in (np.minimum, np.maximum))
    return np.maximum(least, np.minimum(most, 0))
