"""Scratches: narrow lines down the film that last, and that do not move with the scene.

Lines are found in the means of bands of rows, where the grain has averaged out. A pole is such a
line too, so each is followed through the frames around before it is taken for a scratch.
"""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import mad_sigma, minmod
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats, subsampling
from videodenoise.frame import WHITE, Frame, MotionField, Plane
from videodenoise.restore.gate import bounding_box, interior
from videodenoise.restore.pixels import positions
from videodenoise.restore.repair import MeasuredRepair, luma, mark_replaced, with_picture

_BAND_ROWS = 16
_BAND_COUNTS = 6, 32
# A ridge stands out from the pixels at one of these distances on both sides.
_RIDGE_PIXELS = 2, 4, 7
_MAX_SLOPE = 0.02
# A line's least depth relative to the picture's range, and the least fraction of bands with it.
_MIN_DEPTH_SHARE = 0.03
_MIN_LENGTH_SHARE = 0.45
_MAX_LINES = 12
# The limits of its profile exp(-|x / width|^exponent / 2). An exponent of 2 is a bell, and 6 a box.
_WIDTH_PIXELS = 0.35, 3.5
_EXPONENTS = 1.8, 6.0
_ITERATIONS = 4
# From one frame to the next a scratch moves by less than this and its width.
_MAX_JUMP_PIXELS = 2.0
_MIN_FRAMES = 4
# A scratch is even from band to band, relative to its depth, and straight, in pixels per root row.
_MAX_ROUGHNESS = 0.17
_MAX_BEND = 0.03
# It wanders as a whole, by this multiple of what its slant, bend and width vary.
_MIN_WANDER_TO_RESHAPING = 1.5
# The scene's motion is taken between these distances from a line.
_BESIDE_PIXELS = 16, 64
# The margin at each side, as a fraction of the width, in which blanking and mattes leave lines.
_MARGIN_SHARE = 0.025
# The scene's lines do not wander, stay behind its motion, or stand still and flutter in depth.
_MIN_WANDER_PIXELS = 0.18
_MIN_MOTION_PIXELS = 0.4
_MIN_FLUTTER_SHARE = 0.1
# Things that pass a still pole vary its depth too, and leave it more uneven than this.
_MAX_UNEVEN_SHARE = 0.25
# A scratch is inpainted if less of the picture's detail shows through, or more of it is clipped.
_OPAQUE_SHARE = 0.5


class Line(NamedTuple):
    trajectory: Plane  # its column as a quadratic in the height, which runs from -1 to 1
    width: float
    exponent: float
    depths: Plane  # by band

    def profile(self, heights: Plane, columns: Plane) -> tuple[Plane, Plane]:
        """From 0 to 1 at (height, column), and the distances from its middle in widths."""
        distances = (columns - np.polyval(self.trajectory, heights)[:, None]) / self.width
        return np.exp(-0.5 * np.abs(distances) ** self.exponent), distances

    def columns(self, heights: Plane, count: int, beyond: int) -> Plane:
        """At each height, those of `count` that it covers, and `beyond` on each side."""
        reach = int(self.width * 9 ** (1 / self.exponent) + 0.5) + beyond
        middles = np.rint(np.polyval(self.trajectory, heights)).astype(np.intp)
        return (middles[:, None] + np.arange(-reach, reach + 1)).clip(0, count - 1)


class _Detection(NamedTuple):
    line: Line
    drift: float  # of the scene around it since the frame before


class RemoveLines(MeasuredRepair[list[_Detection]]):
    option, needs = "scratches", ("backward", "gate")
    name, radius, float_frames = "scratches", 7, 4

    def measure(self, window: Window[Frame]) -> list[_Detection]:
        plane = luma(window.centre)
        box = bounding_box(interior(window.centre), plane.shape)
        start = np.array([0, 0, box[1].start])
        lines = [
            line._replace(trajectory=line.trajectory + start) for line in _find_lines(plane[box])
        ]
        return [_Detection(line, _drift(window.centre.backward, line)) for line in lines]

    def mend(self, frame: Frame, findings: Window[list[_Detection]]) -> Frame:
        height = len(frame.stored[0])
        lines = [s.line for s in findings.centre if _is_scratch(_track(findings, s), height)]
        frame = self.with_severity(mark_replaced(frame), len(lines))
        if not lines:
            return frame
        wholes, rows = picture_floats(frame), bounding_box(frame.gate, frame.stored[0].shape)[0]
        planes = [p[rows.start * len(p) // height : rows.stop * len(p) // height] for p in wholes]
        y, x = np.concatenate([_remove(planes[0], line) for line in lines], axis=1)
        for plane in planes[1:]:
            bands, across = (
                _bands(plane, len(lines[0].depths)),
                subsampling(plane, tuple(planes))[1],
            )
            for line in lines:
                trajectory = (line.trajectory + np.array([0, 0, (1 - across) / 2])) / across
                width = float(np.hypot(line.width, (across - 1) * 0.4) / across)
                line = _fitted(bands, Line(trajectory, width, line.exponent, 0 * line.depths), 0)
                if abs(line.depths.mean()) > line.depths.std():
                    _remove(plane, line)
        return mark_replaced(with_picture(frame, wholes), y + rows.start, x)


def _bands(plane: Plane, count: int) -> Plane:
    return shrink(plane, (count, plane.shape[1])).astype(float)


def _find_lines(plane: Plane) -> list[Line]:
    """The strongest first. Each is taken out of the bands, which may uncover another beside it."""
    if len(plane) < 2 * _BAND_COUNTS[0] or plane.shape[1] < 4 * _RIDGE_PIXELS[-1]:
        return []
    bands = _bands(plane, int(np.clip(len(plane) // _BAND_ROWS, *_BAND_COUNTS)))
    min_depth = _MIN_DEPTH_SHARE * np.ptp(np.percentile(bands[:, ::4], (1, 99))) + 1e-6
    steepest = _MAX_SLOPE * len(plane)
    lines: list[Line] = []
    for _ in range(2):
        guesses, known = _ridges(bands.astype(np.float32), min_depth, steepest), len(lines)
        for guess in guesses[: _MAX_LINES - known]:
            line = _fitted(bands, guess, _ITERATIONS)
            if np.mean(line.depths * np.sign(guess.depths) > min_depth) >= _MIN_LENGTH_SHARE:
                lines.append(_added(bands, line, -1))
        if len(lines) in (known, _MAX_LINES):
            break
    return [_added(bands, _fitted(bands, _added(bands, line, 1), 2), -1) for line in lines]


def _added(bands: Plane, line: Line, sign: int) -> Line:
    heights = positions(len(bands))
    columns = line.columns(heights, bands.shape[1], 1)
    values = line.depths[:, None] * line.profile(heights, columns)[0]
    bands[np.arange(len(bands))[:, None], columns] += sign * values
    return line


def _ridges(bands: Plane, min_depth: float, steepest: float) -> list[Line]:
    """Straight lines along which the bands have a ridge, by a Hough transform."""
    (count, width), most = bands.shape, _RIDGE_PIXELS[-1]
    padded = cv2.copyMakeBorder(bands, 0, 0, most, most, cv2.BORDER_REPLICATE)
    sizes = np.stack(
        [minmod([bands - padded[:, most + k :][:, :width] for k in (-d, d)]) for d in _RIDGE_PIXELS]
    )
    ridges = sizes.max(axis=0).clip(min=0) + sizes.min(axis=0).clip(max=0)
    votes = np.sign(ridges) * np.sqrt(np.abs(ridges))  # so that no few bands make a line
    slants = np.arange(-np.ceil(steepest), np.ceil(steepest) + 1) / 2
    shears = (np.array([[1, 2 * s / count, s / count - s], [0, 1, 0]]) for s in slants)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    scores = np.stack(
        [cv2.warpAffine(votes, m, (width, count), flags=flags).mean(0) for m in shears]
    )
    best = np.abs(scores).argmax(axis=0)
    signed = scores[best, np.arange(width)]
    found: list[Line] = []
    left = np.abs(signed) * (np.abs(positions(width)) < 1 - 2 * _MARGIN_SHARE)
    while len(found) < _MAX_LINES and left[x := left.argmax()] > 0.8 * min_depth**0.5:
        depths = np.full(count, signed[x] * abs(signed[x]))
        found.append(Line(np.array([0, slants[best[x]], x]), 1.0, 2.0, depths))
        left[max(x - most, 0) : x + most + 1] = 0
    return found


def _fitted(bands: Plane, line: Line, rounds: int) -> Line:
    """Fit its depths, and in each round its shape too, by Gauss-Newton.

    The fit is to the differences along the bands, which in the scene are mostly near zero.
    """
    heights = positions(len(bands))
    near = np.exp(-0.5 * np.subtract.outer(*2 * [np.arange(len(bands))]) ** 2)
    for turn in range(rounds + 1):
        columns = line.columns(heights, bands.shape[1], 2)
        seen = np.diff(np.take_along_axis(bands, columns, 1))
        profile, distances = line.profile(heights, columns)
        model = np.diff(profile)
        errors = seen - line.depths[:, None] * model
        squares = np.square(errors - errors.mean(axis=1, keepdims=True))
        weights = 1 / (squares + squares.mean(axis=1, keepdims=True) + squares.mean() / 4 + 1e-12)
        matches, norms = (near @ (weights * model * part).sum(axis=1) for part in (seen, model))
        line = line._replace(depths=matches / (norms + 1e-30))
        if turn == rounds:
            break
        sizes = np.abs(distances) + 1e-9
        outward = line.depths[:, None] * profile * sizes**line.exponent * line.exponent / 2
        sideways = outward * np.sign(distances) / (sizes * line.width)
        slopes = [sideways * heights[:, None] ** k for k in (2, 1, 0)]
        basis = np.diff([*slopes, outward, -outward * np.log(sizes)]).reshape(5, -1)
        weighted = basis * weights.ravel()
        normal, errors = weighted @ basis.T, seen - line.depths[:, None] * model
        normal += np.diag(0.05 * normal.diagonal() + 1)
        steps = np.linalg.solve(normal, weighted @ errors.ravel()).clip(-0.7, 0.7)
        width = float(np.clip(line.width * np.exp(steps[3]), *_WIDTH_PIXELS))
        exponent = float(np.clip(line.exponent * np.exp(steps[4] * (turn > 1)), *_EXPONENTS))
        line = Line(line.trajectory + steps[:3], width, exponent, line.depths)
    return line


def _drift(motion: MotionField | None, line: Line) -> float:
    """From the nodes on either side. Those on the line may have followed it."""
    if motion is None:
        return 0.0
    distances = np.abs(np.arange(motion.shifts.shape[1]) * motion.pitch - line.trajectory[2])
    beside = motion.shifts[:, (distances > _BESIDE_PIXELS[0]) & (distances < _BESIDE_PIXELS[1]), 1]
    return -float(np.median(beside)) if beside.size else 0.0


def _track(findings: Window[list[_Detection]], seen: _Detection) -> list[_Detection]:
    """The same line in as many consecutive frames as show it."""
    track = [seen]
    items, at = findings.items, findings.position
    for frames in items[:at][::-1], items[at + 1 :]:
        track.reverse()
        for detections in frames:
            errors = [_distance(track[-1].line, other.line) for other in detections]
            if min(errors, default=np.inf) > 1:
                break
            track.append(detections[int(np.argmin(errors))])
    return track


def _distance(one: Line, other: Line) -> float:
    ratio = one.depths.mean() * one.width / (other.depths.mean() * other.width + 1e-30)
    if not 0.5 < ratio < 2:
        return np.inf
    return float(
        np.abs(one.trajectory - other.trajectory)[1:].sum() / (_MAX_JUMP_PIXELS + one.width)
    )


def _is_scratch(track: list[_Detection], height: int) -> bool:
    if len(track) < _MIN_FRAMES:
        return False
    trajectories = np.array([seen.line.trajectory for seen in track])
    depths = np.array([seen.line.depths / seen.line.depths.mean() for seen in track])
    widths, roughness = [seen.line.width for seen in track], mad_sigma(np.diff(depths))
    if (
        roughness > _MAX_ROUGHNESS
        or np.median(np.abs(trajectories[:, 0])) > _MAX_BEND * height**0.5
        or np.median(widths) > 0.9 * _WIDTH_PIXELS[1]
    ):
        return False
    moves, drifts = np.diff(trajectories[:, 2]), np.array([seen.drift for seen in track[1:]])
    # A pole that is nearer than the scene, or is carried, moves at another steady speed.
    wander = min(np.std(moves), np.std(moves - drifts))
    reshaping = mad_sigma(np.diff(trajectories[:, :2], axis=0)) + np.std(np.diff(widths))
    if wander > max(_MIN_WANDER_PIXELS, _MIN_WANDER_TO_RESHAPING * reshaping):
        return True
    if np.abs(drifts).mean() > _MIN_MOTION_PIXELS:
        return bool(abs(moves @ drifts) < drifts @ drifts / 3)
    flutter = mad_sigma(np.diff(depths, axis=0))
    is_whole = np.median(depths.std(axis=1)) < _MAX_UNEVEN_SHARE
    return bool(
        abs(moves.mean()) < _MIN_WANDER_PIXELS
        and is_whole
        and flutter > max(_MIN_FLUTTER_SHARE, 1.5 * roughness)
    )


def _remove(plane: Plane, line: Line) -> Plane:
    """Subtract it where the picture shows through, and fill the rest. Returns its pixels (y, x)."""
    heights, rows = positions(len(plane)), np.arange(len(plane))[:, None]
    columns = line.columns(heights, plane.shape[1], 1)
    profile, strip = line.profile(heights, columns)[0], plane[rows, columns]
    depths = np.interp(heights, positions(len(line.depths)), line.depths)[:, None]
    shares = np.linspace(0, 1, columns.shape[1])
    between = strip[:, :1] * (1 - shares) + strip[:, -1:] * shares
    hidden = (strip < 0.5) | (np.abs(strip - WHITE) < 0.5)
    lag = min(_BAND_ROWS // 2, len(plane) // 2)
    detail = np.abs(strip[lag:] - strip[:-lag]).mean(axis=0)
    middle = len(detail) // 2
    if (
        detail[middle] < _OPAQUE_SHARE * min(detail[0], detail[-1])
        or hidden[:, middle].mean() > _OPAQUE_SHARE
    ):
        hidden[:] = True
    plane[rows, columns] = np.where(hidden & (profile > 0.05), between, strip - depths * profile)
    covered = np.abs(depths * profile) > np.abs(line.depths).max() / 8
    return np.stack([np.nonzero(covered)[0], columns[covered]])
