"""The bilateral filter: Gaussian weights over distance and brightness.

w = exp(-distance**2 / 2 h**2) exp(-difference**2 / 2 range_h**2)

Tomasi and Manduchi, "Bilateral filtering for gray and color images", 1998.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import filter_in_bands
from videodenoise.methods.parameters import MAX_WINDOW, number, odd
from videodenoise.methods.planewise import NoisyPlane, PlaneFilter
from videodenoise.methods.regression.steered_fit import steered_fit

# At 3 h the weight has fallen to a hundredth.
WINDOW_RADIUS_IN_H = 3
# OpenCV tabulates the weights in 4096 steps from the darkest pixel to the brightest. That serves
# while `range_h` spans several steps, which it may not in deep footage with faint noise.
_MAX_SPAN_IN_RANGE_H = 4096 / 8


@dataclass(frozen=True)
class BilateralFilter(PlaneFilter):
    h: float | None = number(None, 0.1, 100)  # of the Gaussian over distance, in pixels
    range_h: float | None = number(None, 1e-6, 1e6)  # of the one over brightness
    window: int | None = odd(None)

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        pixels = plane.pixels
        h = self.h or plane.scaled(1.5, 0.2)
        range_h = self.range_h or plane.sigma * plane.scaled(2.9, 0.15)
        window = self.window or min(2 * math.ceil(WINDOW_RADIUS_IN_H * h) + 1, MAX_WINDOW)
        if np.ptp(pixels) <= _MAX_SPAN_IN_RANGE_H * range_h:
            return filter_in_bands(
                pixels,
                window // 2,
                lambda band: cv2.bilateralFilter(band, window, range_h, h),
                workers,
            )
        rate = -math.log2(math.e) / (2 * h**2)
        isotropic = np.broadcast_to(np.reshape([0, rate, 0, rate], (4, 1, 1)), (4, *pixels.shape))
        guide = pixels / range_h
        return steered_fit(pixels, isotropic, workers, window=window, order=0, guide=guide)[0]
