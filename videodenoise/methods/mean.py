"""The mean of a square window."""

from dataclasses import dataclass

import cv2

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.bands import filter_in_bands
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import odd, read_parameters
from videodenoise.methods.planewise import NoisyPlane, planewise_plan
from videodenoise.settings import Settings


@dataclass(frozen=True)
class MeanParameters:
    window: int | None = odd(None)


def mean_filter(pixels: Plane, window: int, workers: Workers) -> Plane:
    return filter_in_bands(pixels, window // 2, lambda band: cv2.blur(band, (window,) * 2), workers)


def _filter(plane: NoisyPlane, parameters: MeanParameters, workers: Workers) -> Plane:
    return mean_filter(plane.pixels, parameters.window or plane.window(3.0, 0.7), workers)


def plan(settings: Settings) -> Plan:
    return planewise_plan(settings, read_parameters(MeanParameters, settings), _filter)
