"""The networks that ship, in the order in which they are trained."""

from dataclasses import replace

from train.examples import Scenes
from train.network import Shape
from train.training import Schedule

_LUMA = Shape(1, widths=(32, 48, 64), down=((1,), (2,), (2, 2)), up=((1,), (2,)))
_SMALL = replace(_LUMA, down=((), (2,), (2, 2)), up=((1,), ()))
_CHROMA = Shape(2, widths=(32, 48, 48), down=((1,), (1,), (2, 2)), up=((1,), (1,)), end_size=1)

_SCENES = Scenes(frames=13, side=128, kept=6, radii=((5, 6), (5, 6), (4, 4), (3, 3), (7, 8)))
# The last network sees the estimate that the first one and a Bayes pass have made.
_LAST_PASS = replace(_SCENES, radii=((7, 8),), preset="best")

SCHEDULES = (
    Schedule("luma-small", _SMALL, _SCENES, 8000, 0.0004, 2400, coarse_weight=1.5),
    Schedule("chroma", _CHROMA, replace(_SCENES, stills=0.25), 7000, 0.0007, 1800, crop=64),
    Schedule("luma", _LUMA, _LAST_PASS, 5000, 0.0006, 1100, coarse_weight=1, textured=0.08),
)
