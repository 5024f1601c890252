"""From "filter this plane, given its sigma" to a plan that the engine can run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.parameters import describe
from videodenoise.profile import FLAT_SPECTRUM
from videodenoise.settings import Settings
from videodenoise.stage import Frames, Stage, Summary, shot_windows

# The noise at which the papers state their settings, and from which defaults are scaled.
USUAL_SIGMA = 25.0
# Defaults were measured between these sigmas, and stay level beyond them.
_SCALED_RANGE = (2.0, 120.0)
# Noise below this share of the largest value is lost in float32's own rounding.
RESOLUTION = float(np.finfo(np.float32).eps)
# Above this, 1 / sigma**2 is finite in float32.
SMALLEST_SIGMA = 1e-15
# Float frames that a filter holds besides its window.
_WORKING_FRAMES = 10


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

    stage = PlanewiseFilter(settings.method, radius, parameters, filter_plane)
    return Plan((stage,), stage.summary(), settings.preset != "paper", needs_reference)


class PlanewiseFilter(Stage):
    needs, gives = ("noisy", "filtered_noise"), ("estimate",)

    def __init__(
        self,
        name: str,
        radius: int,
        parameters: Any,
        filter_plane: Callable[[NoisyPlane, Any, Workers], Plane],
    ) -> None:
        self.name, self.radius, self.float_frames = name, radius, 2 * radius + _WORKING_FRAMES
        self.parameters, self.filter_plane = parameters, filter_plane

    def within(self, radius: int) -> Stage:
        radius = min(radius, self.radius)
        return PlanewiseFilter(self.name, radius, self.parameters, self.filter_plane)

    def summary(self) -> Summary:
        return describe(self.parameters)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for window in shot_windows(frames, self.radius):
            indices = range(len(window.centre.noisy))
            estimate = tuple(self._filtered(window, index, workers) for index in indices)
            yield replace(window.centre, estimate=estimate)

    def _filtered(self, window: Window[Frame], index: int, workers: Workers) -> Plane:
        frame, centre = window.centre, window.position
        planes = tuple(other.noisy[index] for other in window.items)
        pixels, noise = planes[centre], frame.filtered_noise.planes[index]
        if noise.sigma <= max(SMALLEST_SIGMA, RESOLUTION * float(np.abs(pixels).max())):
            return pixels
        truth = picture_floats(frame, frame.reference)[index] if frame.reference else None
        around = planes[:centre], planes[centre + 1 :]
        plane = NoisyPlane(pixels, noise.sigma, truth, *around, noise.spectrum)
        return np.ascontiguousarray(self.filter_plane(plane, self.parameters, workers), np.float32)
