"""The motion of the picture as a whole, from the shared motion and then from the pixels.

References
----------
J.-M. Odobez and P. Bouthemy, "Robust multiresolution estimation of parametric motion models",
Journal of Visual Communication and Image Representation, 1995.
"""

import cv2
import numpy as np

from videodenoise.compute.robust import mad_sigma
from videodenoise.frame import MotionField, Plane

# The fit uses about so many pixels, blurred so that interpolation and gradients hold.
_POINTS, _BLUR = 12_000, 1.0
_MIN_POINTS = 16
_ROUNDS = 4
# In pixels: a node this far from the fit has half its weight.
_NODE_ERROR = 0.3
# The same for a pixel's difference, in deviations.
_PIXEL_ERROR = 2.0
# A fit counts if it leaves less than this share of the picture's deviation.
_UNEXPLAINED = 0.7
# As a share of the mean diagonal. It settles the terms that a plain picture says nothing of.
_RIDGE = 1e-4


def _terms(places: Plane, shape: tuple[int, ...]) -> Plane:
    """From (y x, point) to (1 y x, point), from the centre in halves of the longer side."""
    y, x = ((p - (n - 1) / 2) / (max(shape) / 2) for p, n in zip(places, shape, strict=True))
    return np.stack([np.ones_like(y), y, x]).astype(np.float32)


def _solved(basis: Plane, weights: Plane, values: Plane) -> Plane:
    weighted = basis * weights
    normal = (weighted @ basis.T).astype(float)
    ridge = _RIDGE * normal.diagonal().mean() + 1e-20
    return np.linalg.solve(normal + ridge * np.eye(len(basis)), weighted @ values)


def camera_motion(
    own: Plane, other: Plane, step: MotionField, mask: Plane | None = None
) -> Plane | None:
    """The affine motion from one luma plane to the other, as (1 y x, dy dx). See `_terms`.

    None if they have too little in common: in noise alone, any motion fits as well as another.
    """
    if min(own.shape) < 8:
        return None
    own, other = (cv2.GaussianBlur(plane, (5, 5), _BLUR) for plane in (own, other))
    skip = max(round((own.size / _POINTS) ** 0.5), 1)
    rows, columns = (
        p[2:-2:skip, 2:-2:skip] for p in np.broadcast_arrays(*np.indices(own.shape, sparse=True))
    )
    down = (own[3:-1:skip, 2:-2:skip] - own[1:-3:skip, 2:-2:skip]).ravel() / 2
    across = (own[2:-2:skip, 3:-1:skip] - own[2:-2:skip, 1:-3:skip]).ravel() / 2
    places = np.stack([rows.ravel(), columns.ravel()])
    usable = np.ones(rows.size, bool) if mask is None else mask[*places] > 0
    if usable.sum() < _MIN_POINTS:
        return None
    nodes = (places / step.pitch).round().astype(np.intp)
    nodes = np.minimum(nodes, np.array(step.shifts.shape[:2])[:, None] - 1)
    motion = _fit_to_nodes(step, own.shape, nodes, np.hypot(down, across) * usable)

    terms, levels = _terms(places, own.shape), own[2:-2:skip, 2:-2:skip].ravel()
    # The last two terms take up a change of light.
    light = np.stack([levels - levels.mean(), np.full_like(levels, levels.std())]) / 10
    basis, relit = np.concatenate([down * terms, across * terms, light]), np.zeros(2)
    for _ in range(_ROUNDS):
        there = (places + motion.T @ terms).astype(np.float32)
        y, x = there.reshape(2, *rows.shape)
        errors = (
            levels - cv2.remap(other, x, y, cv2.INTER_CUBIC).ravel() - np.float32(relit) @ light
        )
        inside = ((there >= 2) & (there <= np.array(own.shape)[:, None] - 3)).all(axis=0)
        if mask is not None:
            inside &= usable & (cv2.remap(mask, x, y, cv2.INTER_NEAREST).ravel() > 0)
        local = cv2.blur(np.square(errors * inside).reshape(rows.shape), (3, 3)).ravel()
        usual = (_PIXEL_ERROR * mad_sigma(errors[usable][::7])) ** 2 + 1e-12
        weights = inside / np.square(1 + local / usual)
        change = _solved(basis, weights.astype(np.float32), errors)
        motion, relit = motion + change[:6].reshape(2, 3).T.clip(-1, 1), relit + change[6:]
    return motion if mad_sigma(errors[usable][::7]) < _UNEXPLAINED * levels[usable].std() else None


def _fit_to_nodes(
    step: MotionField, shape: tuple[int, ...], nodes: Plane, gradients: Plane
) -> Plane:
    """Plain nodes count for less, since the search leaves them still."""
    lattice, shifts = step.shifts.shape[:2], step.shifts.reshape(-1, 2)
    numbers = np.ravel_multi_index(tuple(nodes), lattice)
    detail = np.bincount(numbers, gradients, len(shifts))
    detail = np.minimum(detail, np.quantile(detail, 0.8)) ** 2 + 1e-12
    terms = _terms(np.indices(lattice).reshape(2, -1) * step.pitch, shape)
    motion = np.zeros((3, 2))
    motion[0] = np.quantile(shifts, 0.5, axis=0, weights=detail, method="inverted_cdf")
    for scale in _NODE_ERROR * 2.0 ** np.arange(_ROUNDS)[::-1]:
        errors = shifts - terms.T @ motion
        weights = detail / np.square(1 + np.square(errors / scale).sum(axis=1))
        motion += _solved(terms, weights, errors)
    return motion
