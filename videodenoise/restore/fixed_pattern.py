"""A sensor's offsets, which stay in their places while the scene moves.

Those of columns and rows show even in a still scene, since they run from edge to edge. Those of
single pixels can be told from the scene only where it moves.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from videodenoise.compute.pairing import paired
from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import mad_sigma, ramp
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.warp import dense, warped
from videodenoise.restore.averaging import Averaged, running_means
from videodenoise.restore.pixels import resampled
from videodenoise.restore.repair import MeasuredRepair, Repair, with_picture
from videodenoise.stage import Frames, map_windows

# A line is cut into parts. Each part's step is the trimmed mean over some shorter segments.
_PARTS = 8
_SEGMENTS = 5
# Line offsets come in over this range of their variance against that between a line's parts.
_LINE_VARIANCE_RATIOS = 0.5, 1.5
# A larger step between lines is an edge of the scene.
_EDGE_SIGMAS = 3.5
# Frames are compared in cells, where those move.
_CELL_PIXELS = 8
_MIN_MOTION_PIXELS = 0.8
# Pixel offsets come in over this range of their variance against the noise's.
_PIXEL_VARIANCE_RATIOS = 0.03, 0.06
# The rest of the mean difference from aligned frames is the offsets of the pixels compared with.
_CENTRE_SHARE = 0.85


class RemoveLineOffsets(MeasuredRepair[list[Plane]]):
    option, needs = "fixed_pattern", ("bars",)
    name, radius, float_frames = "fixed pattern", 13, 6

    def measure(self, window: Window[Frame]) -> list[Plane]:
        return [_steps(p, axis) for p in picture_floats(window.centre) for axis in (0, 1)]

    def mend(self, frame: Frame, findings: Window[list[Plane]]) -> Frame:
        offsets = [_offsets(np.mean(steps, axis=0)) for steps in zip(*findings.items, strict=True)]
        frame = self.with_severity(frame, size := max(float(each.std()) for each in offsets))
        if not size:
            return frame
        planes = picture_floats(frame)
        for plane, columns, rows in zip(planes, offsets[::2], offsets[1::2], strict=True):
            plane -= columns
            plane -= rows[:, None]
        return with_picture(frame, planes)


def _steps(plane: Plane, axis: int) -> Plane:
    """(part, line): the step to each line from the one before. The lines run along `axis`."""
    count, lines = _PARTS * _SEGMENTS, plane.shape[1 - axis]
    if min(plane.shape) < count:
        return np.zeros((_PARTS, lines - 1), np.float32)
    means = shrink(plane, (lines, count)).T if axis else shrink(plane, (count, lines))
    return np.sort(np.diff(means).reshape(_PARTS, _SEGMENTS, -1), axis=1)[:, 1:-1].mean(axis=1)


def _offsets(parts: Plane) -> Plane:
    """The likeliest independent offsets that have these steps between them."""
    none = np.zeros(parts.shape[1] + 1, np.float32)
    if not parts.any():
        return none
    ordered = np.sort(parts, axis=0)
    steps, step_variances = ordered[2:-2].mean(axis=0), np.square(ordered[-2] - ordered[1]) / 4
    # The scene's steps change slowly from line to line, and independent offsets' do not.
    variance, error_variance = mad_sigma(np.diff(steps)) ** 2 / 6, np.median(step_variances) + 1e-12
    share = ramp(variance / error_variance, *_LINE_VARIANCE_RATIOS)
    if not share:
        return none
    weights = (
        (np.square(steps) < 2 * _EDGE_SIGMAS**2 * variance)
        * variance
        / (step_variances + error_variance)
    )
    return (share * _integrated(steps, weights)).astype(np.float32)


def _integrated(steps: Plane, weights: Plane) -> Plane:
    """Minimises sum(x^2) + sum(weights (diff(x) - steps)^2), by Thomas's algorithm."""
    sweep, ratio, value, before, pull = [], 0.0, 0.0, 0.0, 0.0
    for weight, step in zip([*weights.tolist(), 0], [*steps.tolist(), 0], strict=True):
        pivot = 1 + before * (1 - ratio) + weight
        ratio, value = weight / pivot, (pull - weight * step + before * value) / pivot
        before, pull = weight, weight * step
        sweep.append((ratio, value))
    result = [0.0]
    for ratio, value in reversed(sweep):
        result.append(value + ratio * result[-1])
    return np.array(result[:0:-1])


class RemovePixelOffsets(Repair[Averaged]):
    option, needs = "fixed_pattern", ("backward", "forward")
    name, radius, float_frames = "fixed pattern", 13, 36

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Averaged]]:
        def means(fed: Frames) -> Iterator[Averaged]:
            return running_means(map_windows(_residuals, fed, 1, workers), self.radius - 1, workers)

        return paired(frames, means)

    def mend(self, frame: Frame, findings: Averaged) -> Frame:
        window, means = findings
        count = len(window.items)
        planes, sigmas = picture_floats(frame), [0.0]
        for k, plane in enumerate(planes):
            total, weights, noise = means[3 * k : 3 * k + 3]
            if weights.max() * count < 4:
                continue
            full = resampled(weights, plane.shape)
            sigma, known = noise[0, 0] / noise[0, 1], full[::3, ::3] > 0.4 * weights.max()
            totals, shares = total[::3, ::3][known], full[::3, ::3][known]
            variance = mad_sigma(totals / shares) ** 2 - sigma**2 / count / np.median(shares)
            if share := ramp(variance / (sigma**2 + 1e-12), *_PIXEL_VARIANCE_RATIOS):
                error_variance = np.float32(sigma**2 / count / variance)
                plane -= total * np.float32(share * _CENTRE_SHARE) / (full + error_variance)
                sigmas.append(variance**0.5)
        return self.with_severity(
            with_picture(frame, planes) if max(sigmas) else frame, max(sigmas)
        )


def _residuals(window: Window[Frame]) -> Planes:
    """For each plane: its weighted difference from the aligned frames, the weights by cell, and
    the deviation of that difference with a count of one. A shot's ends have no weight."""
    frame, results = window.centre, []
    before, planes, after = (picture_floats(window.items[k]) for k in (0, window.position, -1))
    for k, plane in enumerate(planes):
        cells = tuple(-(-side // _CELL_PIXELS) for side in plane.shape)
        if not (frame.backward and frame.forward):
            results += [np.zeros(shape, np.float32) for shape in (plane.shape, cells, (1, 2))]
            continue
        residual, moves = plane.copy(), np.ones(cells, bool)
        for other, field in (before[k], frame.backward), (after[k], frame.forward):
            motion = dense(field.shifts, field.pitch, planes[0].shape, plane.shape)
            residual = cv2.scaleAdd(warped(other, motion), -field.light[k, 0] / 2, residual)
            residual -= field.light[k, 1] / 2
            speeds = np.abs(dense(field.shifts, field.pitch, planes[0].shape, cells)).max(axis=2)
            moves &= speeds * _CELL_PIXELS > _MIN_MOTION_PIXELS
        errors = shrink(np.square(residual), cells)
        usual = np.quantile(errors, 0.3) + 1e-12
        weights = moves * np.minimum(usual / (errors + 1e-12), 1).astype(np.float32)
        residual *= resampled(weights, plane.shape)
        results += [residual, weights, np.array([[usual**0.5, 1]], np.float32)]
    return tuple(results)
