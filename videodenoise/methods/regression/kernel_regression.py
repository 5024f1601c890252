"""Classic kernel regression: a local polynomial under a kernel that is the same everywhere.

Takeda, Farsiu and Milanfar, "Kernel regression for image processing and reconstruction", 2007.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import MAX_WINDOW, choice, number, odd, read_parameters, whole
from videodenoise.methods.planewise import NoisyPlane, planewise_plan
from videodenoise.methods.regression.linear import Taps, correlate, equivalent_kernels, offsets
from videodenoise.settings import Settings

# These kernels are (1 - u**2) to a power within distance u = 1 of the centre, and 0 beyond.
POWERS = {"epanechnikov": 1, "biweight": 2, "triweight": 3}
# The Gaussian is cut off at this many times h, where it has fallen to a three-thousandth.
GAUSSIAN_RADIUS = 4


@dataclass(frozen=True)
class RegressionParameters:
    order: int = whole(2, 0, 2)
    kernel: str = choice("gaussian", *POWERS)
    h: float | None = number(None, 0.1, 100)  # in pixels
    window: int | None = odd(None)  # None holds the whole kernel


def kernel_weights(kernel: str, h: float, window: int | None = None) -> Taps:
    """K(distance / h) over a square window."""
    radius = math.ceil(h * (GAUSSIAN_RADIUS if kernel == "gaussian" else 1))
    squares = (np.hypot(*offsets((window or min(2 * radius + 1, MAX_WINDOW)) // 2)) / h) ** 2
    if kernel == "gaussian":
        return np.exp(-squares / 2)
    return np.maximum(1 - squares, 0) ** POWERS[kernel]


def classic_fit(pixels: Plane, h: float, terms: Sequence[int], workers: Workers) -> list[Plane]:
    """The coefficients of some of the `TERMS` in a fit of order 2 under a Gaussian."""
    taps = equivalent_kernels(kernel_weights("gaussian", h), 2)
    return [correlate(pixels, taps[term], workers) for term in terms]


def default_h(plane: NoisyPlane, order: int, kernel: str) -> float:
    """The bandwidth at which every kernel has about the spread of the best Gaussian."""
    gaussian = plane.scaled(1.4, 0.53) if order == 2 else plane.scaled(0.9, 0.48)
    if kernel == "gaussian":
        return gaussian
    return gaussian * math.sqrt(2 * POWERS[kernel] + (6 if order == 2 else 4))


def kernel_regression(
    plane: NoisyPlane, parameters: RegressionParameters, workers: Workers
) -> Plane:
    h = parameters.h or default_h(plane, parameters.order, parameters.kernel)
    weights = kernel_weights(parameters.kernel, h, parameters.window)
    return correlate(plane.pixels, equivalent_kernels(weights, parameters.order)[0], workers)


def plan(settings: Settings) -> Plan:
    return planewise_plan(
        settings, read_parameters(RegressionParameters, settings), kernel_regression
    )
