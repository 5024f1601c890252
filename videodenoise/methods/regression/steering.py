"""Steering matrices: from the derivatives around each pixel to the shape of its kernel."""

import math

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import BAND_ROWS

# The planes xx, xy and yy of a symmetric matrix at every pixel.
Tensor = tuple[Plane, Plane, Plane]

# Beyond this the long axis is lost in float32's rounding of the short one.
MAX_ELONGATION = 1000.0


def eigensystem(tensor: Tensor) -> tuple[Plane, Plane, Plane, Plane]:
    """The larger and smaller eigenvalue, and the cosine and sine of twice the larger's angle."""
    xx, xy, yy = tensor
    mean, half_difference = (xx + yy) / 2, (xx - yy) / 2
    spread = np.sqrt(half_difference * half_difference + xy * xy)
    inverse = 1 / np.maximum(spread, np.float32(1e-18))
    return mean + spread, np.maximum(mean - spread, 0), half_difference * inverse, xy * inverse


def from_eigensystem(first: Plane, second: Plane, cosine: Plane, sine: Plane) -> Tensor:
    """The inverse of `eigensystem`."""
    mean, spread = (first + second) / 2, (first - second) / 2
    return mean + spread * cosine, spread * sine, mean - spread * cosine


def steering_kernels(
    tensor: Tensor, workers: Workers, *, h: float, damping: float, floor: float, alpha: float
) -> Plane:
    """Each pixel's sqrt(det C) exp(-x'Cx / 2h**2), as the four planes that `steered_fit` takes.

    `tensor` is the local mean of the derivatives' outer products, so the roots s1 and s2 of its
    eigenvalues are their singular values. C has the same axes, the elongation
    (s1 + damping) / (s2 + damping), and the scaling sqrt(det C) = (s1 s2 + floor) ** alpha.
    """
    kernels = np.empty((4, *tensor[0].shape), np.float32)

    def fill(top: int) -> None:
        rows = slice(top, top + BAND_ROWS)
        first, second, *angle = eigensystem((tensor[0][rows], tensor[1][rows], tensor[2][rows]))
        s1, s2 = np.sqrt(np.maximum(first, 0)), np.sqrt(second)
        elongation = np.minimum((s1 + damping) / (s2 + damping), MAX_ELONGATION)
        log_scaling = alpha * np.log(s1 * s2 + floor)
        rate = np.exp(log_scaling) * (-math.log2(math.e) / (2 * h**2))
        xx, xy, yy = from_eigensystem(rate * elongation, rate / elongation, *angle)
        kernels[:, rows] = log_scaling * math.log2(math.e), xx, 2 * xy, yy

    workers.each(fill, range(0, kernels.shape[1], BAND_ROWS))
    return kernels
