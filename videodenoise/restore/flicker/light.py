"""A change of light as a linear map, and measuring it from one frame to the next.

Each plane becomes a sum of terms: a constant, luma, luma times a quadratic surface, and chroma.
That holds a gain, a change of black level or of colour balance, and a gain that varies smoothly.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.frame import Plane, Planes
from videodenoise.motion.warp import warped

# The terms are the constant, then luma times each of these powers of (x, y), then U and V.
POWERS = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
TERMS = len(POWERS) + 3
# The constant term's value, chosen to be about as large as the others.
UNIT = 100.0
# For each plane, its own term and those that it is fitted with.
OWN_TERMS = 1, 7, 8
_FITTED = [0, 1, 2, 3, 4, 5, 6], [0, 1, 2, 3, 7], [0, 1, 2, 3, 8]
# Light is measured on a picture about this long, in which the noise has averaged out.
_MINIATURE = 96
# In squared levels. It settles terms that a plain picture cannot tell apart.
_RIDGE = 0.25
# Tukey's biweight ignores what is off by this many median errors, and is refitted so often.
_OUTLIER, _ROUNDS = 5.0, 3
# A shot ends where the median error is more than this share of the contrast plus so many
# deviations of the noise, or where the light changes by more than this factor.
_CUT_CONTRAST, _CUT_NOISE, _LARGEST_STEP = 0.2, 1.5, 2.5
# Where highlights clip, in full and in limited range.
_CEILINGS = 255.0, 235.0


@dataclass(frozen=True)
class Miniature:
    planes: Plane  # (plane, y, x), blurred
    lit: Plane  # where light has an effect: away from clipped highlights
    noise: float
    ceiling: float | None  # the level at which its highlights are clipped, if any are


def miniature(planes: Planes) -> Miniature:
    luma = planes[0]
    factor = max(round(max(luma.shape) / _MINIATURE), 1)
    shape = tuple(max(side // factor, 1) for side in luma.shape)
    small = [shrink(plane, shape) for plane in planes]
    blurred = np.stack([cv2.GaussianBlur(plane, (5, 5), 1) for plane in small])
    lit = np.ones(shape, np.uint8)
    ceiling = next((c for c in _CEILINGS if abs(small[0].max() - c) < 0.5), None)
    if ceiling:
        lit &= small[0] < ceiling - 3
    lit = cv2.erode(lit, np.ones((3, 3), np.uint8))
    noise = float(np.median(np.abs(small[0] - blurred[0])[::2, ::2]))
    return Miniature(blurred, lit > 0, noise, ceiling)


def positions(count: int) -> Plane:
    """Of so many pixels across the picture, from -1 to 1."""
    return ((np.arange(count) + 0.5) * (2 / count) - 1).astype(np.float32)


def terms(planes: Plane, where: Plane) -> Plane:
    """(pixel, term) at every other pixel of `where`, each way."""
    rows, columns = (2 * places for places in np.nonzero(where[::2, ::2]))
    x, y = positions(where.shape[1])[columns], positions(len(where))[rows]
    luma, *chroma = planes[:, rows, columns].astype(np.float64)
    surfaces = (luma * x**i * y**j for i, j in POWERS)
    return np.stack([0 * luma + UNIT, *surfaces, *(chroma or [0 * luma] * 2)], axis=1)


def light_step(before: Miniature, now: Miniature, motion: Plane) -> Plane | None:
    """The matrix that takes the terms of one frame to those of the next, or None at a cut.

    `motion` leads from each pixel of `now` to `before`.
    """
    earlier = np.stack([warped(plane, motion) for plane in before.planes])
    was_lit = warped(before.lit.astype(np.float32), motion, outside=0) > 0.4
    where = now.lit & was_lit
    # Against the mean of both frames, the noise in either biases nothing.
    middle = terms((now.planes + earlier) / 2, where)
    if len(middle) == 0:
        return None
    changes = (now.planes - earlier)[:, ::2, ::2][:, where[::2, ::2]].astype(np.float64)
    gain = np.median(changes[0] / np.maximum(middle[:, 1], 1e-6))
    if abs(gain) > 2 * (_LARGEST_STEP - 1) / (_LARGEST_STEP + 1):
        return None
    errors, half = changes[0] - gain * middle[:, 1], np.zeros((TERMS, TERMS))
    for index, (change, own, used) in enumerate(zip(changes, OWN_TERMS, _FITTED, strict=False)):
        if index:  # what luma's fit left out is left out of chroma's first
            errors = np.hypot(errors, change - np.median(change))
        fit, left = _robust_fit(middle[:, used], change, errors)
        half[own, used] = fit / 2
        errors = errors if index else left
        if not index and _is_cut(errors, middle[:, 1], max(before.noise, now.noise)):
            return None
    surfaces = range(2, len(POWERS) + 1)
    half[surfaces, surfaces] = gain / 2
    if np.abs(half.diagonal()).max() > 0.8:
        return None
    return np.linalg.solve(np.eye(TERMS) - half, np.eye(TERMS) + half)


def _is_cut(errors: Plane, luma: Plane, noise: float) -> bool:
    contrast = np.abs(luma - luma.mean()).mean()
    limit = min(_CUT_CONTRAST * contrast + 0.1, _CUT_NOISE * noise + 0.1 * contrast)
    return bool(np.median(np.abs(errors)) > max(limit, noise))


def _robust_fit(basis: Plane, values: Plane, errors: Plane) -> tuple[Plane, Plane]:
    """Tukey's biweight, from the `errors` of a first guess. Returns the fit and its errors."""
    for _ in range(_ROUNDS):
        sizes = np.abs(errors)
        limit = _OUTLIER * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] + 1e-3
        weights = np.square(np.maximum(1 - np.square(sizes / limit), 0))
        weighted = basis.T * (weights / weights.sum())
        ridge = _RIDGE * (basis[:, 1].mean() / UNIT) ** 2 + 1e-9
        fit = np.linalg.solve(weighted @ basis + ridge * np.eye(basis.shape[1]), weighted @ values)
        errors = values - basis @ fit
    return fit, errors
