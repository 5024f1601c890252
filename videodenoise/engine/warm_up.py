"""A plan's stages on a tiny clip, which shows the kernels that a run will call."""

from collections import deque
from dataclasses import replace

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.engine.floats import ToFloats
from videodenoise.engine.plan import plan
from videodenoise.frame import WHITE, Frame, Layout, MotionField
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.settings import Settings
from videodenoise.stage import run_stages

_FRAMES = 5
_SIDE = 64
_SIGMA = 10.0


def warm_up(settings: Settings, layout: Layout) -> None:
    """From the conversion on: the stages before it act on their kernels' results."""
    planes = layout.colour_planes
    clip = np.random.default_rng(0).normal(128, _SIGMA, (_FRAMES, planes, _SIDE, _SIDE))
    clip = clip.astype(np.uint8) if layout.peak == WHITE else clip  # as it most likely is
    motion = MotionField(
        np.zeros((1, 1, 2), np.float32), _SIDE, np.array([(1, 0)] * planes, np.float32)
    )
    noise = NoiseProfile((PlaneNoise(_SIGMA),) * planes)
    first = Frame(
        (), Layout("yuv" if planes > 1 else "grey"), noise=noise, backward=motion, forward=motion
    )
    frames = (replace(first, stored=tuple(frame), reference=tuple(frame)) for frame in clip)
    stages = plan(settings).stages
    start = [isinstance(stage, ToFloats) for stage in stages].index(True)
    with Workers(1) as workers:
        deque(run_stages(stages[start:], frames, workers), maxlen=0)
