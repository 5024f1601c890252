"""Measuring the change of light from one frame to the next.

Its global part is a linear map: each plane becomes a sum of terms, which are a constant, luma, luma
times a quadratic surface, and chroma. That holds a gain that may vary smoothly, a black level and a
colour balance. What it leaves of luma's change is fitted patch by patch, as in a guided filter.

References
----------
K. He, J. Sun and X. Tang, "Guided image filtering", ECCV, 2010.
"""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.robust import TINY, biweights, mad_sigma, median, ramp, ridge_fit
from videodenoise.frame import Plane, Planes
from videodenoise.motion.warp import warped
from videodenoise.restore.pixels import positions, resampled

# The terms are the constant, then luma times each of these powers of (x, y), then U and V.
POWERS = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
TERMS = len(POWERS) + 3
# The constant term's value, chosen to be about as large as the others.
CONSTANT_LEVEL = 100.0
# For each plane, the term that is the plane itself, and those that it is fitted with.
PLANE_TERMS = 1, 7, 8
_FITTED_TERMS = [0, 1, 2, 3, 4, 5, 6], [0, 1, 2, 3, 7], [0, 1, 2, 3, 8]
# Light is measured on a picture about this long, in which the noise has averaged out.
_MINIATURE_PIXELS = 96
# Its blur leaves one independent value in this number of samples.
_CORRELATED_SAMPLES = 3
_MIN_SAMPLES = 50
# The ridge settles terms that a plain picture cannot tell apart. It grows with the residuals, so
# that contrast of under this number of their deviations, which may be noise, has little say.
_RIDGE = 2e-5
_RIDGE_SIGMAS = 2.0
_BIWEIGHT_CUTOFF_MADS = 5.0
_FIT_ITERATIONS = 3
# A cut, for the light: a median residual above a fraction of the contrast plus a multiple of the
# noise, or a gain above the limit.
_CUT_CONTRAST_SHARE = 0.1
_CUT_NOISE_MULTIPLE = 1.5
_MAX_GAIN = 2.5
# Where highlights clip, in full and in limited range.
_CEILING_LEVELS = 255.0, 235.0
# A patch is a Gaussian window of this deviation, and one is kept at each pitch, in samples.
_PATCH_SIGMA = 2.0
_PATCH_PITCH = 3
# The ridge on a patch's slope: the coefficient of variation of luma at which it is halved.
_PATCH_RIDGE_SHARE = 0.1


class Miniature(NamedTuple):
    planes: Plane  # (plane, y, x), blurred
    lit: Plane  # where light has an effect: in the mask, and away from clipped highlights
    noise: float
    ceiling: float | None  # the level at which its highlights are clipped, if any are


class LightStep(NamedTuple):
    forward: Plane  # the matrix that takes the terms of one frame to those of the next
    backward: Plane
    patches: Plane  # (2, y, x): the rest of luma's change, and its slope against luma
    standard_error: float  # of the mean change, in levels


def miniature(planes: Planes, mask: Plane | None) -> Miniature:
    factor = max(round(max(planes[0].shape) / _MINIATURE_PIXELS), 1)
    shape = tuple(max(side // factor, 1) for side in planes[0].shape)
    small = [shrink(plane, shape) for plane in planes]
    blurred = np.stack([cv2.GaussianBlur(plane, (5, 5), 1) for plane in small])
    lit = np.ones(shape, np.uint8) if mask is None else resampled(mask, shape)
    ceiling = next((c for c in _CEILING_LEVELS if abs(small[0].max() - c) < 0.5), None)
    if ceiling:
        lit &= small[0] < ceiling - 3
    noise = float(np.median(np.abs(small[0] - blurred[0])[::2, ::2]))
    return Miniature(blurred, cv2.erode(lit, np.ones((3, 3), np.uint8)) > 0, noise, ceiling)


def terms(planes: Plane, where: Plane) -> Plane:
    """(term, sample). The samples are every other pixel of `where`, each way."""
    rows, columns = (2 * places for places in np.nonzero(where[::2, ::2]))
    x, y = positions(where.shape[1])[columns], positions(len(where))[rows]
    luma, *chroma = planes[:, rows, columns].astype(np.float64)
    surfaces = (luma * x**i * y**j for i, j in POWERS)
    return np.stack([0 * luma + CONSTANT_LEVEL, *surfaces, *(chroma or [0 * luma] * 2)])


def light_step(before: Miniature, now: Miniature, motion: Plane) -> LightStep | None:
    """None at a cut. `motion` leads from each pixel of `now` to `before`.

    With H half of the regression of the change on the two frames' mean, which noise does not bias,
    the map is (I - H)^-1 (I + H).
    """
    earlier = np.stack([warped(plane, motion) for plane in before.planes])
    where = now.lit & (warped(before.lit.astype(np.float32), motion, outside=0) > 0.4)
    sampled = where[::2, ::2]
    if sampled.sum() < _MIN_SAMPLES:
        return None
    basis = terms((now.planes + earlier) / 2, where)
    luma, changes = basis[1], (now.planes - earlier)[:, ::2, ::2][:, sampled].astype(np.float64)
    gain = np.median(changes[0] / np.maximum(luma, 1e-6))
    if abs(gain) > 2 * (_MAX_GAIN - 1) / (_MAX_GAIN + 1):
        return None
    residuals, half = changes[0] - gain * luma, np.zeros((TERMS, TERMS))
    for change, term, used in zip(changes, PLANE_TERMS, _FITTED_TERMS, strict=False):
        is_luma = term == PLANE_TERMS[0]  # its outliers are left out of chroma's first fit
        errors = residuals if is_luma else np.hypot(residuals, change - np.median(change))
        for _ in range(_FIT_ITERATIONS):
            ridge = _RIDGE + np.square(_RIDGE_SIGMAS * mad_sigma(errors) / (luma.mean() + 1e-6))
            fit = ridge_fit(basis[used], change, biweights(errors, _BIWEIGHT_CUTOFF_MADS), ridge)
            errors = change - fit @ basis[used]
        half[term, used], residuals = fit / 2, errors if is_luma else residuals
    surfaces = range(2, len(POWERS) + 1)
    half[surfaces, surfaces] = gain / 2
    if _is_cut(residuals, luma, max(before.noise, now.noise)) or abs(half.diagonal()).max() > 0.8:
        return None
    forward = np.linalg.solve(np.eye(TERMS) - half, np.eye(TERMS) + half)
    error = float(mad_sigma(residuals)) * (_CORRELATED_SAMPLES / len(luma)) ** 0.5
    return LightStep(forward, np.linalg.inv(forward), _patches(residuals, luma, sampled), error)


def _is_cut(residuals: Plane, luma: Plane, noise: float) -> bool:
    allowed = _CUT_CONTRAST_SHARE * np.abs(luma - luma.mean()).mean()
    limit = allowed + min(allowed + 0.1, _CUT_NOISE_MULTIPLE * noise)
    return bool(np.median(np.abs(residuals)) > max(limit, noise))


def patch_means(plane: Plane) -> Plane:
    """The mean in each patch of a plane that has a value for each sample."""
    shape = tuple(-(-side // _PATCH_PITCH) for side in plane.shape)
    return shrink(cv2.GaussianBlur(plane, (0, 0), _PATCH_SIGMA), shape)


def _patches(residuals: Plane, luma: Plane, sampled: Plane) -> Plane:
    """A weighted linear regression of the residuals on luma, in each patch.

    Flicker is smooth. Where the residuals have detail, something has moved or the frame is dirty.
    """
    change, level = np.zeros((2, *sampled.shape), np.float32)
    change[sampled], level[sampled] = residuals, luma
    detail = cv2.blur(np.square(change - cv2.blur(change, (3, 3))), (3, 3))
    weights = sampled / (
        1 + np.square(detail / (6 * median(detail[sampled]) + TINY) + 1e-9).clip(max=1e9)
    )
    total = patch_means(weights) + 1e-6
    x, y, xx, xy = (
        patch_means(weights * p) / total for p in (level, change, level**2, level * change)
    )
    slopes = (xy - x * y) / (xx - x * x + (_PATCH_RIDGE_SHARE * luma.mean()) ** 2 + TINY)
    return np.array([y, slopes], np.float32) * ramp(total, 0.02, 0.2)
