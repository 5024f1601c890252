"""Dirt for the examples: real outlines, dirt lifted from real film, and drawn shapes."""

import json
import tarfile
from dataclasses import dataclass, field
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator
from train.drawing import blurred_noise, log_uniform

from videodenoise.compute.robust import mad_sigma, minmod
from videodenoise.compute.threads import Workers
from videodenoise.footage.cuts import split_at_new_sizes
from videodenoise.frame import Frame
from videodenoise.motion.stage import FindMotion
from videodenoise.restore.dust.evidence import gather
from videodenoise.stage import shot_windows

# Shapes are drawn larger by this factor and reduced, which gives their edges partial cover.
_SUPERSAMPLING = 4
# Lifted dirt exceeds both neighbours by this contrast, on ground whose detail is under the next.
_MIN_LIFTED_LEVELS = 9
_MAX_GROUND_LEVELS = 3


@dataclass(frozen=True)
class Samples:
    """Real dirt. Without any, shapes are drawn."""

    outlines: list[np.ndarray] = field(default_factory=list)  # as complex points, in a 4K scan
    lifted: list[np.ndarray] = field(default_factory=list)  # what it added to a frame, peaking at 1


def load_samples(folder: Path) -> Samples:
    """From FilmDamageSimulator's annotations in `*.tar.xz`, and dirty film in `*.mkv`."""
    samples = Samples()
    for path in sorted(folder.glob("*.tar.xz")):
        with tarfile.open(path) as archive:
            for member in (m for m in archive if m.name.endswith(".json")):
                for piece in json.load(archive.extractfile(member)).values():
                    points = np.array([complex(p["x"], p["y"]) for p in piece["points"]])
                    if len(points) > 2:
                        samples.outlines.append(points - points.mean())
    for path in sorted(folder.glob("*.mkv")):
        samples.lifted.extend(_lift(path))
    return samples


def _lift(path: Path) -> list[np.ndarray]:
    """A frame less the mean of its aligned neighbours, around each speck on plain ground."""
    with av.open(str(path)) as container:
        lumas = np.float32([frame.to_ndarray(format="gray") for frame in container.decode(video=0)])
    changes = np.abs(np.diff(lumas, axis=0)).mean(axis=(1, 2))
    lumas = lumas[1:][changes > 0.4 * np.median(changes)]  # without repeats
    pieces, box = [], tuple(slice(0, side) for side in lumas.shape[1:])
    with Workers(1) as workers:
        frames = FindMotion().run(split_at_new_sizes(Frame((luma,)) for luma in lumas), workers)
        for window in shot_windows(frames, 2):
            evidence = gather(window, [frame.stored[0] for frame in window.items], box)
            first, second = (neighbour.difference for neighbour in evidence.neighbours[:2])
            ground, excess = evidence.luma - first, minmod([first, second])
            detail = np.abs(ground - cv2.blur(ground, (9, 9))) + np.abs(first - second) / 2
            is_plain = cv2.blur(detail, (15, 15)) < _MAX_GROUND_LEVELS
            least = max(_MIN_LIFTED_LEVELS, 4 * mad_sigma(first))
            count, labels, stats, _ = cv2.connectedComponentsWithStats(
                np.uint8(np.abs(excess) > least / 2)
            )
            for label in range(1, count):
                left, top, width, height, area = stats[label]
                near = np.s_[
                    max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4
                ]
                inside = labels[near] == label
                peak = max(excess[near][inside], key=abs)
                if area >= 4 and abs(peak) > least and is_plain[near].all():
                    cover = cv2.GaussianBlur(cv2.dilate(np.float32(inside), None), (5, 5), 0.8)
                    pieces.append((cover * (first + second)[near] / (2 * peak)).clip(-0.2, 1))
    return pieces


def soil(
    rng: Generator,
    planes: list[np.ndarray],
    count: int,
    samples: Samples,
    size: float = 1,
    faintest: float = 10,
) -> None:
    """Add `count` pieces, `size` times their usual size, to float planes of one shape.

    The first plane is luma, which each piece changes by `faintest` or more. Any others are chroma,
    which the dirt makes grey.
    """
    height, width = planes[0].shape
    softness = rng.choice([0, rng.uniform(0.4, 1.0), rng.uniform(0.4, 1.6)]) * size
    opaque_share = rng.choice([0.05, 0.3, 0.9])
    for _ in range(count):
        cover = _cover(rng, samples, size, softness)
        top, left = (
            rng.integers(n) - m // 2 for n, m in zip((height, width), cover.shape, strict=True)
        )
        cover = cover[max(-top, 0) : height - top, max(-left, 0) : width - left]
        parts = [p[max(top, 0) :, max(left, 0) :][: len(cover), : cover.shape[1]] for p in planes]
        tone = rng.choice([rng.uniform(0, 45), rng.uniform(210, 255)])
        contrast = np.abs(cover * (tone - parts[0])).max()
        if contrast < faintest:
            continue
        if rng.random() > opaque_share:
            cover = cover * min(faintest * log_uniform(rng, 1, 5) / contrast, 1)
        for part, level in zip(parts, (tone, 128, 128), strict=False):
            part += cover * (level - part)


def _cover(rng: Generator, samples: Samples, size: float, softness: float) -> np.ndarray:
    """The opacity of one piece, from 0 to 1."""
    kind = rng.random()
    if kind < 0.25 and samples.lifted:
        piece = np.rot90(samples.lifted[rng.integers(len(samples.lifted))], rng.integers(4))
        scale = size * log_uniform(rng, 0.7, 1.5)
        return cv2.resize(piece, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    if kind < 0.55 and samples.outlines:
        outline = samples.outlines[rng.integers(len(samples.outlines))]
        cover = _filled(outline * size * log_uniform(rng, 0.15, 0.9) * np.exp(7j * rng.random()))
    else:
        shapes = [_speck, _flake, _stain, _hair, _dropout, _short_scratch]
        cover = rng.choice(shapes, p=[0.36, 0.22, 0.08, 0.14, 0.14, 0.06])(rng, size)
    cover = np.pad(cover, int(3 * softness) + 1)
    return cv2.GaussianBlur(cover, (0, 0), softness) if softness else cover


def _filled(outline: np.ndarray) -> np.ndarray:
    canvas, points = _canvas(outline, 1)
    return _reduced(cv2.fillPoly(canvas, [points], 255))


def _canvas(points: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """A fine canvas with room for the points, which are complex, and their places on it."""
    places = np.stack([points.real, points.imag], axis=1)
    places += margin - np.floor(places.min(axis=0))
    width, height = np.ceil(places.max(axis=0) + margin).astype(int) * _SUPERSAMPLING
    return np.zeros((height, width), np.uint8), (places * _SUPERSAMPLING).astype(np.int32)


def _reduced(canvas: np.ndarray) -> np.ndarray:
    scale = 1 / _SUPERSAMPLING
    return cv2.resize(canvas, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) / np.float32(
        255
    )


def _speck(rng: Generator, size: float, roughness: float = 0) -> np.ndarray:
    radius = size * (log_uniform(rng, 7, 22) if rng.random() < 0.07 else log_uniform(rng, 0.8, 8))
    angles, orders = np.linspace(0, 2 * np.pi, 32, endpoint=False), np.arange(2, 9)[:, None]
    waves = (
        rng.normal(size=orders.shape) / orders * np.cos(orders * angles + 7 * rng.random((7, 1)))
    )
    outline = np.cos(angles) + 1j * np.sin(angles) * max(rng.uniform(0.2, 1), 0.7 / radius)
    turn = np.exp(2j * np.pi * rng.random())
    return _filled(radius * turn * outline * np.exp(roughness * waves.sum(axis=0)))


def _flake(rng: Generator, size: float) -> np.ndarray:
    return _speck(rng, size, rng.uniform(0.1, 0.6))


def _stain(rng: Generator, size: float) -> np.ndarray:
    """A mottled patch with a soft edge, as of mould or lost emulsion."""
    blur, grain = rng.uniform(1, 3), log_uniform(rng, 0.7, 2.5)
    cover = cv2.GaussianBlur(np.pad(_flake(rng, 2 * size), 8), (0, 0), blur)
    mottle = blurred_noise(rng, (1, *cover.shape), grain, grain)[0]
    return (cover * (0.7 + rng.uniform(0.1, 0.6) * mottle)).clip(0, 1)


def _hair(rng: Generator, size: float) -> np.ndarray:
    bends = rng.normal(0, 0.12) + rng.normal(0, 0.06, 24).cumsum()
    steps = np.exp(1j * (7 * rng.random() + bends.cumsum())) * size * log_uniform(rng, 0.4, 3)
    width = size * log_uniform(rng, 0.7, 2.5)
    canvas, points = _canvas(steps.cumsum(), width + 1)
    return _reduced(
        cv2.polylines(canvas, [points], False, 255, max(round(width * _SUPERSAMPLING), 1))
    )


def _dropout(rng: Generator, size: float) -> np.ndarray:
    """Part of a line or a few, which may trail off."""
    length = int(size * log_uniform(rng, 10, 400))
    tail = np.linspace(1, rng.choice([1, 1, rng.uniform(0.2, 1)]), length, dtype=np.float32)
    return np.tile(tail, (rng.choice([1, 1, 2, 2, 3, 4]), 1))


def _short_scratch(rng: Generator, size: float) -> np.ndarray:
    length = int(size * log_uniform(rng, 10, 80))
    return np.tile(np.hanning(length).astype(np.float32)[:, None] ** 0.5, (1, rng.integers(1, 4)))
