"""Robust statistics: medians, scale estimates, soft thresholds and reweighted least squares.

References
----------
P. W. Holland and R. E. Welsch, "Robust regression using iteratively reweighted least-squares",
Communications in Statistics, 1977.
"""

import functools
from collections.abc import Sequence

import numpy as np

from videodenoise.compute.planes import Plane

# Keeps a denominator above zero, in float32 too.
TINY = 1e-20
# The median absolute deviation (MAD) of a standard normal variable.
NORMAL_MAD = 0.6744898


def median(values: Plane, axis: int = -1) -> Plane:
    """The upper median. On small arrays a sort is quicker than `np.median`."""
    return np.sort(values, axis).take(values.shape[axis] // 2, axis)


def mad_sigma(values: Plane, axis: int | None = None) -> Plane:
    """The standard deviation about zero: median(|values|) / 0.6745."""
    return np.median(np.abs(values), axis=axis) / NORMAL_MAD


def ramp(values: Plane | float, low: float, high: float) -> Plane:
    """0 up to `low`, 1 from `high` on, and linear between."""
    return np.clip((values - low) / (high - low), 0, 1)


def minmod(values: Sequence[Plane] | Plane) -> Plane:
    """Element by element, the value nearest to zero, or zero where the signs disagree."""
    least, most = (functools.reduce(pick, values) for pick in (np.minimum, np.maximum))
    return np.maximum(least, np.minimum(most, 0))


def hat_sums(places: Plane, values: Plane, knots: int = 0) -> Plane:
    """sum(values max(1 - |place - knot|, 0)) at the knots 0, 1, ...: linear binning."""
    left = places.astype(np.intp)
    size = max(knots, left.max() + 1) + 1
    upper = np.bincount(left, values * (places - left), size)
    return (np.bincount(left, values, size) - upper + np.roll(upper, 1))[: knots or size]


def ridge_fit(basis: Plane, values: Plane, weights: Plane, ridge: float) -> Plane:
    """The c that minimises sum(weights (c @ basis - values)^2) + r |c|^2; `basis` is (term, point).

    r is `ridge` times the mean diagonal of the normal matrix, so it is free of the data's scale.
    """
    weighted = basis * weights
    normal = (weighted @ basis.T).astype(float)
    normal += (ridge * normal.diagonal().mean() + TINY) * np.eye(len(basis))
    return np.linalg.solve(normal, weighted @ values)


def biweights(residuals: Plane, cutoff_mads: float) -> Plane:
    """Tukey's weights (1 - (residual / c)^2)^2, which vanish from c = cutoff_mads * MAD on."""
    sizes = np.abs(residuals)
    cutoff = cutoff_mads * median(sizes.ravel()) + TINY
    return np.square(1 - np.square(np.minimum(sizes, cutoff) / cutoff))
