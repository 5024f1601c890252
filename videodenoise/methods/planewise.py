"""From "filter this plane, given its sigma" to a plan that the engine can run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Frame, Plane
from videodenoise.methods.interface import Plan, Stage
from videodenoise.methods.parameters import describe
from videodenoise.profile import FLAT_SPECTRUM
from videodenoise.settings import Settings

# The noise at which the papers state their settings, and from which defaults are scaled.
USUAL_SIGMA = 25.0
# Defaults were measured between these sigmas, and stay level beyond them.
_SCALED_RANGE = (2.0, 120.0)
# Noise below this share of the largest value is lost in float32's own rounding.
RESOLUTION = float(np.finfo(np.float32).eps)
# Above this, 1 / sigma**2 is finite in float32.
SMALLEST_SIGMA = 1e-15


@dataclass(frozen=True)
class NoisyPlane:
    """One float32 plane to filter. It is not to be written to, and `sigma` is never 0."""

    pixels: Plane
    sigma: float
    reference: Plane | None = None  # only where the plan needs the reference
    before: tuple[Plane, ...] = ()  # the same plane in the shot's nearest frames, in time order
    after: tuple[Plane, ...] = ()
    spectrum: tuple[float, ...] = FLAT_SPECTRUM  # as in the noise profile

    def scaled(self, usual: float, power: float) -> float:
        """A default that is `usual` at the usual noise, and goes with this power of the noise."""
        low, high = _SCALED_RANGE
        return usual * (min(max(self.sigma, low), high) / USUAL_SIGMA) ** power

    def window(self, usual: float, power: float) -> int:
        """The odd size nearest to `scaled`, and at least 3."""
        return max(3, 2 * int(self.scaled(usual, power) / 2) + 1)


def planewise_plan(
    settings: Settings,
    parameters: Any,
    filter_plane: Callable[[NoisyPlane, Any, Workers], Plane],
    *,
    radius: int = 0,
    needs_reference: bool = False,
) -> Plan:
    """A plan that filters each plane by itself, with up to `radius` frames each way in view."""

    def filtered(window: Window[Frame], index: int, workers: Workers) -> Plane:
        frame = window.centre
        pixels, noise = frame.noisy[index], frame.noise.planes[index]
        if noise.sigma <= max(SMALLEST_SIGMA, RESOLUTION * float(np.abs(pixels).max())):
            return pixels
        plane = NoisyPlane(
            pixels,
            noise.sigma,
            frame.reference[index] if frame.reference else None,
            tuple(other.noisy[index] for other in window.items[: window.position]),
            tuple(other.noisy[index] for other in window.items[window.position + 1 :]),
            noise.spectrum,
        )
        return np.ascontiguousarray(filter_plane(plane, parameters, workers), np.float32)

    def run(frames: Iterator[Frame], workers: Workers) -> Iterator[Frame]:
        for window in sliding(frames, radius, lambda frame: frame.starts_shot):
            indices = range(len(window.centre.noisy))
            estimate = tuple(filtered(window, index, workers) for index in indices)
            yield replace(window.centre, estimate=estimate)

    return Plan(
        stages=(Stage(settings.method, radius, run),),
        in_effect=describe(parameters),
        adaptive=settings.preset != "paper",
        needs_reference=needs_reference,
    )
