"""The median of a square window."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import fill_in_bands, filter_in_bands, mirrored
from videodenoise.methods.parameters import odd
from videodenoise.methods.planewise import NoisyPlane, PlaneFilter

# OpenCV takes larger windows only at 8 bits.
_MAX_OPENCV_WINDOW = 5


@dataclass(frozen=True)
class MedianFilter(PlaneFilter):
    window: int | None = odd(None)

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        return median_filter(plane.pixels, self.window or plane.window(3.4, 0.65), workers)


def median_filter(pixels: Plane, window: int, workers: Workers) -> Plane:
    radius, middle = window // 2, window**2 // 2
    if window <= _MAX_OPENCV_WINDOW:
        return filter_in_bands(pixels, radius, lambda band: cv2.medianBlur(band, window), workers)
    windows = sliding_window_view(mirrored(pixels, radius), (window, window))

    def fill(band: Plane, top: int) -> None:
        for y, row in enumerate(band, top):  # a row at a time, since each window is copied
            row[...] = np.partition(windows[y].reshape(len(row), -1), middle)[:, middle]

    return fill_in_bands(pixels.shape, fill, workers)
