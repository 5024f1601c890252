"""Fireflies: single pixels far above their neighbours in space and in time."""

from collections.abc import Iterator

import cv2
import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore.alignment import shifts_to
from videodenoise.restore.pixels import nonzero, reflected, sampled, subsampling
from videodenoise.restore.repair import (
    Repair,
    luma,
    mark_replaced,
    with_neighbours,
    with_picture,
)
from videodenoise.stage import Frames
from videodenoise.white_noise import white_sigma

# A firefly is above the median around it by this many sigmas and this share of the picture's range.
_SIGMAS, _SHARE_OF_RANGE = 4.0, 0.04
# Against each aligned frame it stands out by this many times what its neighbours differ.
_UNUSUAL = 4.5
# It takes this many where such certain ones are fewer than this share of the pixels.
_CERTAIN, _RARE = 9.0, 1e-4
# A point that has been through a lens raises the four nearest pixels by more than this share.
_SPREAD = 0.22
# Other frames have nothing within so many pixels that reaches this share of its height.
_NEAR, _ALIKE = 2, 0.7
_AROUND = np.indices((2 * _NEAR + 1,) * 2).reshape(2, -1, 1) - _NEAR
_DISTANCES = np.square(_AROUND).sum(axis=0)[:, 0]
_RING = (_DISTANCES > 0) & (_DISTANCES <= 4)
_NEAREST, _CENTRE = _DISTANCES == 1, len(_DISTANCES) // 2


class RemoveFireflies(Repair[Window[Frame]]):
    option, needs = "fireflies", ("backward", "forward")
    name, radius, float_frames = "fireflies", 2, 4

    def examine(self, frames: Frames, workers: Workers) -> Iterator[tuple[Frame, Window[Frame]]]:
        return with_neighbours(frames, self.fill_radius)

    def mend(self, frame: Frame, findings: Window[Frame]) -> Frame:
        planes = picture_floats(frame)
        rows, columns, values = _fireflies(planes[0], findings)
        frame = self.with_severity(mark_replaced(frame, rows, columns), len(rows) / planes[0].size)
        if not len(rows):
            return frame
        for plane in planes[1:]:
            y, x = np.stack([rows, columns]) // subsampling(plane, planes[0])[:, None]
            y, x = y.clip(max=len(plane) - 1), x.clip(max=plane.shape[1] - 1)
            plane[y, x] = np.median(_patches(plane, y, x)[_DISTANCES <= 2], axis=0)
        planes[0][rows, columns] = values
        return with_picture(frame, planes)


def _patches(plane: Plane, rows: Plane, columns: Plane) -> Plane:
    """(neighbour, pixel), mirrored at the edges."""
    sides = np.reshape(plane.shape, (2, 1, 1))
    places = np.stack([rows, columns])[:, None] + _AROUND
    y, x = reflected(places, sides).clip(0, sides - 1)
    return plane[y, x] if y.dtype.kind == "i" else sampled(plane, y, x)


def _fireflies(plane: Plane, window: Window[Frame]) -> tuple[Plane, Plane, Plane]:
    """Their rows and columns, and what belongs there."""
    sigma, usual = white_sigma(plane, 10_000), cv2.medianBlur(plane, 3)
    least = _SHARE_OF_RANGE * np.ptp(np.percentile(usual[::8, ::8], (1, 99)))
    rows, columns = nonzero(plane - usual > max(_SIGMAS * sigma, least, 1e-6))
    own = _patches(plane, rows, columns)
    # It is the highest but for one, which may be another.
    ground = np.sort(own[_DISTANCES <= 2], axis=0)[-3]
    chosen = own[_CENTRE] - ground > _SIGMAS / 2 * sigma
    rows, columns, own = rows[chosen], columns[chosen], own[:, chosen]
    usual = usual[rows, columns]
    others = sorted(range(len(window.items)), key=lambda k: abs(k - window.position))[1:3]
    shifts, pitch = shifts_to(window, others)
    seen = [np.broadcast_to(usual, own.shape)] * (not others)  # a still has only its own pixels
    alike = np.zeros((max(len(others), 1), *own.shape), bool)
    for k, motion, is_alike in zip(others, shifts, alike, strict=False):
        y, x = sampled(motion, rows / pitch, columns / pitch).T
        other = luma(window.items[k])
        seen.append(_patches(other, rows + y, columns + x))
        # Whole pixels, since interpolation would dim a point.
        near = _patches(other, *np.rint([rows + y, columns + x]).astype(np.intp))
        is_alike[:] = near + np.median(own - near, axis=0) - usual > _ALIKE * (own[_CENTRE] - usual)
    differences = own - np.array(seen)
    differences -= np.median(differences[:, _RING], axis=1, keepdims=True)
    # Without the largest, which may be another firefly.
    variances = (
        np.sort(np.square(differences[:, _RING]), axis=1)[:, :-1].mean(axis=1) + sigma**2 / 2
    )
    weights = 1 / (variances + 1e-12)
    weights *= differences[:, _CENTRE] > differences[:, _CENTRE].max(axis=0) / 3
    heights = (weights * differences[:, _CENTRE]).sum(axis=0) / (weights.sum(axis=0) + 1e-30)
    spread = np.sort(differences[:, _NEAREST], axis=1)[:, 1:3].mean(axis=(0, 1))
    sizes = heights * np.sqrt(weights.sum(axis=0)) * (spread < _SPREAD * heights)
    certain = (sizes > _CERTAIN) & ~alike.any(axis=1).all(axis=0)
    common = (sizes > _UNUSUAL) & ~alike[:, _DISTANCES <= 2].any(axis=1).all(axis=0)
    found = common if np.count_nonzero(certain) > _RARE * plane.size else certain
    # The neighbours in space are the better guess where the frames match badly.
    errors = own[_NEAREST].var(axis=0) * weights.sum(axis=0)
    between = np.sort(own[_NEAREST], axis=0)[1:3].mean(axis=0)
    values = between + (own[_CENTRE] - heights - between) * errors / (errors + 1)
    # An aligned frame may have a firefly of its own close by.
    around = np.sort(own[_DISTANCES <= 2], axis=0)
    values = values.clip(around[0], around[-2])
    return rows[found], columns[found], values[found]
