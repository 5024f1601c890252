"""Gate weave: what the picture's shift and rotation have beyond their trend."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.robust import ramp
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore import trend
from videodenoise.restore.camera import camera_motion
from videodenoise.restore.gate import bounding_box, extended, interior, measurable
from videodenoise.restore.pixels import nonzero, resampled, sampled, subsampling
from videodenoise.restore.repair import (
    Repair,
    luma,
    mark_replaced,
    with_measurements,
    with_picture,
)
from videodenoise.restore.shifting import shifted_rows
from videodenoise.stage import Frames

# In pixels: a weave below the first is the error of measuring it, and above the second is removed.
_FAINT, _PLAIN = 0.1, 0.18
# No frame is moved by more than this share of its shorter side.
_FURTHEST = 0.05
# For the advice: a picture that travels this multiple of its weave has a camera that is unsteady.
_MAX_SPEED_RATIO = 4


class _Pose(NamedTuple):
    """Each is (down, across, turn). A turn is in pixels at half of the longer side."""

    step: Plane  # since the frame before
    weave: Plane
    size: float  # the weave's deviation along the steadier axis


_Poses = Window[tuple[Frame, _Pose]]


class Stabilize(Repair[_Poses]):
    option, name, needs = "stabilize", "weave", ("backward", "gate")
    radius, float_frames = trend.RADIUS + 1 + Repair.fill_radius, 4 + trend.RADIUS / 4

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, _Poses]]:
        measured = with_measurements(frames, _step, trend.RADIUS, workers)
        posed = workers.in_order(
            lambda pair: (pair[0], _pose(pair[1], pair[0])), measured, workers.lead
        )
        windows = sliding(posed, self.fill_radius, lambda item: item[0].starts_shot)
        return ((window.centre[0], window.copy()) for window in windows)

    def mend(self, frame: Frame, findings: _Poses) -> Frame:
        pose = findings.centre[1]
        frame = self.with_severity(frame, pose.size)
        if not pose.weave.any():
            return mark_replaced(frame)
        planes, inside = picture_floats(frame), interior(frame)
        path = np.cumsum([each.step for _, each in findings.items], axis=0)
        poses = path - path[findings.position] + pose.weave
        order = sorted(range(len(path)), key=lambda k: -abs(k - findings.position))[:-1]
        others = [(picture_floats(findings.items[k][0]), poses[k]) for k in order]
        results = []
        for index, plane in reversed(list(enumerate(planes))):
            mask = (
                np.ones(plane.shape, np.uint8) if inside is None else resampled(inside, plane.shape)
            )
            moved = _moved(extended(plane, bounding_box(mask, plane.shape)), pose.weave, planes[0])
            rows, columns = _uncovered(mask, *_shifts(pose.weave, plane, planes[0]))
            for picture, other_pose in others:  # the nearer overwrite the further
                y, x, is_seen = _sources(
                    mask, rows, columns, *_shifts(other_pose, plane, planes[0])
                )
                moved[rows[is_seen], columns[is_seen]] = sampled(
                    picture[index], y[is_seen], x[is_seen]
                )
            if inside is not None:  # the gate's edge stays where it is
                moved = plane + (moved - plane) * cv2.blur(mask.astype(np.float32), (3, 3))
            results.append(moved)
        return mark_replaced(with_picture(frame, tuple(results[::-1])), rows, columns)


def _step(window: Window[Frame]) -> Plane:
    frame, motion = window.centre, None
    if frame.backward:
        motion = camera_motion(
            luma(frame), luma(window.items[0]), frame.backward, measurable(frame)
        )
    if motion is None:
        return np.zeros(3)
    return -np.append(motion[0], (motion[2, 0] - motion[1, 1]) / 2)


def _pose(steps: Window[Plane], frame: Frame) -> _Pose:
    if len(steps.items) < 3:
        return _Pose(steps.centre, np.zeros(3), 0.0)
    path = np.cumsum(steps.items, axis=0)
    steady, deviations = trend.motion_trend(path, steps.position)
    weave = (path[steps.position] - steady) * ramp(deviations, _FAINT, _PLAIN)
    furthest = _FURTHEST * min(frame.stored[0].shape)
    size, speed = deviations[:2].min(), np.linalg.norm(np.mean(steps.items, axis=0)[:2])
    return _Pose(
        steps.centre,
        weave.clip(-furthest, furthest),
        float(size * (speed < _MAX_SPEED_RATIO * size)),
    )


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


def _sources(
    mask: Plane, rows: Plane, columns: Plane, down: Plane, across: Plane
) -> tuple[Plane, Plane, Plane]:
    """Where these shifts take each pixel from, and whether that lies within the mask."""
    y, x = rows + down[columns], columns + across[rows]
    nearest = np.rint([y, x]).astype(np.intp)
    within = nearest.clip(0, np.array(mask.shape)[:, None] - 1)
    return y, x, (nearest == within).all(axis=0) & (mask[*within] > 0)


def _uncovered(mask: Plane, down: Plane, across: Plane) -> tuple[Plane, Plane]:
    """The pixels of the mask that these shifts take from outside it."""
    square = np.ones([2 * int(np.abs(shifts).max()) + 3 for shifts in (down, across)], np.uint8)
    rows, columns = nonzero(
        mask > cv2.erode(mask, square, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
    )
    is_seen = _sources(mask, rows, columns, down, across)[2]
    return rows[~is_seen], columns[~is_seen]
