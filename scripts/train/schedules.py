"""The networks that ship, in the order in which they are trained."""

from dataclasses import replace

from train.examples import Scenes
from train.network import Shape
from train.training import Schedule

_LUMA = Shape(1, widths=(32, 48, 64), down=((1,), (2,), (2, 2)), up=((1,), (2,)))
_SMALL = replace(_LUMA, down=((), (2,), (2, 2)), up=((1,), ()))
_CHROMA = Shape(2, widths=(32, 48, 48), down=((1,), (1,), (2, 2)), up=((1,), (1,)), end_size=1)

_SCENES = Scenes(frames=13, side=128, kept=6, radii=((4, 6), (4, 6), (4, 6), (3, 3), (7, 7)))
_SCENE_COUNT = 2000

SCHEDULES = (
    Schedule("luma-small", _SMALL, _SCENES, 32_000, 0.0016, _SCENE_COUNT, coarse_weight=1.5),
    Schedule("chroma", _CHROMA, _SCENES, 12_000, 0.002, _SCENE_COUNT, crop=64),
    Schedule("luma", _LUMA, _SCENES, 24_000, 0.0016, _SCENE_COUNT, coarse_weight=1),
)
