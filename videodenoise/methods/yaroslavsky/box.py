"""Yaroslavsky's filter after a box filter: non-local means that compares only patches' means."""

from dataclasses import dataclass

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.mean import mean_filter
from videodenoise.methods.parameters import odd
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.preprocessed import Preprocessed


@dataclass(frozen=True)
class BoxYaroslavsky(Preprocessed):
    box: int | None = odd(None)

    def pilot(self, plane: NoisyPlane, workers: Workers) -> Plane:
        return mean_filter(plane.pixels, self.box or plane.window(3.0, 0.25), workers)

    def defaults(self, plane: NoisyPlane) -> tuple[int, float]:
        return plane.window(11.0, 0.3), plane.sigma * plane.scaled(0.72, 0.25)
