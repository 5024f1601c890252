"""Dirt drawn at random: specks, blotches, hairs and tape dropouts."""

import cv2
import numpy as np
from numpy.random import Generator
from train.drawing import log_uniform

# Shapes are drawn this many times larger and reduced, which gives their edges partial cover.
_FINE = 4


def soil(rng: Generator, planes: list[np.ndarray], count: int, size: float = 1) -> None:
    """Add so many pieces, `size` times their usual size, to float planes of one shape.

    The first plane is luma. Any others are chroma, which the dirt makes grey.
    """
    height, width = planes[0].shape
    softness = rng.choice([0, 0, rng.uniform(0.3, 1.3)]) * size
    for _ in range(count):
        shape = rng.choice([_speck, _flake, _hair, _dropout], p=[0.44, 0.28, 0.22, 0.06])
        cover = np.pad(shape(rng, size), int(3 * softness) + 1)
        if softness:
            cover = cv2.GaussianBlur(cover, (0, 0), softness)
        cover *= 1 if rng.random() < 0.65 else rng.uniform(0.5, 1)
        tone = rng.choice(
            [rng.uniform(0, 45), rng.uniform(200, 255), rng.uniform(0, 255)], p=[0.47, 0.47, 0.06]
        )
        top, left = (
            rng.integers(n) - m // 2 for n, m in zip((height, width), cover.shape, strict=True)
        )
        cover = cover[max(-top, 0) : height - top, max(-left, 0) : width - left]
        for plane, level in zip(planes, (tone, 128, 128), strict=False):
            part = plane[max(top, 0) :, max(left, 0) :][: len(cover), : cover.shape[1]]
            part += cover * (level - part)


def _radius(rng: Generator, size: float) -> float:
    return size * (log_uniform(rng, 7, 24) if rng.random() < 0.05 else log_uniform(rng, 0.8, 8))


def _filled(outline: np.ndarray) -> np.ndarray:
    canvas, points = _canvas(outline, 1)
    return _reduced(cv2.fillPoly(canvas, [points], 255))


def _canvas(points: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """A fine canvas with room for the points, which are complex, and their places on it."""
    places = np.stack([points.real, points.imag], axis=1)
    places += margin - np.floor(places.min(axis=0))
    width, height = np.ceil(places.max(axis=0) + margin).astype(int) * _FINE
    return np.zeros((height, width), np.uint8), (places * _FINE).astype(np.int32)


def _reduced(canvas: np.ndarray) -> np.ndarray:
    small = cv2.resize(canvas, None, fx=1 / _FINE, fy=1 / _FINE, interpolation=cv2.INTER_AREA)
    return small / np.float32(255)


def _speck(rng: Generator, size: float, roughness: float = 0) -> np.ndarray:
    angles, radius = np.linspace(0, 2 * np.pi, 32, endpoint=False), _radius(rng, size)
    orders = np.arange(2, 9)[:, None]
    waves = (
        rng.normal(size=orders.shape) / orders * np.cos(orders * angles + 7 * rng.random((7, 1)))
    )
    outline = np.cos(angles) + 1j * np.sin(angles) * max(rng.uniform(0.2, 1), 0.7 / radius)
    turn = np.exp(2j * np.pi * rng.random())
    return _filled(radius * turn * outline * np.exp(roughness * waves.sum(axis=0)))


def _flake(rng: Generator, size: float) -> np.ndarray:
    return _speck(rng, size, rng.uniform(0.1, 0.6))


def _hair(rng: Generator, size: float) -> np.ndarray:
    bends = rng.normal(0, 0.12) + rng.normal(0, 0.06, 24).cumsum()
    steps = np.exp(1j * (7 * rng.random() + bends.cumsum())) * size * log_uniform(rng, 0.4, 3)
    width = size * log_uniform(rng, 0.7, 2.5)
    canvas, points = _canvas(steps.cumsum(), width + 1)
    return _reduced(cv2.polylines(canvas, [points], False, 255, max(round(width * _FINE), 1)))


def _dropout(rng: Generator, size: float) -> np.ndarray:
    """Part of a line or a few, which may trail off."""
    length = int(size * log_uniform(rng, 8, 160))
    tail = np.linspace(1, rng.choice([1, rng.uniform(0.2, 1)]), length, dtype=np.float32)
    return np.tile(tail, (rng.choice([1, 1, 2, 2, 3, 4]), 1))
