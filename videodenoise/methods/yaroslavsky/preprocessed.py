"""The preprocessed Yaroslavsky filter: a pilot denoiser says which noisy pixels are alike.

Salmon et al., "A two-stage denoising filter: the preprocessed Yaroslavsky filter", 2012.
"""

from abc import abstractmethod
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from videodenoise.compute.threads import Workers
from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane
from videodenoise.methods.parameters import choice
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.neighbourhood import NeighbourhoodFilter


@dataclass(frozen=True)
class Preprocessed(NeighbourhoodFilter):
    output: str = choice("filtered", "pilot")

    @abstractmethod
    def pilot(self, plane: NoisyPlane, workers: Workers) -> Plane: ...

    @abstractmethod
    def defaults(self, plane: NoisyPlane) -> tuple[int, float]:
        """The window and the `range_h` that suit the pilot at orders 0 and 1."""

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        guide = self.pilot(plane, workers)
        if self.output == "pilot":
            return guide
        window, range_h = self.defaults(plane)
        if self.order == 2:  # a quadratic follows the picture further, and keeps more noise
            window = 2 * round(0.8 * window) + 1
        return self.guided_fit(plane.pixels, guide, window, range_h, workers)


def transform_library(module: str, method: str) -> ModuleType:
    """Import one of the optional libraries, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DenoiseError(
            f"{method} needs {error.name or module}; run: pip install PyWavelets curvelets"
        ) from None
