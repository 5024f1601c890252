"""Pixels and columns that are too bright or too dark in every frame.

In the mean of the frames around, noise and moving detail fade and a fault stays sharp. A point of
the scene has been through a lens, so its neighbours share in it; a fault's do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from videodenoise.compute.pairing import paired
from videodenoise.compute.robust import minmod
from videodenoise.compute.threads import Workers
from videodenoise.footage.bars import subsampling
from videodenoise.frame import NO_BARS, WHITE, Frame, Plane
from videodenoise.restore.averaging import Averaged, running_means
from videodenoise.restore.pixels import nonzero, reflected
from videodenoise.restore.repair import Repair, channels, mark_replaced, with_channels
from videodenoise.stage import Frames
from videodenoise.white_noise import white_sigma

# The neighbours in four directions: across, down and the two diagonals, as (y, x) each way.
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
# A fault's excess is the minmod of its second differences in those directions. It is larger than
# these multiples of the mean excess in a square, of one frame's noise, of the picture's range, and
# of what a lens would have spread to the four nearest pixels.
_MIN_EXCESS_TO_LOCAL = 6.0
_SQUARE_PIXELS = 9
_MIN_EXCESS_SIGMAS = 1.5
_MIN_EXCESS_SHARE = 0.03
_MIN_EXCESS_TO_SPREAD = 4.5
# As shares of its excess: what it has in the median frame, and how near to it a like pixel is.
_LASTING_SHARE = 0.4
_ALIKE_SHARE = 0.2
# Ridge pixels nearby make a stroke, as in lettering, which it has to outdo.
_STROKE_PIXELS = 5
_MIN_EXCESS_TO_STROKE = 1.9
# The least fraction of rows in which a faulty column stands out from both neighbours.
_COLUMN_ROW_SHARE = 0.8
_MIN_COLUMN_PIXELS = 32
_HALF_16_BIT_STEP = 1 / 512


class RemoveHotPixels(Repair[Averaged]):
    option, needs = "hot_pixels", ()
    name, radius, float_frames = "hot pixels", 10, 36

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Averaged]]:
        radius = self.radius if self.fill_radius else 0
        return paired(frames, lambda fed: running_means(map(channels, fed), radius, workers))

    def mend(self, frame: Frame, findings: Averaged) -> Frame:
        (window, means), planes = findings, channels(frame)
        marks = replace(frame, bars=NO_BARS)  # the sensor lies under the bars too
        for plane, history, mean in zip(
            planes, zip(*window.items, strict=True), means, strict=True
        ):
            rows, columns, values = _infill(history, window.position, mean)
            plane[rows, columns] = values
            down, across = subsampling(plane, planes)
            marks = mark_replaced(marks, rows * down, columns * across)
        frame = replace(frame, repairs=marks.repairs)
        return with_channels(frame, planes) if frame.repairs.share else frame


def _infill(planes: Sequence[Plane], centre: int, mean: Plane) -> tuple[Plane, Plane, Plane]:
    current = planes[centre]
    if min(current.shape) < _SQUARE_PIXELS:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    low, high = np.percentile(mean[::4, ::4], (1, 99))
    sigma, least = (
        white_sigma(current, 10_000),
        _MIN_EXCESS_SHARE * (high - low) + _HALF_16_BIT_STEP,
    )
    faulty, mended = np.zeros(current.shape, bool), current
    for x, offset in _faulty_columns(mean, least / 2):
        mended = mended.copy() if mended is current else mended
        faulty[:, x], mean[:, x] = True, _between_columns(mean, x)
        mended[:, x] = _between_columns(current, x) if offset is None else current[:, x] - offset
    rows, columns = _faulty_pixels(planes, mean, max(least, _MIN_EXCESS_SIGMAS * sigma), ~faulty)
    points = np.zeros(current.shape, bool)
    points[rows, columns] = True
    every = nonzero(faulty | points)
    values = mended[every]
    between = _interpolated(mended, points, rows, columns, sigma)
    offsets = mean[rows, columns] - _interpolated(mean, points, rows, columns, sigma / 3)
    history = np.array([plane[rows, columns] for plane in planes])
    # One that follows the light, and never clips, is only too bright or too dark.
    follows = (history.std(axis=0) > 0.7 * sigma) & (history > 0).all(0) & (history < WHITE).all(0)
    values[points[every]] = np.where(
        follows, (between + 2 * (current[rows, columns] - offsets)) / 3, between
    )
    return *every, values


def _around(plane: Plane, rows: Plane, columns: Plane, distance: int = 1) -> Plane:
    """(side, line, pixel): the neighbours of these pixels, mirrored at the picture's edge."""
    steps = distance * np.stack([_DIRECTIONS, -_DIRECTIONS])[..., None]
    y, x = rows + steps[:, :, 0], columns + steps[:, :, 1]
    return plane[reflected(y, len(plane)), reflected(x, plane.shape[1])]


def _faulty_pixels(
    planes: Sequence[Plane], mean: Plane, least: float, allowed: Plane
) -> tuple[Plane, Plane]:
    height, width = mean.shape
    framed = cv2.copyMakeBorder(mean, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    ahead, behind = (
        [framed[1 + y :, 1 + x :][:height, :width] for y, x in lines]
        for lines in (_DIRECTIONS, -_DIRECTIONS)
    )
    twice = 2 * mean
    sizes = np.abs(minmod([twice - a - b for a, b in zip(ahead, behind, strict=True)])) / 2
    # The neighbours' sizes count without the centre's, and only up to a limit, so that one
    # fault does not hide another.
    limited = np.minimum(sizes, np.float32(2 * least))
    usual = cv2.blur(limited, (_SQUARE_PIXELS, _SQUARE_PIXELS)) - limited / _SQUARE_PIXELS**2
    rows, columns = nonzero((sizes > least + _MIN_EXCESS_TO_LOCAL * usual) & allowed)
    near, far = (_around(mean, rows, columns, distance) for distance in (1, 2))
    heights = minmod(mean[rows, columns] - near.mean(axis=0))
    # The second least of the four, since an edge or another fault may raise two of them.
    spread = np.sort((np.sign(heights) * (near - far))[:, :2].reshape(4, -1), axis=0)[1]
    by_frame = [minmod(p[rows, columns] - _around(p, rows, columns).mean(axis=0)) for p in planes]
    lasts = np.median(by_frame, axis=0) / heights > _LASTING_SHARE
    # The tip of a shape or line stands out too, but has more pixels like itself than a pair does.
    like = np.abs(np.stack([near, far]) - mean[rows, columns]) < _ALIKE_SHARE * np.abs(heights)
    alone = (like[0].sum(axis=(0, 1)) <= 1) & ~like.all(axis=0).any(axis=(0, 1))
    chosen = (
        alone
        & lasts
        & (
            np.abs(heights)
            > np.maximum(_MIN_EXCESS_TO_SPREAD * spread, _strokes(mean, rows, columns))
        )
    )
    return rows[chosen], columns[chosen]


def _strokes(mean: Plane, rows: Plane, columns: Plane) -> Plane:
    """What a fault has to exceed near lines one pixel wide, as in lettering that no lens saw."""
    steps = np.arange(_SQUARE_PIXELS) - _SQUARE_PIXELS // 2
    y, x = reflected(rows[:, None] + steps, len(mean)), columns[:, None] + steps
    near = mean[y[..., None], reflected(x, mean.shape[1])[:, None]]
    inner = near[:, 1:-1, 1:-1]
    down = minmod([inner - near[:, :-2, 1:-1], inner - near[:, 2:, 1:-1]])
    across = minmod([inner - near[:, 1:-1, :-2], inner - near[:, 1:-1, 2:]])
    ridges = np.maximum(np.abs(down), np.abs(across)).reshape(len(rows), (_SQUARE_PIXELS - 2) ** 2)
    return _MIN_EXCESS_TO_STROKE * np.sort(ridges)[:, -_STROKE_PIXELS]


def _interpolated(plane: Plane, faulty: Plane, rows: Plane, columns: Plane, sigma: float) -> Plane:
    """Mostly along the line on which the two neighbours agree best."""
    values, is_faulty = _around(plane, rows, columns), _around(faulty, rows, columns)
    variances = np.square(values[0] - values[1]) + 8 * sigma**2 + 1e-6
    weights = (
        np.array([[1], [1], [0.3], [0.3]]) / variances * np.where(is_faulty.any(axis=0), 1e-9, 1)
    )
    return (weights * values.mean(axis=0)).sum(axis=0) / weights.sum(axis=0)


def _between_columns(plane: Plane, x: int) -> Plane:
    return (plane[:, x - 1] + plane[:, x + 1]) / 2


def _faulty_columns(mean: Plane, least: float) -> list[tuple[int, float | None]]:
    """Each with its offset, or with None if it is stuck. The outermost are left as they are."""
    if len(mean) < _MIN_COLUMN_PIXELS:
        return []
    sample = mean[:: max(len(mean) // 128, 1)]
    heights = minmod([sample[:, 1:-1] - sample[:, :-2], sample[:, 1:-1] - sample[:, 2:]])
    shares = np.maximum((heights > least).mean(axis=0), (heights < -least).mean(axis=0))
    found: list[tuple[int, float | None]] = []
    for x in (np.flatnonzero(shares > _COLUMN_ROW_SHARE) + 1).tolist():
        beside = _between_columns(mean, x)
        offset = float(np.median(mean[:, x] - beside))
        near = shares[max(x - 4, 0) : x + 3]
        # A line of the scene spreads to its neighbours, and a pattern has others close by.
        outer = (mean[:, max(x - 2, 0)] + mean[:, min(x + 2, mean.shape[1] - 1)]) / 2
        if (
            _MIN_EXCESS_TO_SPREAD * np.median(beside - outer) / offset > 1
            or (near > _COLUMN_ROW_SHARE).sum() > 1
        ):
            continue
        follows = np.abs(mean[:, x] - beside - offset).mean() < 0.5 * np.std(mean[:, x])
        found.append((x, offset if follows else None))
    return found
