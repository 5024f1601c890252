"""Examples to learn from: the product's own stages, run on a noisy scene up to the network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from train.footage import Footage
from train.noise import Clip, degrade, recipe
from train.scenes import scene
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import sliding
from videodenoise.engine.stream import measure_noise
from videodenoise.frame import Frame, Layout
from videodenoise.methods.osa.presets import GUIDE, PRESETS
from videodenoise.methods.osa.step import begin, iterate
from videodenoise.profile import NoiseProfile
from videodenoise.refine.aligned.stage import MergeSettings, neighbourhood, tracked
from videodenoise.refine.learned import evidence, twin
from videodenoise.refine.match import BORDER
from videodenoise.refine.stage import refine
from videodenoise.refine.working_frame import WorkingFrame, lay_out

# An example is a plane's seven inputs, then these.
ERROR, SIGMA = 7, 8
# Below this sigma, in codes, a frame counts as clean and teaches nothing.
_FAINTEST = 0.2
# An error this small, in squared codes, is lost in rounding to eight bits.
_ROUNDING = 0.3


@dataclass(frozen=True)
class Task:
    """What a network's examples are made of."""

    chroma: bool
    frames: int
    side: int
    kept: int  # frames of each scene that become examples
    radii: tuple[int, ...]
    eventful: bool = False  # with more brief detail


class Examples(NamedTuple):
    """Some frames of one scene."""

    planes: np.ndarray  # (frame, plane, 9, height, width) in half precision
    conditions: np.ndarray  # by frame
    weight: np.ndarray  # on their squared error


def examples(rng: Generator, footage: Footage, task: Task, workers: Workers) -> Examples:
    while True:
        frames = int(rng.choice([1, rng.integers(2, 5), task.frames], p=[0.04, 0.12, 0.84]))
        how = recipe(rng)
        rgb = scene(rng, footage, frames, task.side, how.sigma, task.eventful)
        clean, noisy = degrade(rng, rgb, how, task.chroma)
        profiles = _profiles(rng, clean, noisy, how.compressed or how.kind == "none")
        wanted = set(rng.permutation(frames)[: task.kept].tolist())
        if min(p.sigma for t in wanted for p in profiles[t].planes) > _FAINTEST:
            break
    stream = _first_estimates(rng, noisy, profiles, task, workers)
    settings, planes, conditions = MergeSettings(int(rng.choice(task.radii))), [], []
    for t, window in enumerate(sliding(tracked(stream, workers), settings.radius)):
        if t in wanted:
            around = neighbourhood(window, workers)
            seen, first = [evidence.luma_evidence(around, settings, workers)], int(task.chroma)
            if task.chroma:
                seen = evidence.chroma_evidence(around, seen[0].wiener, settings, workers)
            planes.append(
                [_example(own, clean[first + k][t], task.chroma) for k, own in enumerate(seen)]
            )
            conditions.append(evidence.conditions(profiles[t].planes[first:], len(window.items)))
    stacked = np.array(planes, np.float32)
    # Between the plain squared error, which hard scenes would rule, and each scene's own PSNR.
    error, noise = np.mean(stacked[:, :, ERROR] ** 2), np.mean(stacked[:, :, SIGMA] ** 2)
    weight = 1 / (error**0.75 * max(0.1 * noise, error / 2) ** 0.25 + _ROUNDING)
    return Examples(stacked.astype(np.float16), np.array(conditions), np.float32(weight))


def _example(seen: evidence.Evidence, clean: np.ndarray, chroma: bool) -> list[np.ndarray]:
    return [*twin.input_planes(seen, chroma), clean - seen.wiener, twin.sigma_plane(seen)]


def _profiles(rng: Generator, clean: Clip, noisy: Clip, blind: bool) -> list[NoiseProfile]:
    """As the product measures them, faults and all; or, as a user may, from the noise alone."""
    layout = Layout("grey" if len(noisy) == 1 else "yuv")
    if blind or rng.random() < 0.7:
        return list(measure_noise(zip(*noisy, strict=True), layout))
    # On a still picture, with nothing else that changes, the measurement is all but exact.
    still = [n - c + c.mean(axis=0) for n, c in zip(noisy, clean, strict=True)]
    return list(measure_noise(zip(*still, strict=True), layout))


def _first_estimates(
    rng: Generator, noisy: Clip, profiles: list[NoiseProfile], task: Task, workers: Workers
) -> Iterator[WorkingFrame]:
    """Users may set OSA as they like, so its settings vary."""
    osa = PRESETS[rng.choice(["fast", "balanced", "best"], p=[0.15, 0.7, 0.15])].osa
    frames = (
        Frame(tuple(plane.astype(np.float32) for plane in planes), profile)
        for planes, profile in zip(zip(*noisy, strict=True), profiles, strict=True)
    )
    stream = begin(lay_out(frames, BORDER))
    for index in range(osa.iterations):
        stream = iterate(stream, workers, osa, index)
    # Chroma's network keeps more of real scenes' fine colour if it has also seen smooth estimates.
    return refine(stream, workers, replace(GUIDE, chroma=task.chroma and rng.random() < 0.5))
