"""Pictures and textures that the footage lacks, drawn at random."""

import string

import cv2
import numpy as np
from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def blurred_noise(rng: Generator, shape: tuple[int, ...], across: float, down: float) -> np.ndarray:
    """(frames, height, width) of unit noise under a Gaussian blur of these deviations."""
    frames, height, width = shape
    # Wide blurs are made small and enlarged.
    step = max(int(min(across, down) / 1.5), 1)
    small = rng.standard_normal((frames, height // step + 2, width // step + 2), np.float32)
    planes = [cv2.GaussianBlur(p, (0, 0), across / step, sigmaY=down / step) for p in small]
    if step > 1:
        planes = [
            cv2.resize(p, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC) for p in planes
        ]
    field = np.stack(planes)[:, 1 : height + 1, 1 : width + 1]
    return field / field.std()


def drifting(noise: np.ndarray, persistence: float) -> np.ndarray:
    """The same unit noise with this correlation from each frame to the next."""
    for t in range(1, len(noise)):
        noise[t] = persistence * noise[t - 1] + (1 - persistence**2) ** 0.5 * noise[t]
    return noise


def drawn(rng: Generator, side: int) -> np.ndarray:
    """An RGB picture in bytes, as a shot of one frame."""
    canvas = np.empty((2 * side, 2 * side, 3), np.uint8)
    canvas[:] = _colour(rng)
    rng.choice([_leaves, _leaves, _cartoon, _text, _gratings, _gradient])(rng, canvas)
    return cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA)[None]


def write_text(rng: Generator, canvas: np.ndarray, top: int, size: float, ink: list[int]) -> None:
    words = "".join(rng.choice(list(string.ascii_letters + string.digits + " " * 12), 90))
    font, thickness = int(rng.integers(0, 5)), max(round(size * rng.uniform(1, 2.5)), 1)
    cv2.putText(canvas, words, (0, top), font, size, ink, thickness, cv2.LINE_AA)


def _colour(rng: Generator) -> list[int]:
    return (rng.uniform(10, 245) + rng.normal(0, 35, 3)).clip(0, 255).astype(int).tolist()


def _leaves(rng: Generator, canvas: np.ndarray) -> None:
    """Discs of every size that hide each other, which is how foliage and crowds look."""
    count, base, contrast = 2500, np.array(_colour(rng)), log_uniform(rng, 10, 70)
    radii = (rng.uniform(2.5, 6) / rng.random(count) ** 0.6).clip(0, 120)
    colours = base + contrast * (rng.normal(size=(count, 1)) + rng.normal(0, 0.3, (count, 3)))
    places = rng.integers(0, len(canvas), (count, 2))
    for place, radius, colour in zip(places.tolist(), radii, colours.clip(0, 255), strict=True):
        axes = int(radius * rng.uniform(0.3, 1)) + 1, int(radius * 1.5)
        cv2.ellipse(canvas, place, axes, rng.uniform(0, 180), 0, 360, colour.tolist(), -1)


def _cartoon(rng: Generator, canvas: np.ndarray) -> None:
    ink, thickness = rng.integers(0, 60, 3).tolist(), int(rng.integers(1, 6))
    for _ in range(rng.integers(20, 120)):
        corners = rng.integers(0, len(canvas), 2) + rng.normal(0, 50, (rng.integers(3, 6), 2))
        outline = [corners.astype(np.int32)]
        if rng.random() < 0.6:
            cv2.fillPoly(canvas, outline, _colour(rng), cv2.LINE_AA)
        cv2.polylines(canvas, outline, True, ink, thickness, cv2.LINE_AA)


def _text(rng: Generator, canvas: np.ndarray) -> None:
    ink, top = _colour(rng), 0
    while top < len(canvas):
        size = log_uniform(rng, 0.6, 2.5)
        top += int(32 * size)
        write_text(rng, canvas, top, size, ink)


def _gratings(rng: Generator, canvas: np.ndarray) -> None:
    """Fences, blinds and brickwork."""
    y, x = np.indices(canvas.shape[:2], np.float32)
    for _ in range(14):
        top, left = rng.integers(0, len(canvas) * 3 // 4, 2)
        part = np.s_[top : top + rng.integers(60, 300), left : left + rng.integers(60, 300)]
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]) + rng.normal(0, 0.05)
        phase = (x[part] * np.cos(angle) + y[part] * np.sin(angle)) / log_uniform(rng, 6, 40)
        canvas[part] = np.where((phase % 1 < rng.uniform(0.2, 0.6))[..., None], *_pair(rng))


def _pair(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    first = np.array(_colour(rng))
    return first, (first + rng.normal(0, 50)).clip(0, 255)


def _gradient(rng: Generator, canvas: np.ndarray) -> None:
    corners = np.array(_colour(rng)) + rng.normal(0, log_uniform(rng, 0.3, 30), (3, 3, 1))
    smooth = cv2.resize(corners, canvas.shape[1::-1], interpolation=cv2.INTER_CUBIC)
    canvas[:] = smooth.clip(0, 255)
