"""The preprocessed Yaroslavsky filter: a pilot denoiser says which noisy pixels are alike.

Salmon et al., "A two-stage denoising filter: the preprocessed Yaroslavsky filter", 2012.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from videodenoise.compute.threads import Workers
from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import choice, number, odd, whole
from videodenoise.methods.planewise import NoisyPlane, planewise_plan
from videodenoise.methods.yaroslavsky.neighbourhood import neighbourhood_filter
from videodenoise.settings import Settings


@dataclass(frozen=True)
class Preprocessed:
    """The parameters of the second stage. Each pilot adds its own."""

    order: int = whole(0, 0, 2)
    window: int | None = odd(None)
    range_h: float | None = number(None, 1e-6, 1e6)  # the largest difference that counts as alike
    output: str = choice("filtered", "pilot")


def preprocessed_plan(
    settings: Settings,
    parameters: Preprocessed,
    pilot: Callable[[NoisyPlane, Any, Workers], Plane],
    defaults: Callable[[NoisyPlane], tuple[int, float]],
) -> Plan:
    """`defaults` gives the window and the `range_h` that suit the pilot at orders 0 and 1."""

    def filtered(plane: NoisyPlane, _: Preprocessed, workers: Workers) -> Plane:
        guide = pilot(plane, parameters, workers)
        if parameters.output == "pilot":
            return guide
        window, range_h = defaults(plane)
        if parameters.order == 2:  # a quadratic follows the picture further, and keeps more noise
            window = 2 * round(0.8 * window) + 1
        return neighbourhood_filter(
            plane.pixels,
            guide,
            workers,
            window=parameters.window or window,
            h=parameters.range_h or range_h,
            order=parameters.order,
        )

    return planewise_plan(settings, parameters, filtered)


def transform_library(module: str, method: str) -> ModuleType:
    """Import one of the optional libraries, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DenoiseError(
            f"{method} needs {error.name or module}; run: pip install PyWavelets curvelets"
        ) from None
