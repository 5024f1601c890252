"""Classic kernel regression: a local polynomial under a kernel that is the same everywhere.

Takeda, Farsiu and Milanfar, "Kernel regression for image processing and reconstruction", 2007.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.parameters import MAX_WINDOW, choice, number, odd, whole
from videodenoise.methods.planewise import NoisyPlane, PlaneFilter
from videodenoise.methods.regression.linear import Taps, correlate, equivalent_kernels, offsets

# These kernels are (1 - u**2) to a power within distance u = 1 of the centre, and 0 beyond.
KERNEL_EXPONENTS = {"epanechnikov": 1, "biweight": 2, "triweight": 3}
# At 4 h the Gaussian has fallen to a three-thousandth.
GAUSSIAN_RADIUS_IN_H = 4


@dataclass(frozen=True)
class KernelRegression(PlaneFilter):
    order: int = whole(2, 0, 2)
    kernel: str = choice("gaussian", *KERNEL_EXPONENTS)
    h: float | None = number(None, 0.1, 100)  # in pixels
    window: int | None = odd(None)  # None holds the whole kernel

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        h = self.h or self._default_h(plane)
        weights = kernel_weights(self.kernel, h, self.window)
        return correlate(plane.pixels, equivalent_kernels(weights, self.order)[0], workers)

    def _default_h(self, plane: NoisyPlane) -> float:
        """The bandwidth at which every kernel has about the spread of the best Gaussian."""
        gaussian = plane.scaled(1.4, 0.53) if self.order == 2 else plane.scaled(0.9, 0.48)
        if self.kernel == "gaussian":
            return gaussian
        return gaussian * math.sqrt(
            2 * KERNEL_EXPONENTS[self.kernel] + (6 if self.order == 2 else 4)
        )


def kernel_weights(kernel: str, h: float, window: int | None = None) -> Taps:
    """K(distance / h) over a square window."""
    radius = math.ceil(h * (GAUSSIAN_RADIUS_IN_H if kernel == "gaussian" else 1))
    squares = (np.hypot(*offsets((window or min(2 * radius + 1, MAX_WINDOW)) // 2)) / h) ** 2
    if kernel == "gaussian":
        return np.exp(-squares / 2)
    return np.maximum(1 - squares, 0) ** KERNEL_EXPONENTS[kernel]


def classic_fit(pixels: Plane, h: float, terms: Sequence[int], workers: Workers) -> list[Plane]:
    """The coefficients of some of the `TERMS` in a fit of order 2 under a Gaussian."""
    taps = equivalent_kernels(kernel_weights("gaussian", h), 2)
    return [correlate(pixels, taps[term], workers) for term in terms]
