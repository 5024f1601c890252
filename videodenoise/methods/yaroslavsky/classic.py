"""Yaroslavsky's filter: the mean, or a polynomial fit, of the nearby pixels of like brightness.

With `weights=oracle`, likeness is judged in the clean reference. No real filter can do that, so it
shows how much a better judge could gain.
"""

from dataclasses import dataclass

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import choice, number, odd, read_parameters, whole
from videodenoise.methods.planewise import NoisyPlane, planewise_plan
from videodenoise.methods.yaroslavsky.neighbourhood import neighbourhood_filter
from videodenoise.settings import Settings


@dataclass(frozen=True)
class YaroslavskyParameters:
    order: int = whole(0, 0, 2)
    window: int | None = odd(None)
    range_h: float | None = number(None, 1e-6, 1e6)  # the largest difference that counts as alike
    weights: str = choice("noisy", "oracle")


def yaroslavsky_filter(
    plane: NoisyPlane, parameters: YaroslavskyParameters, workers: Workers
) -> Plane:
    if plane.reference is not None and parameters.weights == "oracle":
        guide, window, range_h = plane.reference, 21, plane.sigma * plane.scaled(0.35, -0.2)
    else:
        usual_window = 9.5 if parameters.order == 2 else 5.6
        guide, window = plane.pixels, plane.window(usual_window, 0.15)
        range_h = plane.sigma * plane.scaled(3.1, 0.13)
    return neighbourhood_filter(
        plane.pixels,
        guide,
        workers,
        window=parameters.window or window,
        h=parameters.range_h or range_h,
        order=parameters.order,
    )


def plan(settings: Settings) -> Plan:
    parameters = read_parameters(YaroslavskyParameters, settings)
    oracle = parameters.weights == "oracle"
    return planewise_plan(settings, parameters, yaroslavsky_filter, needs_reference=oracle)
