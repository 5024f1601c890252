"""Line jitter: lines of a tape that start early or late.

Each line is matched to the frames before and after it along the motion, and moved to the mean of
the three places. Done again at wider distances, that is the mean of some twenty frames.
After each pass it is matched to the lines above and below it too.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import mad_sigma, ramp
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.motion.warp import dense, warped
from videodenoise.restore.alignment import shifts_to
from videodenoise.restore.repair import Repair, luma, with_picture
from videodenoise.restore.shifting import shifted_rows
from videodenoise.stage import Frames, map_windows

# For each pass: the distance in frames to those compared with, and how far it reads to find two of
# them at the end of a shot. Each is taken to leave a third of the variance.
_PASSES = (1, 2), (2, 4), (5, 10)
# Lines are reduced to about what a tape resolves. The next four lengths are in those pixels.
_RESOLVED_PIXELS = 320
# Shifts are searched for, unless their deviation is so small that the picture's slopes give them.
_MAX_SHIFT_PIXELS = 10
_LINEAR_SHIFT_PIXELS = 0.65
# Lines are high-passed, and compared in pieces that are weighted by how well they match.
_HIGH_PASS_PIXELS = 15
_PIECE_PIXELS = 16
# The relative cost of a shift of one deviation, which keeps stripes from matching a period away.
_SHIFT_PENALTY = 0.04
# The floor of the variance of a line's place, in squared pixels.
_MIN_VARIANCE = 0.01
# The motion follows the jitter a little, so it is blurred, down and across.
_MOTION_BLUR_NODES = 2.5, 1.0
# What is common to this number of lines is the motion's error, and not jitter.
_COMMON_LINES = 20
# A least-squares shift's variance, against what independent pixels would give it.
_VARIANCE_INFLATION = 6.0
# The weight of matching errors against the jitter that is measured.
_ERROR_WEIGHT = 1.5
# The correction comes in over this range of the jitter's deviation. Less is measuring error.
_JITTER_PIXELS = 0.12, 0.2


class _Lines(NamedTuple):
    frame: Frame
    detail: Plane  # of reduced luma, as it came
    moved: Plane  # the same, moved by the shifts
    shifts: Plane  # by line, so far
    jitter: float  # their deviation, as the first pass measures it
    reduction: float


class Dejitter(Repair[_Lines]):
    option, needs = "dejitter", ("backward", "forward")
    name, radius, float_frames = "jitter", sum(reach for _, reach in _PASSES), 24

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, _Lines]]:
        items = workers.in_order(_unmoved, frames, workers.lead)
        for number, (_, reach) in enumerate(_PASSES):
            items = map_windows(partial(_improved, number), items, reach, workers)
        return ((lines.frame, lines) for lines in items)

    def mend(self, frame: Frame, findings: _Lines) -> Frame:
        jitter = findings.jitter * findings.reduction
        frame, share = self.with_severity(frame, jitter), ramp(jitter, *_JITTER_PIXELS)
        if not share:
            return frame
        in_widths = share * findings.shifts[:, None] / findings.detail.shape[1]
        moved = (
            shifted_rows(plane, shrink(in_widths, (len(plane), 1))[:, 0] * plane.shape[1])
            for plane in picture_floats(frame)
        )
        return with_picture(frame, tuple(moved))


def _unmoved(frame: Frame) -> _Lines:
    plane = luma(frame)
    height, width = plane.shape
    reduced = shrink(plane, (height, width // max(width // _RESOLVED_PIXELS, 1)))
    taps = np.pad([0.25, 0.5, 0.25], _HIGH_PASS_PIXELS // 2 - 1) - 1 / _HIGH_PASS_PIXELS
    detail = cv2.filter2D(reduced, -1, taps[None])
    return _Lines(frame, detail, detail, np.zeros(height), 0.0, width / detail.shape[1])


def _improved(number: int, window: Window[_Lines]) -> _Lines:
    centre, distance = window.centre, _PASSES[number][0]
    others = range(window.position % distance, len(window.items), distance)
    nearest = sorted(others, key=lambda k: abs(k - window.position))[1:3]
    is_steady = number and centre.jitter * centre.reduction <= _JITTER_PIXELS[0]
    if len(nearest) < 2 - bool(number) or is_steady or min(centre.detail.shape) < 3 * _PIECE_PIXELS:
        return centre
    shifts, pitch = shifts_to(window.frames, nearest)
    shapes = between_bars(centre.frame.stored, centre.frame.bars)[0].shape, centre.detail.shape
    smooth = (
        cv2.GaussianBlur(each, (0, 0), _MOTION_BLUR_NODES[1], sigmaY=_MOTION_BLUR_NODES[0])
        for each in shifts
    )
    motions = zip(nearest, (dense(each, pitch, *shapes) for each in smooth), strict=True)
    aligned = [warped(window.items[k].moved, motion) for k, motion in motions]
    spread = centre.jitter * 0.5 ** (number / 2) if number else _MAX_SHIFT_PIXELS / 5
    offsets, errors = np.stack([_offsets(centre.moved, p, spread) for p in aligned], axis=1)
    if not number:
        # Jitter gives the sum of these 12 times its variance, and their difference 4. Errors give
        # both as much.
        first, second = np.diff(offsets)
        common = mad_sigma(first + second) ** 2 - _ERROR_WEIGHT * mad_sigma(first - second) ** 2
        centre = centre._replace(jitter=float(np.sqrt(max(common, 0) / (12 - 4 * _ERROR_WEIGHT))))
        if centre.jitter * centre.reduction <= _JITTER_PIXELS[0]:
            return centre
    variance = centre.jitter**2 / 3**number + _MIN_VARIANCE / centre.reduction**2
    total = centre.shifts - _mean_offset(offsets, variance / (variance + errors))

    moved = shifted_rows(centre.detail, total)
    between = cv2.filter2D(moved, -1, np.array([[0.5], [0], [0.5]]))
    offset, error = _offsets(moved, between, 0)
    total -= offset * variance / (2 * variance + error / 2)
    return centre._replace(moved=shifted_rows(centre.detail, total), shifts=total)


def _mean_offset(offsets: Plane, weights: Plane) -> Plane:
    """The weighted mean of (frame, line), in which this frame counts with no offset."""
    sums, counts = (
        cv2.GaussianBlur(p, (0, 1), _COMMON_LINES) for p in (offsets * weights, weights)
    )
    return ((offsets - sums / (counts + 1e-12)) * weights).sum(axis=0) / (1 + weights.sum(axis=0))


def _best_lags(centre: Plane, other: Plane, spread: float) -> Plane:
    most, lines = _MAX_SHIFT_PIXELS, np.arange(len(centre))
    windows = [other[:, k : k - 2 * most or None] for k in range(2 * most + 1)]
    differences = (w - centre[:, most:-most] for w in windows)
    costs = np.stack([np.einsum("yx,yx->y", d, d) for d in differences], axis=1)
    penalties = 1 + _SHIFT_PENALTY * (np.arange(-most, most + 1) / spread) ** 2
    best = (costs * penalties)[:, 1:-1].argmin(axis=1) + 1
    less, least, more = (costs[lines, best + k] for k in (-1, 0, 1))
    vertex = (less - more) / np.maximum(2 * (less + more - 2 * least), 1e-12)
    return best - most + vertex.clip(-0.5, 0.5)


def _offsets(centre: Plane, other: Plane, spread: float) -> Plane:
    """How far to the right each line of `other` lies, and the variance of that.

    `spread` is the deviation that is expected.
    """
    lags: Plane | int = 0
    if spread > _LINEAR_SHIFT_PIXELS:
        other = shifted_rows(other, lags := _best_lags(centre, other, spread))
    count = (centre.shape[1] - _MAX_SHIFT_PIXELS) // _PIECE_PIXELS
    start = (centre.shape[1] - count * _PIECE_PIXELS) // 2

    def pieces(plane: Plane, shift: int = 0) -> Plane:
        return plane[:, start + shift :][:, : count * _PIECE_PIXELS].reshape(
            len(plane), count, _PIECE_PIXELS
        )

    def means(first: Plane, second: Plane) -> Plane:
        return np.einsum("ypx,ypx->yp", first, second) / _PIECE_PIXELS

    errors = pieces(other) - pieces(centre)
    a, b = (pieces(plane, 1) - pieces(plane, -1) for plane in (centre, other))
    slopes, shared, misfits = a + b, means(a, b) / 4, cv2.blur(means(errors, errors), (1, 3))
    # The slopes that both have are the picture's, and the rest are noise.
    usual, detail = np.median(misfits[::4]) + 1e-12, cv2.blur(shared, (1, 5)).clip(0)
    weights = detail / (detail + 0.1 * usual) / (misfits + 0.3 * usual) * _PIECE_PIXELS
    whole, signal, pull = (
        (weights * part).sum(axis=1, dtype=float)
        for part in (means(slopes, slopes) / 16, shared, means(slopes, errors) / 4)
    )
    whole, signal = whole + 1e-6, signal.clip(0) + 1e-6
    step = (pull / np.maximum(np.sqrt(whole * signal), whole / 2)).clip(-1, 1)
    return np.stack([lags - step, _VARIANCE_INFLATION * whole / signal**2])
