"""Examples to learn from: the product's own stages, run on a noisy scene up to the network."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from train.drawing import log_uniform
from train.footage import Footage
from train.noise import degrade, recipe
from train.scenes import scene
from videodenoise.compute.threads import Workers
from videodenoise.engine.plan import plan
from videodenoise.frame import Frame, Layout
from videodenoise.motion.fields import fields_within
from videodenoise.refine.aligned.neighbourhood import Neighbourhood
from videodenoise.refine.learned import evidence, twin
from videodenoise.settings import Settings
from videodenoise.stage import run_stages, shot_windows

# An example is a plane's eight inputs, then these.
ERROR, SIGMA = 8, 9
# Below this sigma, in codes, a frame counts as clean and teaches nothing.
_FAINTEST = 0.2
# An error this small, in squared codes, is lost in rounding to eight bits.
_ROUNDING = 0.15
# In this share of the scenes the noise is taken to be off by up to this factor, besides the
# measurement's own faults.
_MISMEASURED, _ERROR = 0.15, 1.25
# The share of the scenes that last two to four frames.
_BRIEF = 0.12


@dataclass(frozen=True)
class Scenes:
    """What the examples are made of."""

    frames: int
    side: int
    kept: int  # frames of each scene that become examples
    radii: tuple[tuple[int, int], ...]  # of the merge, and of its still patches
    preset: str = "balanced"  # whose stages run ahead of its last network
    stills: float = 0.04  # the share of the scenes that are a single picture


class Examples(NamedTuple):
    """Some frames of one scene's luma, or of its chroma."""

    planes: np.ndarray  # (frame, plane, 10, height, width) in half precision
    conditions: np.ndarray  # by frame
    weight: np.ndarray  # on their squared error


def examples(rng: Generator, footage: Footage, scenes: Scenes, workers: Workers) -> list[Examples]:
    """Luma's, then chroma's."""
    while True:
        shares = [scenes.stills, _BRIEF, 1 - scenes.stills - _BRIEF]
        count = int(rng.choice([1, rng.integers(2, 5), scenes.frames], p=shares))
        how = recipe(rng)
        clean, noisy = degrade(rng, scene(rng, footage, count, scenes.side, how.sigma), how)
        strength = log_uniform(rng, 1 / _ERROR, _ERROR) if rng.random() < _MISMEASURED else 1
        # Users may set OSA as they like, so its order varies.
        order = int(rng.random() < 0.85)
        settings = Settings(preset=scenes.preset, strength=strength, order=order)
        stages, controls = plan(settings).stages, settings.controls()
        first = [stage.name for stage in stages].index("motion")
        frames = (Frame(p, Layout("yuv"), controls=controls) for p in zip(*noisy, strict=True))
        guided = list(run_stages(stages[first:-1], frames, workers))
        wanted = rng.permutation(count)[: scenes.kept].tolist()
        if min(p.sigma for t in wanted for p in guided[t].noise.planes) > _FAINTEST:
            break
    radius, still_radius = scenes.radii[rng.integers(len(scenes.radii))]
    merge = replace(stages[-1].merge, radius=radius, still_radius=still_radius)
    planes, conditions = ([], []), ([], [])
    for t, window in enumerate(shot_windows(iter(guided), merge.reach)):
        if t in wanted:
            around = Neighbourhood(window, fields_within(window, radius, workers))
            luma = evidence.luma_evidence(around, merge, workers)
            chroma = evidence.chroma_evidence(around, luma.wiener, merge, workers)
            noises = window.centre.filtered_noise.planes
            for k, (seen, part) in enumerate((([luma], np.s_[:1]), (chroma, np.s_[1:]))):
                pairs = zip(seen, clean[part], strict=True)
                planes[k].append([_example(own, truth[t], bool(k)) for own, truth in pairs])
                conditions[k].append(evidence.conditions(noises[part], len(window.items)))
    return list(map(_weighted, planes, conditions))


def _example(seen: evidence.Evidence, clean: np.ndarray, chroma: bool) -> np.ndarray:
    planes = [*twin.input_planes(seen, chroma), clean - seen.wiener, twin.sigma_plane(seen)]
    return np.array(planes, np.float32)


def _weighted(planes: list[list[np.ndarray]], conditions: list[np.ndarray]) -> Examples:
    """Between the plain squared error, which hard scenes would rule, and each scene's own PSNR."""
    stacked = np.array(planes)
    error, noise = np.mean(stacked[:, :, ERROR] ** 2), np.mean(stacked[:, :, SIGMA] ** 2)
    weight = 1 / (error**0.75 * max(0.1 * noise, error / 2) ** 0.25 + _ROUNDING)
    return Examples(stacked.astype(np.float16), np.array(conditions), np.float32(weight))
