"""The motion of the picture as a whole, from the shared motion and then from the pixels.

References
----------
J.-M. Odobez and P. Bouthemy, "Robust multiresolution estimation of parametric motion models",
Journal of Visual Communication and Image Representation, 1995.
"""

import cv2
import numpy as np

from videodenoise.compute.robust import mad_sigma, ridge_fit
from videodenoise.frame import MotionField, Plane

# The pixels that are fitted, after a blur that makes interpolation and gradients hold.
_POINTS = 12_000
_MIN_POINTS = 16
_BLUR_PIXELS = 1.0
_ITERATIONS = 4
# The scales of the Geman-McClure weights 1 / (1 + (error / scale)^2)^2, for nodes and for pixels.
_NODE_ERROR_PIXELS = 0.3
_PIXEL_ERROR_SIGMAS = 2.0
# The largest standard deviation of an accepted fit's residuals, relative to the picture's.
_MAX_RESIDUAL_SHARE = 0.7
_RIDGE = 1e-4


def _terms(places: Plane, shape: tuple[int, ...]) -> Plane:
    """From (y x, point) to (1 y x, point), from the centre in halves of the longer side."""
    y, x = ((p - (n - 1) / 2) / (max(shape) / 2) for p, n in zip(places, shape, strict=True))
    return np.stack([np.ones_like(y), y, x]).astype(np.float32)


def camera_motion(
    plane: Plane, other: Plane, field: MotionField, mask: Plane | None = None
) -> Plane | None:
    """The affine motion from one luma plane to the other, as (1 y x, dy dx). See `_terms`.

    None if they have too little in common: in noise alone, any motion fits as well as another.
    """
    if min(plane.shape) < 8:
        return None
    plane, other = (cv2.GaussianBlur(p, (5, 5), _BLUR_PIXELS) for p in (plane, other))
    skip = max(round((plane.size / _POINTS) ** 0.5), 1)
    rows, columns = np.mgrid[2 : len(plane) - 2 : skip, 2 : plane.shape[1] - 2 : skip]
    down = (plane[3:-1:skip, 2:-2:skip] - plane[1:-3:skip, 2:-2:skip]).ravel() / 2
    across = (plane[2:-2:skip, 3:-1:skip] - plane[2:-2:skip, 1:-3:skip]).ravel() / 2
    places = np.stack([rows.ravel(), columns.ravel()])
    usable = np.ones(rows.size, bool) if mask is None else mask[*places] > 0
    if usable.sum() < _MIN_POINTS:
        return None
    nodes = (places / field.pitch).round().astype(np.intp)
    nodes = np.minimum(nodes, np.array(field.shifts.shape[:2])[:, None] - 1)
    motion = _fit_to_nodes(field, plane.shape, nodes, np.hypot(down, across) * usable)

    terms, levels = _terms(places, plane.shape), plane[2:-2:skip, 2:-2:skip].ravel()
    # The last two terms take up a change of light.
    light = np.stack([levels - levels.mean(), np.full_like(levels, levels.std())]) / 10
    basis, relit = np.concatenate([down * terms, across * terms, light]), np.zeros(2)
    for _ in range(_ITERATIONS):
        there = (places + motion.T @ terms).astype(np.float32)
        y, x = there.reshape(2, *rows.shape)
        errors = (
            levels - cv2.remap(other, x, y, cv2.INTER_CUBIC).ravel() - np.float32(relit) @ light
        )
        inside = ((there >= 2) & (there <= np.array(plane.shape)[:, None] - 3)).all(axis=0)
        if mask is not None:
            inside &= usable & (cv2.remap(mask, x, y, cv2.INTER_NEAREST).ravel() > 0)
        local = cv2.blur(np.square(errors * inside).reshape(rows.shape), (3, 3)).ravel()
        usual = (_PIXEL_ERROR_SIGMAS * mad_sigma(errors[usable][::7])) ** 2 + 1e-12
        weights = inside / np.square(1 + local / usual)
        change = ridge_fit(basis, errors, weights.astype(np.float32), _RIDGE)
        motion, relit = motion + change[:6].reshape(2, 3).T.clip(-1, 1), relit + change[6:]
    return (
        motion
        if mad_sigma(errors[usable][::7]) < _MAX_RESIDUAL_SHARE * levels[usable].std()
        else None
    )


def _fit_to_nodes(
    field: MotionField, shape: tuple[int, ...], nodes: Plane, gradients: Plane
) -> Plane:
    """Plain nodes count for less, since the search leaves them still."""
    lattice, shifts = field.shifts.shape[:2], field.shifts.reshape(-1, 2)
    numbers = np.ravel_multi_index(tuple(nodes), lattice)
    detail = np.bincount(numbers, gradients, len(shifts))
    detail = np.minimum(detail, np.quantile(detail, 0.8)) ** 2 + 1e-12
    terms = _terms(np.indices(lattice).reshape(2, -1) * field.pitch, shape)
    motion = np.zeros((3, 2))
    motion[0] = np.quantile(shifts, 0.5, axis=0, weights=detail, method="inverted_cdf")
    for scale in _NODE_ERROR_PIXELS * 2.0 ** np.arange(_ITERATIONS)[::-1]:
        errors = shifts - terms.T @ motion
        weights = detail / np.square(1 + np.square(errors / scale).sum(axis=1))
        motion += ridge_fit(terms, errors, weights, _RIDGE)
    return motion
