"""Fireflies: single pixels far above their neighbours in space and in time."""

import cv2
import numpy as np

from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore.alignment import shifts_to
from videodenoise.restore.pixels import in_plane, nonzero, reflected, sampled
from videodenoise.restore.repair import Repair, luma, mark_replaced, with_picture
from videodenoise.white_noise import white_sigma

# A firefly exceeds the local median by these, in noise and in the picture's range.
_MIN_EXCESS_SIGMAS = 4.0
_MIN_EXCESS_SHARE = 0.04
# Its z-score against the aligned frames has to exceed the first. It has to exceed the second if
# pixels that do are rarer than the third.
_MIN_SCORE = 4.5
_CERTAIN_SCORE = 9.0
_RARE_PIXEL_SHARE = 1e-4
# A point that has been through a lens raises the four nearest pixels by more of its height.
_MAX_SPREAD_SHARE = 0.22
# The search radius in the other frames, and the relative height of a point there that matches.
_NEAR_PIXELS = 2
_ALIKE_SHARE = 0.7
_AROUND = np.indices((2 * _NEAR_PIXELS + 1,) * 2).reshape(2, -1, 1) - _NEAR_PIXELS
_SQUARED_RADII = np.square(_AROUND).sum(axis=0)[:, 0]
_RING = (_SQUARED_RADII > 0) & (_SQUARED_RADII <= 4)
_NEAREST = _SQUARED_RADII == 1
_CENTRE = len(_SQUARED_RADII) // 2


class RemoveFireflies(Repair[Window[Frame]]):
    option, needs = "fireflies", ("backward", "forward")
    name, radius, float_frames = "fireflies", 2, 4

    def mend(self, frame: Frame, findings: Window[Frame]) -> Frame:
        planes = picture_floats(frame)
        rows, columns, values = _fireflies(planes[0], findings)
        frame = self.with_severity(mark_replaced(frame, rows, columns), len(rows) / planes[0].size)
        if not len(rows):
            return frame
        for plane in planes[1:]:
            y, x = in_plane(rows, columns, plane, planes)
            plane[y, x] = np.median(_patches(plane, y, x)[_SQUARED_RADII <= 2], axis=0)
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
    sigma, background = white_sigma(plane, 10_000), cv2.medianBlur(plane, 3)
    least = _MIN_EXCESS_SHARE * np.ptp(np.percentile(background[::8, ::8], (1, 99)))
    rows, columns = nonzero(plane - background > max(_MIN_EXCESS_SIGMAS * sigma, least, 1e-6))
    patches = _patches(plane, rows, columns)
    # It is the highest but for one, which may be another.
    ground = np.sort(patches[_SQUARED_RADII <= 2], axis=0)[-3]
    chosen = patches[_CENTRE] - ground > _MIN_EXCESS_SIGMAS / 2 * sigma
    rows, columns, patches = rows[chosen], columns[chosen], patches[:, chosen]
    background = background[rows, columns]
    others = sorted(range(len(window.items)), key=lambda k: abs(k - window.position))[1:3]
    shifts, pitch = shifts_to(window, others)
    seen = [np.broadcast_to(background, patches.shape)] * (not others)  # a still has no other frame
    alike = np.zeros((max(len(others), 1), *patches.shape), bool)
    for k, motion, is_alike in zip(others, shifts, alike, strict=False):
        y, x = sampled(motion, rows / pitch, columns / pitch).T
        other = luma(window.items[k])
        seen.append(_patches(other, rows + y, columns + x))
        # Whole pixels, since interpolation would dim a point.
        near = _patches(other, *np.rint([rows + y, columns + x]).astype(np.intp))
        is_alike[:] = near + np.median(patches - near, axis=0) - background > _ALIKE_SHARE * (
            patches[_CENTRE] - background
        )
    differences = patches - np.array(seen)
    differences -= np.median(differences[:, _RING], axis=1, keepdims=True)
    # Without the largest, which may be another firefly.
    variances = (
        np.sort(np.square(differences[:, _RING]), axis=1)[:, :-1].mean(axis=1) + sigma**2 / 2
    )
    weights = 1 / (variances + 1e-12)
    weights *= differences[:, _CENTRE] > differences[:, _CENTRE].max(axis=0) / 3
    heights = (weights * differences[:, _CENTRE]).sum(axis=0) / (weights.sum(axis=0) + 1e-30)
    spread = np.sort(differences[:, _NEAREST], axis=1)[:, 1:3].mean(axis=(0, 1))
    scores = heights * np.sqrt(weights.sum(axis=0)) * (spread < _MAX_SPREAD_SHARE * heights)
    certain = (scores > _CERTAIN_SCORE) & ~alike.any(axis=1).all(axis=0)
    common = (scores > _MIN_SCORE) & ~alike[:, _SQUARED_RADII <= 2].any(axis=1).all(axis=0)
    found = common if np.count_nonzero(certain) > _RARE_PIXEL_SHARE * plane.size else certain
    # The neighbours in space are the better guess where the frames match badly.
    errors = patches[_NEAREST].var(axis=0) * weights.sum(axis=0)
    between = np.sort(patches[_NEAREST], axis=0)[1:3].mean(axis=0)
    values = between + (patches[_CENTRE] - heights - between) * errors / (errors + 1)
    # An aligned frame may have another firefly close by.
    around = np.sort(patches[_SQUARED_RADII <= 2], axis=0)
    values = values.clip(around[0], around[-2])
    return rows[found], columns[found], values[found]
