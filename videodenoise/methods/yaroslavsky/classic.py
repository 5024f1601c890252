"""Yaroslavsky's filter: the mean, or a polynomial fit, of the nearby pixels of like brightness.

With `weights=oracle`, brightness is compared in the clean reference. No real filter can do that, so
it bounds what a better guide could gain.
"""

from dataclasses import dataclass

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.parameters import choice
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.neighbourhood import NeighbourhoodFilter


@dataclass(frozen=True)
class Yaroslavsky(NeighbourhoodFilter):
    weights: str = choice("noisy", "oracle")

    @property
    def needs_reference(self) -> bool:
        return self.weights == "oracle"

    def apply(self, plane: NoisyPlane, workers: Workers) -> Plane:
        if plane.reference is not None and self.needs_reference:
            guide, window, range_h = plane.reference, 21, plane.sigma * plane.scaled(0.35, -0.2)
        else:
            guide, window = plane.pixels, plane.window(9.5 if self.order == 2 else 5.6, 0.15)
            range_h = plane.sigma * plane.scaled(3.1, 0.13)
        return self.guided_fit(plane.pixels, guide, window, range_h, workers)
