"""Examples to learn from: the product's stages, run on a noisy scene up to the network."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from train.drawing import log_uniform
from train.footage import Footage
from train.noise import degrade, recipe
from train.scenes import scene
from videodenoise.compute.grid import Grid
from videodenoise.compute.threads import Workers
from videodenoise.engine.plan import plan
from videodenoise.frame import Frame, Layout
from videodenoise.motion.fields import fields_within
from videodenoise.refine.aligned.neighbourhood import Neighbourhood
from videodenoise.refine.learned import evidence, twin
from videodenoise.refine.learned.network import shipped
from videodenoise.refine.learned.runtime import Runner
from videodenoise.settings import Settings
from videodenoise.stage import run_stages, shot_windows

# An example is a plane's eight inputs, then these, in codes: the true correction to the Wiener
# filter's result, the noise's sigma, and the teacher's correction.
ERROR, SIGMA, TAUGHT = 8, 9, 10
# The wide networks for luma and for chroma, whose results are stored with each example.
TEACHERS = "luma-small", "chroma"
# Below this sigma, in codes, a frame counts as clean and teaches nothing.
_MIN_SIGMA_CODES = 0.2
# An error this small, in squared codes, is lost in rounding to eight bits.
_ROUNDING_VARIANCE = 0.15
# Besides the measurement's errors, sigma is put off by up to one of these factors.
_USUAL_SIGMA_ERROR = 1.05
_LARGE_SIGMA_ERROR = 1.25
_MISMEASURED_SHARE = 0.15
# The share of the scenes that last two to four frames.
_BRIEF_SHARE = 0.12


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

    planes: np.ndarray  # (frame, plane, 11, height, width) in half precision
    conditions: np.ndarray  # by frame
    weight: np.ndarray  # on their squared error


def examples(rng: Generator, footage: Footage, scenes: Scenes, workers: Workers) -> list[Examples]:
    """Luma's, then chroma's."""
    while True:
        shares = [scenes.stills, _BRIEF_SHARE, 1 - scenes.stills - _BRIEF_SHARE]
        count = int(rng.choice([1, rng.integers(2, 5), scenes.frames], p=shares))
        how = recipe(rng, footage.grain)
        clean, noisy = degrade(rng, scene(rng, footage, count, scenes.side, how.sigma), how)
        error = _LARGE_SIGMA_ERROR if rng.random() < _MISMEASURED_SHARE else _USUAL_SIGMA_ERROR
        strength = log_uniform(rng, 1 / error, error)
        # Users may set OSA as they like, so its order varies.
        order = int(rng.random() < 0.85)
        settings = Settings(preset=scenes.preset, strength=strength, order=order)
        stages, controls = plan(settings).stages, settings.controls()
        first = [stage.name for stage in stages].index("motion")
        frames = (Frame(p, Layout("yuv"), controls=controls) for p in zip(*noisy, strict=True))
        guided = list(run_stages(stages[first:-1], frames, workers))
        wanted = rng.permutation(count)[: scenes.kept].tolist()
        if min(p.sigma for t in wanted for p in guided[t].noise.planes) > _MIN_SIGMA_CODES:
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
                conditions[k].append(evidence.conditions(noises[part], len(window.items)))
                taught = _corrected(TEACHERS[k], window.centre.grids[k], seen, conditions[k][-1])
                truths = (plane[t] for plane in clean[part])
                planes[k].append(list(map(partial(_example, bool(k)), seen, truths, taught)))
    return list(map(_weighted, planes, conditions))


_runner = lru_cache(4)(Runner)


def _corrected(
    name: str, grid: Grid, seen: list[evidence.Evidence], conditions: np.ndarray
) -> list[np.ndarray]:
    """The results of a network that ships. The product's kernels outrun PyTorch threefold."""
    results = [grid.new(np.float32) for _ in seen]
    for task in _runner(shipped(name), grid).bands(seen, conditions, results):
        task()
    return results


def _example(
    chroma: bool, seen: evidence.Evidence, clean: np.ndarray, taught: np.ndarray
) -> np.ndarray:
    targets = clean - seen.wiener, twin.sigma_plane(seen), taught - seen.wiener
    return np.array([*twin.input_planes(seen, chroma), *targets], np.float32)


def _weighted(planes: list[list[np.ndarray]], conditions: list[np.ndarray]) -> Examples:
    """Between the plain squared error, which hard scenes would rule, and each scene's PSNR."""
    stacked = np.array(planes)
    error, noise = np.mean(stacked[:, :, ERROR] ** 2), np.mean(stacked[:, :, SIGMA] ** 2)
    weight = 1 / (error**0.75 * max(0.1 * noise, error / 2) ** 0.25 + _ROUNDING_VARIANCE)
    return Examples(
        torch.from_numpy(stacked).half().numpy(), np.array(conditions), np.float32(weight)
    )
