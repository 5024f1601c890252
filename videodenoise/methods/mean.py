"""The mean of a square window."""

from dataclasses import dataclass

import cv2

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import filter_in_bands
from videodenoise.methods.parameters import odd
from videodenoise.methods.planewise import NoisyPlane, PlaneFilter


@dataclass(frozen=True)
class MeanFilter(PlaneFilter):
    window: int | None = odd(None)

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        return mean_filter(plane.pixels, self.window or plane.window(3.0, 0.7), workers)


def mean_filter(pixels: Plane, window: int, workers: Workers) -> Plane:
    return filter_in_bands(pixels, window // 2, lambda band: cv2.blur(band, (window,) * 2), workers)
