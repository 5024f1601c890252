"""The examples made so far, kept on disk, and random batches of them."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from train.drawing import blurred_noise, log_uniform
from train.examples import ERROR, SIGMA, TAUGHT, Examples, Scenes, examples
from train.footage import Footage
from videodenoise.compute.threads import Workers
from videodenoise.refine.learned import twin
from videodenoise.refine.learned.evidence import CONDITIONS

# Which of an example's planes change sign with the picture. Chroma's guide follows luma's.
_ODD = np.array([1, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1], bool)
_NOISY, _GUIDE, _DETAIL, _NOISE_LEFT, _SPREAD = 0, 3, 4, 6, 7
# 10% of each ring's power, and 0.05 of the persistence.
_CONDITION_SIGMAS = np.float32([0.05] * 5 + [0.1, 0])


class Batch(NamedTuple):
    cells: torch.Tensor
    conditions: torch.Tensor
    error: torch.Tensor  # what the network should add, in codes
    sigma: torch.Tensor
    taught: torch.Tensor  # what the teacher adds
    weight: torch.Tensor


class Pool:
    """Luma's examples, or chroma's. Scene number n depends on the seed and on n alone."""

    def __init__(
        self,
        folder: Path,
        load_footage: Callable[[], Footage],
        scenes: Scenes,
        seed: tuple[int, ...],
        chroma: bool,
    ) -> None:
        self.folder, self.footage, self.scenes = folder, functools.cache(load_footage), scenes
        self.seed, self.chroma = seed, chroma
        self._loaded: dict[int, Examples] = {}
        self._workers = Workers(1)
        folder.mkdir(parents=True, exist_ok=True)

    def __getitem__(self, number: int) -> Examples:
        if number not in self._loaded:
            paths = [self.folder / f"{number}-{part}.npz" for part in ("luma", "chroma")]
            if not paths[self.chroma].exists():
                rng = np.random.default_rng((*self.seed, number))
                made = examples(rng, self.footage(), self.scenes, self._workers)
                for path, part in zip(paths, made, strict=True):
                    np.savez(partial := path.with_suffix(".partial.npz"), **part._asdict())
                    partial.replace(path)
            with np.load(paths[self.chroma]) as arrays:
                self._loaded[number] = Examples(**arrays)
        return self._loaded[number]


def _far_above_noise(rng: Generator, crop: np.ndarray) -> np.ndarray:
    """The crop as if its picture were texture so strong that the Wiener filter passes it whole.

    Nothing can be known of the noise there, so the right correction is none. The footage has little
    of such texture, and a network that has not met it invents patterns.
    """
    blur = (log_uniform(rng, 0.2, 1.2) for _ in range(2))
    texture = blurred_noise(rng, (len(crop), *crop.shape[-2:]), *blur)
    texture = twin.compressed(texture * log_uniform(rng, 1.5, 20))
    crop = crop.copy()
    crop[:, [_NOISY, _GUIDE]] *= rng.uniform(0, 0.3)
    crop[:, _DETAIL], crop[:, [ERROR, TAUGHT]] = texture, 0
    crop[:, _NOISE_LEFT] = np.maximum(crop[:, _NOISE_LEFT], rng.random())
    crop[:, _SPREAD] *= log_uniform(rng, 0.5, 12)
    return crop


def batch(
    rng: Generator, scenes: list[Examples], side: int, textured: float = 0, jitter: float = 0
) -> Batch:
    """A crop from each scene, turned, mirrored and negated at random. A share is `textured`.

    `jitter` scales the noise on the conditions, which keeps a network from telling the kind of
    noise by the measurement's small biases.
    """
    crops, conditions = [], []
    for scene in scenes:
        frame = rng.integers(len(scene.planes))
        top, left = (rng.integers(n - side + 1) for n in scene.planes.shape[-2:])
        crop = torch.from_numpy(scene.planes[frame, ..., top : top + side, left : left + side])
        signs = np.where(_ODD, rng.choice([-1, 1], (len(crop), 1)), 1)
        if len(crop) > 1:
            signs[:, _GUIDE] = rng.choice([-1, 1])
        crop = crop.float().numpy()[..., :: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
        crop = crop * signs[..., None, None].astype(np.float32)
        if textured and rng.random() < textured:
            crop = _far_above_noise(rng, crop)
        crops.append(crop.swapaxes(-1, -2) if rng.random() < 0.5 else crop)
        offsets = jitter * _CONDITION_SIGMAS * rng.standard_normal(CONDITIONS, np.float32)
        conditions.append(scene.conditions[frame] + offsets)
    planes = np.stack(crops)
    cells = np.concatenate(twin.as_cells(planes[:, :, :ERROR]).swapaxes(0, 1), axis=-1)
    weights = np.array([scene.weight for scene in scenes])
    targets = (planes[:, :, k] for k in (ERROR, SIGMA, TAUGHT))
    arrays = cells, np.stack(conditions), *targets, weights
    return Batch(*(torch.from_numpy(np.ascontiguousarray(array)) for array in arrays))
