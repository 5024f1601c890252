"""The interface of the methods that filter one plane at a time, and the stage that runs them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.methods.parameters import describe
from videodenoise.profile import FLAT_SPECTRUM
from videodenoise.stage import Frames, Stage, Summary, shot_windows

# The noise at which the papers state their settings, and from which defaults are scaled.
NOMINAL_SIGMA = 25.0
# Defaults were measured between these sigmas, and stay level beyond them.
_FITTED_SIGMAS = (2.0, 120.0)
# Noise below this fraction of the largest value is lost in float32's rounding.
_FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
# Above this, 1 / sigma**2 is finite in float32.
_MIN_SIGMA = 1e-15
# Float frames that a filter holds besides its window.
_WORKING_FRAMES = 10


@dataclass(frozen=True)
class NoisyPlane:
    """One float32 plane to filter. It is not to be written to, and `sigma` is never 0."""

    pixels: Plane
    sigma: float
    reference: Plane | None = None  # only for a method that needs it
    before: tuple[Plane, ...] = ()  # the same plane in the shot's nearest frames, in time order
    after: tuple[Plane, ...] = ()
    spectrum: tuple[float, ...] = FLAT_SPECTRUM  # as in the noise profile

    def scaled(self, nominal: float, exponent: float) -> float:
        """A default that follows the noise: nominal * (sigma / 25) ** exponent."""
        low, high = _FITTED_SIGMAS
        return nominal * (min(max(self.sigma, low), high) / NOMINAL_SIGMA) ** exponent

    def window(self, nominal: float, exponent: float) -> int:
        """The odd size nearest to `scaled`, and at least 3."""
        return max(3, 2 * int(self.scaled(nominal, exponent) / 2) + 1)


class PlaneFilter(ABC):
    """A method. Each subclass is a frozen dataclass whose fields are its parameters."""

    @property
    def radius(self) -> int:
        """The frames each way that it reads."""
        return 0

    @property
    def needs_reference(self) -> bool:
        return False

    @abstractmethod
    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane: ...


class FilterPlanes(Stage):
    needs, gives = ("noisy", "filtered_noise"), ("estimate",)

    def __init__(self, name: str, method: PlaneFilter, radius: int) -> None:
        self.name, self.method, self.radius = name, method, radius
        self.float_frames = 2 * radius + _WORKING_FRAMES

    def within(self, radius: int) -> Stage:
        return FilterPlanes(self.name, self.method, min(radius, self.radius))

    def summary(self) -> Summary:
        return describe(self.method)

    def run(self, frames: Frames, workers: Workers) -> Frames:
        for window in shot_windows(frames, self.radius):
            indices = range(len(window.centre.noisy))
            estimate = tuple(self._filtered(window, index, workers) for index in indices)
            yield replace(window.centre, estimate=estimate)

    def _filtered(self, window: Window[Frame], index: int, workers: Workers) -> Plane:
        frame, centre = window.centre, window.position
        planes = tuple(other.noisy[index] for other in window.items)
        pixels, noise = planes[centre], frame.filtered_noise.planes[index]
        if noise.sigma <= max(_MIN_SIGMA, _FLOAT32_EPSILON * float(np.abs(pixels).max())):
            return pixels
        truth = picture_floats(frame, frame.reference)[index] if frame.reference else None
        around = planes[:centre], planes[centre + 1 :]
        plane = NoisyPlane(pixels, noise.sigma, truth, *around, noise.spectrum)
        return np.ascontiguousarray(self.method.apply(plane, workers), np.float32)
