"""Gate weave: what the picture's shift and rotation have beyond their trend."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import cv2
import numpy as np

from videodenoise.compute.robust import ramp
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats, subsampling
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.restore import trend
from videodenoise.restore.camera import camera_motion
from videodenoise.restore.gate import bounding_box, extended, interior, measurable
from videodenoise.restore.pixels import nonzero, resampled, sampled
from videodenoise.restore.repair import MeasuredRepair, luma, mark_replaced, with_picture
from videodenoise.restore.shifting import shifted_rows
from videodenoise.stage import Frames, shot_windows

# The correction comes in over this range of the weave's deviation. Less is measuring error.
_WEAVE_PIXELS = 0.1, 0.18
# The largest shift, as a share of the shorter side.
_MAX_SHIFT_SHARE = 0.05
# What is left of a gate that was cropped off makes the outermost line darker than one further in.
_RIM_LINES = 6
_DARK_RIM_LEVELS = 30
# For the advice: a picture that travels this multiple of its weave has a camera that is unsteady.
_MAX_SPEED_RATIO = 4


class _Pose(NamedTuple):
    """Motions are (down, across, turn). A turn is in pixels at half of the longer side."""

    frame: Frame
    step: Plane  # since the frame before
    weave: Plane
    sigma: float  # the weave's deviation along the steadier axis


class Stabilize(MeasuredRepair[Any]):
    option, name, needs = "stabilize", "weave", ("backward", "gate")
    # One frame to measure, and two more from which edges are filled.
    measuring_radius, radius, float_frames = 3, 3 + trend.RADIUS, 4 + trend.RADIUS / 4

    def measure(self, window: Window[Frame]) -> Plane:
        frame, earlier, motion = window.centre, window.near(1, 0).items[0], None
        if frame.backward:
            motion = camera_motion(luma(frame), luma(earlier), frame.backward, measurable(frame))
        if motion is None:
            return np.zeros(3)
        return -np.append(motion[0], (motion[2, 0] - motion[1, 1]) / 2)

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Window[_Pose]]]:
        posed = workers.in_order(
            lambda pair: _pose(*pair), super().examine(frames, workers), workers.lead
        )
        return ((w.centre.frame, w.copy()) for w in shot_windows(posed, self.fill_radius))

    def mend(self, frame: Frame, findings: Window[_Pose]) -> Frame:
        pose = findings.centre
        frame = self.with_severity(frame, pose.sigma)
        if not pose.weave.any():
            return mark_replaced(frame)
        planes, inside = picture_floats(frame), _movable(findings.frames)
        path = np.cumsum([each.step for each in findings.items], axis=0)
        poses = path - path[findings.position] + pose.weave
        order = sorted(range(len(path)), key=lambda k: -abs(k - findings.position))[:-1]
        others = [(picture_floats(findings.items[k].frame), poses[k]) for k in order]
        results = []
        for index, plane in reversed(list(enumerate(planes))):
            mask = resampled(np.ones((1, 1), np.uint8) if inside is None else inside, plane.shape)
            moved = _moved(extended(plane, bounding_box(mask, plane.shape)), pose.weave, planes)
            rows, columns = _uncovered(mask, *_shifts(pose.weave, plane, planes))
            for picture, other_pose in others:  # the nearer overwrite the further
                y, x, is_seen = _sources(mask, rows, columns, *_shifts(other_pose, plane, planes))
                moved[rows[is_seen], columns[is_seen]] = sampled(
                    picture[index], y[is_seen], x[is_seen]
                )
            if inside is not None:  # the gate's edge stays where it is
                moved = plane + (moved - plane) * cv2.blur(mask.astype(np.float32), (3, 3))
            results.append(moved)
        return mark_replaced(with_picture(frame, tuple(results[::-1])), rows, columns)


def _movable(window: Window[Frame]) -> Plane | None:
    """The gate's interior, without any side of the frame at which one of these has a dark rim."""
    inside = interior(window.centre)
    for plane, turns in itertools.product(map(luma, window.items), range(4)):
        lines = np.rot90(plane, turns)
        if len(lines) > _RIM_LINES and np.mean(lines[_RIM_LINES] - lines[0]) > _DARK_RIM_LEVELS:
            inside = np.ones(plane.shape, np.uint8) if inside is None else inside
            np.rot90(inside, turns)[:_RIM_LINES] = 0
    return inside


def _pose(frame: Frame, steps: Window[Plane]) -> _Pose:
    if len(steps.items) < 3:
        return _Pose(frame, steps.centre, np.zeros(3), 0.0)
    path = np.cumsum(steps.items, axis=0)
    steady, deviations = trend.motion_trend(path, steps.position)
    weave = (path[steps.position] - steady) * ramp(deviations, *_WEAVE_PIXELS)
    furthest = _MAX_SHIFT_SHARE * min(frame.stored[0].shape)
    sigma, speed = deviations[:2].min(), np.linalg.norm(np.mean(steps.items, axis=0)[:2])
    return _Pose(
        frame,
        steps.centre,
        weave.clip(-furthest, furthest),
        float(sigma * (speed < _MAX_SPEED_RATIO * sigma)),
    )


def _shifts(pose: Plane, plane: Plane, planes: Planes) -> tuple[Plane, Plane]:
    """In the plane's pixels: downwards for each column, and across for each row."""
    scale, half = subsampling(plane, planes), max(planes[0].shape) / 2
    y, x = (
        (np.arange(n) - (n - 1) / 2) * k / half for n, k in zip(plane.shape, scale, strict=True)
    )
    return (pose[0] + pose[2] * x) / scale[0], (pose[1] - pose[2] * y) / scale[1]


def _moved(plane: Plane, pose: Plane, planes: Planes) -> Plane:
    """Two shears, which for so small a turn make a rotation."""
    down, across = _shifts(pose, plane, planes)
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
