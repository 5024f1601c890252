"""A method's stages on a tiny clip, which shows the kernels that a run will call."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame
from videodenoise.methods import method_plan
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.settings import Settings

_FRAMES, _SIDE, _SIGMA = 5, 64, 10.0


def rehearse(settings: Settings, planes: int) -> None:
    clip = np.random.default_rng(0).normal(128, _SIGMA, (_FRAMES, planes, _SIDE, _SIDE))
    noise = NoiseProfile((PlaneNoise(_SIGMA),) * planes)
    frames: Iterator[Frame] = (
        Frame(tuple(own), noise, reference=tuple(own)) for own in clip.astype(np.float32)
    )
    with Workers(1) as workers:
        for stage in method_plan(settings).stages:
            frames = stage.run(frames, workers)
        deque(frames, maxlen=0)
