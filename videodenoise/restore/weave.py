"""Gate weave: what the picture's shift and rotation have beyond their trend."""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore import trend
from videodenoise.restore.camera import camera_motion
from videodenoise.restore.repair import (
    luma,
    marked,
    ramp,
    sampled,
    sized,
    subsampling,
    with_measurements,
    with_picture,
)
from videodenoise.restore.shifting import shifted_rows
from videodenoise.stage import Frames, Stage

# In pixels: a weave below the first is the error of measuring it, and above the second is removed.
_FAINT, _PLAIN = 0.1, 0.18
# No frame is moved by more than this share of its shorter side.
_FURTHEST = 0.05
# Edges are filled from so many frames each way.
_FILL_RADIUS = 2


class _Pose(NamedTuple):
    """Each is (down, across, turn). A turn is in pixels at half of the longer side."""

    step: Plane  # since the frame before
    weave: Plane
    size: float  # the weave's deviation along the steadier axis


class Stabilize(Stage):
    name, radius, float_frames = "weave", trend.RADIUS + 1 + _FILL_RADIUS, 4 + trend.RADIUS / 4

    def run(self, frames: Frames, workers: Workers) -> Frames:
        posed = with_measurements(frames, _step, trend.RADIUS, workers)
        found = ((frame, _pose(steps, frame)) for frame, steps in posed)
        windows = sliding(found, _FILL_RADIUS, lambda item: item[0].starts_shot)
        return workers.in_order(self._steadied, map(Window.copy, windows), workers.lead)

    def _steadied(self, window: Window[tuple[Frame, _Pose]]) -> Frame:
        frame, pose = window.centre
        frame = sized(frame, self.name, pose.size)
        if not pose.weave.any():
            return marked(frame)
        planes = picture_floats(frame)
        moved = [_moved(plane, pose.weave, planes[0]) for plane in planes]
        edges = _fill_edges(moved, window)
        return marked(with_picture(frame, tuple(moved)), *edges)


def _step(window: Window[Frame]) -> Plane:
    back = window.centre.backward
    motion = camera_motion(luma(window.centre), luma(window.items[0]), back) if back else None
    if motion is None:
        return np.zeros(3)
    return -np.append(motion[0], (motion[2, 0] - motion[1, 1]) / 2)


def _pose(steps: Window[Plane], frame: Frame) -> _Pose:
    if len(steps.items) < 3:
        return _Pose(steps.centre, np.zeros(3), 0.0)
    path = np.cumsum(steps.items, axis=0)
    steady, deviations = trend.trends(path, steps.position, sloping=True)
    weave = (path[steps.position] - steady) * ramp(deviations, _FAINT, _PLAIN)
    furthest = _FURTHEST * min(frame.stored[0].shape)
    return _Pose(steps.centre, weave.clip(-furthest, furthest), float(deviations[:2].min()))


def _shifts(pose: Plane, plane: Plane, whole: Plane) -> tuple[Plane, Plane]:
    """In the plane's pixels: downwards for each column, and across for each row."""
    scale, half = subsampling(plane, whole), max(whole.shape) / 2
    y, x = (
        (np.arange(n) - (n - 1) / 2) * k / half for n, k in zip(plane.shape, scale, strict=True)
    )
    return (pose[0] + pose[2] * x) / scale[0], (pose[1] - pose[2] * y) / scale[1]


def _moved(plane: Plane, pose: Plane, whole: Plane) -> Plane:
    """Two shears, which for so small a turn make a rotation."""
    down, across = _shifts(pose, plane, whole)
    return shifted_rows(cv2.transpose(shifted_rows(cv2.transpose(plane), down)), across)


def _fill_edges(moved: list[Plane], window: Window[tuple[Frame, _Pose]]) -> tuple[Plane, Plane]:
    """What the move uncovers comes from the nearest frame that has it. Returns those of luma."""
    weave, centre = window.centre[1].weave, window.position
    path = np.cumsum([pose.step for _, pose in window.items], axis=0)
    nearest = sorted(range(len(path)), key=lambda k: -abs(k - centre))[:-1]
    others = [(picture_floats(window.items[k][0]), path[k] - path[centre] + weave) for k in nearest]
    for index, plane in reversed(list(enumerate(moved))):
        down, across = _shifts(weave, plane, moved[0])
        rows, columns = _uncovered(down, across)
        for planes, pose in others:  # the nearer overwrite the further
            down, across = _shifts(pose, plane, moved[0])
            y, x = rows + down[columns], columns + across[rows]
            seen = _is_within(y, len(plane)) & _is_within(x, plane.shape[1])
            plane[rows[seen], columns[seen]] = sampled(planes[index], y[seen], x[seen])
    return rows, columns


def _is_within(places: Plane, count: int) -> Plane:
    return (places > -0.5) & (places < count - 0.5)


def _uncovered(down: Plane, across: Plane) -> tuple[Plane, Plane]:
    def ends(shifts: Plane, count: int) -> tuple[Plane, Plane]:
        reach = min(int(np.abs(shifts).max()) + 1, count)
        places = np.r_[:reach, count - reach : count]
        which, lines = np.nonzero(~_is_within(places[:, None] + shifts, count))
        return places[which], lines

    (y, x), (columns, rows) = ends(down, len(across)), ends(across, len(down))
    return np.append(y, rows), np.append(x, columns)
