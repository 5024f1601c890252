"""Examples to fit on: the product's own tables of a noisy scene, and the noise that was added."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from train.footage import Footage
from train.noise import Degraded, Recipe, degraded, recipe
from train.scenes import scene

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.planes import shrink
from videodenoise.compute.threads import Workers
from videodenoise.frame import Frame, Layout, MotionField
from videodenoise.motion.stage import FindMotion
from videodenoise.motion.warp import dense
from videodenoise.noise.coarse.stage import FindCoarseNoise
from videodenoise.noise.stage import evidence, stand_ins, tabled_windows
from videodenoise.noise.table.channels import BAND_OF, BAND_SIZES
from videodenoise.noise.table.frames import NoiseEvidence
from videodenoise.profile import BLOCK
from videodenoise.stage import run_stages

SIDE, FRAMES = 160, 9
_KINDS = {
    "white": 22, "shot": 7, "grain": 12, "sensor": 22, "film": 30, "scaled": 3, "photons": 2,
    "none": 12,
}  # fmt: skip
_SCENES = {"shot": 0.4, "photo": 0.27, "drawing": 0.05, "water": 0.24, "cells": 0.04}
_LENGTHS = {2: 0.03, 3: 0.04, 5: 0.05, FRAMES: 0.88}
_UNEVEN_SHARE = 0.25
_NOISES_PER_SCENE = 2


class Example(NamedTuple):
    """One plane of one frame."""

    evidence: NoiseEvidence
    variance: np.ndarray  # by block
    bands: np.ndarray  # the spectrum's mean in each band
    persistence: float
    how: Recipe


def noisy_scenes(
    rng: Generator, footage: Footage, grain: np.ndarray, still: bool
) -> list[tuple[Recipe, Degraded]]:
    """One scene under several noises."""
    recipes = [recipe(rng, grain, _KINDS) for _ in range(_NOISES_PER_SCENE)]
    frames, kind = (rng.choice(list(d), p=list(d.values())) for d in (_LENGTHS, _SCENES))
    frames = 1 if still else frames
    if kind == "water" and rng.random() < 0.6:
        recipes[1] = Recipe("none", 1, False)
    rgb = scene(rng, footage, int(frames), SIDE, recipes[0].sigma, eventful=False, kind=str(kind))
    recipes = [replace(how, uneven_share=_UNEVEN_SHARE * (frames > 1)) for how in recipes]
    return [(replace(how, grain=None), degraded(rng, rgb, how)) for how in recipes]


def examples(rng: Generator, how: Recipe, clip: Degraded, workers: Workers) -> list[Example]:
    """Of the middle frame and of one other: luma, and one chroma plane."""
    stored = (Frame(planes, Layout("yuv")) for planes in zip(*clip.noisy, strict=True))
    frames = run_stages([FindMotion(), FindCoarseNoise()], stored, workers)
    windows = list(tabled_windows(frames, workers, SIDE**2))
    found = {t: evidence(windows[t]) for t in {len(windows) // 2, rng.integers(len(windows))}}
    steps = [window.centre.frame.forward for window in windows[:-1]]
    result = []
    for k in 0, rng.integers(1, 3):
        error, clean = clip.noisy[k] - clip.clean[k], clip.clean[k]
        shape = clip.variance[k].clip(0) + np.float32(1e-3 * clip.variance[k].mean() + 1e-6)
        spectrum = _noise_spectrum(error, clean, shape)
        variance = shape * spectrum.mean() * _unclipped_share(clip, k, shape * spectrum.mean())
        variance *= np.mean(shape) * spectrum.mean() / (variance.mean() + 1e-12)
        bands = np.bincount(BAND_OF, spectrum) / BAND_SIZES / (spectrum.mean() + 1e-12)
        persistence = _persistence(error, steps, clip.clean[0].shape[1:])
        for t, planes in found.items():
            tables = [table._replace(channels=None, spectra=None) for table in planes[k].tables]
            blocks = shrink(variance[t].astype(np.float32), planes[k].brightness.shape)
            blocks = blocks.ravel()[stand_ins(planes[k].measured)]
            seen = planes[k]._replace(tables=tables)
            result.append(Example(seen, blocks, bands, persistence, how))
    return result


def _noise_spectrum(error: np.ndarray, clean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The error's power at each frequency, in units of `shape`, less the detail that a codec lost.

    That is the part which is proportional to the clean picture, and no denoiser brings it back.
    """

    def transformed(clip: np.ndarray) -> np.ndarray:
        count = clip.shape[1] // BLOCK - 1
        inner = clip[:, 3:, 3:][:, : count * BLOCK, : count * BLOCK]  # off a codec's grid
        blocks = inner.reshape(len(clip), count, BLOCK, count, BLOCK).swapaxes(2, 3)
        return (dct_matrix(BLOCK) @ blocks @ dct_matrix(BLOCK).T).reshape(-1, BLOCK**2)

    errors, pictures = transformed(error), transformed(clean)
    lost = (errors * pictures).mean(axis=0) ** 2 / (np.square(pictures).mean(axis=0) + 1e-12)
    return (np.square(errors).mean(axis=0) - lost).clip(0) / shape[:, 3:-5, 3:-5].mean()


def _unclipped_share(clip: Degraded, k: int, variance: np.ndarray) -> np.ndarray | float:
    """About the share of its variance that noise keeps beside black and white."""
    if clip.noisy[k].min() < 0 or clip.noisy[k].max() > 255:
        return 1.0
    margin = np.minimum(clip.clean[k], 255 - clip.clean[k]) / np.sqrt(variance + 1e-12)
    return (0.5 + 0.5 * np.tanh(0.85 * margin)) ** 1.55


def _persistence(error: np.ndarray, steps: list[MotionField], luma: tuple[int, ...]) -> float:
    """The error's correlation between adjacent frames, along the motion."""
    grid, products = np.indices(error.shape[1:], np.float32).transpose(1, 2, 0), [0.0]
    for t, step in enumerate(steps):
        places = (grid + dense(step.shifts, step.pitch, luma, error.shape[1:]))[..., ::-1].copy()
        products.append(
            (error[t] * cv2.remap(error[t + 1], places, None, cv2.INTER_NEAREST)).mean()
        )
    return float(
        np.clip(sum(products) / max(len(steps), 1) / (np.square(error).mean() + 1e-12), 0, 1)
    )
