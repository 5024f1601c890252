"""The median of a square window."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import fill_in_bands, filter_in_bands, mirrored
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import odd, read_parameters
from videodenoise.methods.planewise import NoisyPlane, planewise_plan
from videodenoise.settings import Settings

# OpenCV takes larger windows only at 8 bits.
_LARGEST_IN_OPENCV = 5


@dataclass(frozen=True)
class MedianParameters:
    window: int | None = odd(None)


def median_filter(pixels: Plane, window: int, workers: Workers) -> Plane:
    radius, middle = window // 2, window**2 // 2
    if window <= _LARGEST_IN_OPENCV:
        return filter_in_bands(pixels, radius, lambda band: cv2.medianBlur(band, window), workers)
    windows = sliding_window_view(mirrored(pixels, radius), (window, window))

    def fill(band: Plane, top: int) -> None:
        for y, row in enumerate(band, top):  # a row at a time, since each window is copied
            row[...] = np.partition(windows[y].reshape(len(row), -1), middle)[:, middle]

    return fill_in_bands(pixels.shape, fill, workers)


def _filter(plane: NoisyPlane, parameters: MedianParameters, workers: Workers) -> Plane:
    return median_filter(plane.pixels, parameters.window or plane.window(3.4, 0.65), workers)


def plan(settings: Settings) -> Plan:
    return planewise_plan(settings, read_parameters(MedianParameters, settings), _filter)
