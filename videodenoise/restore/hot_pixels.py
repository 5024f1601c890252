"""Pixels and columns that are too bright or too dark in every frame.

In the mean of the frames around, noise and moving detail fade and a fault stays sharp. A point of
the scene has been through a lens, so its neighbours share in it; a fault's do not.
"""

from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np

from videodenoise.compute.window import sliding
from videodenoise.frame import Plane, Planes
from videodenoise.restore import HOT_PIXEL_RADIUS
from videodenoise.restore.blemish import NO_INFILL, Infill, true_places
from videodenoise.white_noise import white_sigma

# Sums of whole numbers are exact, so a running sum is the same wherever it began. This many
# steps to a level resolve 16 bits.
_STEPS, _LARGEST = 512, 1e5
# The neighbours in four directions: across, down and the two diagonals, as (y, x) each way.
_LINES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
# A fault stands out from its neighbours in every direction: by this many times what the pixels
# in a square of this side do, ...
_UNUSUAL, _SIDE = 6.0, 9
# ... by this many sigmas of one frame's noise and this share of the picture's range, ...
_SIGMAS, _SHARE_OF_RANGE = 1.5, 0.03
# ... and by this many times what a lens would have spread from it to the four nearest.
_SHARP = 4.5
# As shares of its excess in the mean: what it has in the median frame, and how near to it a
# neighbour is that counts as like it.
_LASTING, _LIKE = 0.4, 0.2
# So many pixels nearby make a stroke, which it has to outdo by this factor.
_STROKE_PIXELS, _ABOVE_STROKES = 5, 1.9
# A faulty column stands out from both neighbours in this share of the rows.
_MOST_ROWS = 0.8
_SHORTEST_COLUMN = 32


def remove_hot_pixels(frames: Iterable[Planes]) -> Iterator[list[Infill]]:
    """Yield for each frame what to change in each plane. Cuts do not matter to a sensor."""
    summed: list[Planes] = []
    sums: list[Plane] = []
    for window in sliding(_with_new_sizes(frames), HOT_PIXEL_RADIUS, lambda item: item[1]):
        near = [planes for planes, _ in window.items]
        if window.centre[1]:
            summed, sums = [], [np.zeros(plane.shape, np.int32) for plane in near[0]]
        for sign, these, those in (-1, summed, near), (1, near, summed):
            for planes in (p for p in these if not any(p is other for other in those)):
                for total, plane in zip(sums, planes, strict=True):
                    total += (plane.clip(-_LARGEST, _LARGEST) * (sign * _STEPS)).astype(np.int32)
        summed = near
        yield [
            _infill(planes, window.position, total.astype(np.float32) / (_STEPS * len(near)))
            for planes, total in zip(zip(*near, strict=True), sums, strict=True)
        ]


def _with_new_sizes(frames: Iterable[Planes]) -> Iterator[tuple[Planes, bool]]:
    shape = None
    for planes in frames:
        yield (*planes,), planes[0].shape != shape
        shape = planes[0].shape


def _infill(planes: Sequence[Plane], centre: int, mean: Plane) -> Infill:
    own = planes[centre]
    if min(own.shape) < _SIDE:
        return NO_INFILL
    low, high = np.percentile(mean[::4, ::4], (1, 99))
    sigma, least = white_sigma(own, 10_000), _SHARE_OF_RANGE * (high - low) + 1 / _STEPS
    faulty, mended = np.zeros(own.shape, bool), own
    for x, offset in _faulty_columns(mean, least / 2):
        mended = mended.copy() if mended is own else mended
        faulty[:, x], mean[:, x] = True, _between_columns(mean, x)
        mended[:, x] = _between_columns(own, x) if offset is None else own[:, x] - offset
    rows, columns = _faulty_pixels(planes, mean, max(least, _SIGMAS * sigma), ~faulty)
    points = np.zeros(own.shape, bool)
    points[rows, columns] = True
    every = true_places(faulty | points)
    values = mended[every]
    values[points[every]] = _interpolated(mended, points, rows, columns, sigma)
    return Infill(*every, values)


def _around(plane: Plane, rows: Plane, columns: Plane, distance: int = 1) -> Plane:
    """(side, line, pixel): the neighbours of these pixels, mirrored at the picture's edge."""
    steps = distance * np.stack([_LINES, -_LINES])[..., None]
    y, x = rows + steps[:, :, 0], columns + steps[:, :, 1]
    return plane[_mirrored(y, len(plane)), _mirrored(x, plane.shape[1])]


def _mirrored(places: Plane, side: int) -> Plane:
    return side - 1 - np.abs(side - 1 - np.abs(places))


def _excess(differences: Sequence[Plane] | Plane) -> Plane:
    """The difference nearest to zero, or zero where they disagree in sign."""
    return np.minimum.reduce(differences).clip(min=0) + np.maximum.reduce(differences).clip(max=0)


def _faulty_pixels(
    planes: Sequence[Plane], mean: Plane, least: float, allowed: Plane
) -> tuple[Plane, Plane]:
    height, width = mean.shape
    framed = cv2.copyMakeBorder(mean, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    sizes = np.abs(
        _excess(
            [
                mean
                - (
                    framed[1 + y :, 1 + x :][:height, :width]
                    + framed[1 - y :, 1 - x :][:height, :width]
                )
                / 2
                for y, x in _LINES
            ]
        )
    )
    # The neighbours' sizes count without the pixel's own, and only up to a limit, so that one
    # fault does not hide another.
    limited = np.minimum(sizes, np.float32(2 * least))
    usual = cv2.blur(limited, (_SIDE, _SIDE)) - limited / _SIDE**2
    rows, columns = true_places((sizes > least + _UNUSUAL * usual) & allowed)
    near, far = (_around(mean, rows, columns, distance) for distance in (1, 2))
    excess = _excess(mean[rows, columns] - near.mean(axis=0))
    # The second least of the four, since an edge or another fault may raise two of them.
    spread = np.sort((np.sign(excess) * (near - far))[:, :2].reshape(4, -1), axis=0)[1]
    by_frame = [_excess(p[rows, columns] - _around(p, rows, columns).mean(axis=0)) for p in planes]
    lasts = np.median(by_frame, axis=0) / excess > _LASTING
    # The tip of a shape or line stands out too, but has more pixels like itself than a pair does.
    like = np.abs(np.stack([near, far]) - mean[rows, columns]) < _LIKE * np.abs(excess)
    alone = (like[0].sum(axis=(0, 1)) <= 1) & ~like.all(axis=0).any(axis=(0, 1))
    chosen = (
        alone
        & lasts
        & (np.abs(excess) > np.maximum(_SHARP * spread, _strokes(mean, rows, columns)))
    )
    return rows[chosen], columns[chosen]


def _strokes(mean: Plane, rows: Plane, columns: Plane) -> Plane:
    """What a fault has to exceed near lines one pixel wide, as in lettering that no lens saw."""
    steps = np.arange(_SIDE) - _SIDE // 2
    y, x = _mirrored(rows[:, None] + steps, len(mean)), columns[:, None] + steps
    near = mean[y[..., None], _mirrored(x, mean.shape[1])[:, None]]
    inner = near[:, 1:-1, 1:-1]
    down = _excess([inner - near[:, :-2, 1:-1], inner - near[:, 2:, 1:-1]])
    across = _excess([inner - near[:, 1:-1, :-2], inner - near[:, 1:-1, 2:]])
    ridges = np.maximum(np.abs(down), np.abs(across)).reshape(len(rows), (_SIDE - 2) ** 2)
    return _ABOVE_STROKES * np.sort(ridges)[:, -_STROKE_PIXELS]


def _interpolated(plane: Plane, faulty: Plane, rows: Plane, columns: Plane, sigma: float) -> Plane:
    """Mostly along the line on which the two neighbours agree best."""
    values, is_faulty = _around(plane, rows, columns), _around(faulty, rows, columns)
    doubt = np.square(values[0] - values[1]) + 8 * sigma**2 + 1e-6
    weights = np.array([[1], [1], [0.3], [0.3]]) / doubt * np.where(is_faulty.any(axis=0), 1e-9, 1)
    return (weights * values.mean(axis=0)).sum(axis=0) / weights.sum(axis=0)


def _between_columns(plane: Plane, x: int) -> Plane:
    last = plane.shape[1] - 1
    return (plane[:, abs(x - 1)] + plane[:, last - abs(last - x - 1)]) / 2


def _faulty_columns(mean: Plane, least: float) -> list[tuple[int, float | None]]:
    """Each with its offset, or with None if it is stuck. The outermost are left as they are."""
    if len(mean) < _SHORTEST_COLUMN:
        return []
    sample = mean[:: max(len(mean) // 128, 1)]
    excess = _excess([sample[:, 1:-1] - sample[:, :-2], sample[:, 1:-1] - sample[:, 2:]])
    shares = np.maximum((excess > least).mean(axis=0), (excess < -least).mean(axis=0))
    found: list[tuple[int, float | None]] = []
    for x in (np.flatnonzero(shares > _MOST_ROWS) + 1).tolist():
        beside = _between_columns(mean, x)
        offset = float(np.median(mean[:, x] - beside))
        near = shares[max(x - 4, 0) : x + 3]
        # A line of the scene spreads to its neighbours, and a pattern has others close by.
        outer = (mean[:, max(x - 2, 0)] + mean[:, min(x + 2, mean.shape[1] - 1)]) / 2
        if _SHARP * np.median(beside - outer) / offset > 1 or (near > _MOST_ROWS).sum() > 1:
            continue
        follows = np.abs(mean[:, x] - beside - offset).mean() < 0.5 * np.std(mean[:, x])
        found.append((x, offset if follows else None))
    return found
