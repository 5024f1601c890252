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

_WIDE_LUMA = Schedule("luma-small", _SMALL, _SCENES, 8000, 0.0004, 2400, coarse_weight=1.5)
_WIDE_CHROMA = Schedule(
    "chroma", _CHROMA, replace(_SCENES, stills=0.25), 7000, 0.0007, 1800, crop=64
)


def _distilled(name: str, teacher: Schedule, shape: Shape, crop: int, share: float) -> Schedule:
    scenes = replace(_SCENES, stills=0.08, kept=4)
    student = Schedule(name, shape, scenes, 10_000, 0.003, 1200, crop=crop, held_out=60)
    weight = teacher.coarse_weight
    return replace(student, coarse_weight=weight, teacher=teacher, teacher_share=share)


# Its first level has 32 outputs to give, and with 16 channels loses half of its gain.
_NARROW_CHROMA = replace(_CHROMA, widths=(32, 32, 32))

SCHEDULES = (
    _WIDE_LUMA,
    _WIDE_CHROMA,
    # With the truth in its target too, it lost up to 1 dB on real sensor noise.
    _distilled("chroma-narrow", _WIDE_CHROMA, _NARROW_CHROMA, crop=48, share=1),
    Schedule("luma", _LUMA, _LAST_PASS, 5000, 0.0006, 1100, coarse_weight=1, textured=0.08),
)
