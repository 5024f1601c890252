"""The networks that ship, in the order in which they are trained."""

from dataclasses import replace

from train.examples import Task
from train.network import Shape
from train.training import Course

_LUMA = Shape(1, widths=(32, 48, 64), down=((1,), (2,), (2, 2)), up=((1,), (2,)))
_SMALL = replace(_LUMA, down=((), (2,), (2, 2)), up=((1,), ()))
_CHROMA = Shape(2, widths=(32, 48, 48), down=((1,), (1,), (2, 2)), up=((1,), (1,)), end_size=1)

COURSES = (
    Course(
        "luma",
        _LUMA,
        Task(chroma=False, frames=13, side=128, kept=5, radii=(3, 4, 4, 5, 6)),
        steps=27_000,
        rate=0.003,
        steps_per_scene=10,
    ),
    Course(
        "chroma",
        _CHROMA,
        Task(chroma=True, frames=11, side=160, kept=5, radii=(3, 4, 4, 5, 6)),
        steps=12_000,
        rate=0.004,
        crop=64,
        steps_per_scene=14,
        held_out=50,
    ),
    Course(
        "luma-small",
        _SMALL,
        Task(chroma=False, frames=11, side=128, kept=6, radii=(3, 4, 4), eventful=True),
        steps=18_000,
        rate=0.002,
        steps_per_scene=10,
        start="luma",
        coarse_weight=2,
    ),
)
