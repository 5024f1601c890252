"""Yaroslavsky's filter after a box filter: non-local means that compares only patches' means."""

from dataclasses import dataclass

from videodenoise.compute.threads import Workers
from videodenoise.frame import Plane
from videodenoise.methods.interface import Plan
from videodenoise.methods.mean import mean_filter
from videodenoise.methods.parameters import odd, read_parameters
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.yaroslavsky.preprocessed import Preprocessed, preprocessed_plan
from videodenoise.settings import Settings


@dataclass(frozen=True)
class BoxParameters(Preprocessed):
    box: int | None = odd(None)


def _pilot(plane: NoisyPlane, parameters: BoxParameters, workers: Workers) -> Plane:
    return mean_filter(plane.pixels, parameters.box or plane.window(3.0, 0.25), workers)


def _defaults(plane: NoisyPlane) -> tuple[int, float]:
    return plane.window(11.0, 0.3), plane.sigma * plane.scaled(0.72, 0.25)


def plan(settings: Settings) -> Plan:
    return preprocessed_plan(settings, read_parameters(BoxParameters, settings), _pilot, _defaults)
