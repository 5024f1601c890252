"""Faults to draw on clips of shape (frames, height, width)."""

import numpy as np
from scipy import ndimage

Array = np.ndarray
Shape = tuple[int, ...]


def shifted(plane: Array, down: float = 0, across: float | Array = 0, turn: float = 0) -> Array:
    """`across` may be a column, with a shift for each row. `turn` is in radians."""
    y, x = np.indices(plane.shape, float)
    dy, dx = y - (len(plane) - 1) / 2, x - (plane.shape[1] - 1) / 2
    places = y - down - turn * dx, x - across + turn * dy
    return ndimage.map_coordinates(plane, places, order=3, mode="nearest")


def scratch(
    shape: Shape,
    column: float,
    depth: float = 45,
    width: float = 1,
    wander: float = 0.5,
    flutter: float = 0.25,
    seed: int = 0,
) -> Array:
    rng, (frames, height, _) = np.random.default_rng(seed), shape
    y, x = np.indices(shape[1:])
    middles = column + rng.normal(0, wander, (frames, 1, 1)).cumsum(axis=0) + 0.005 * y
    depths = depth * (1 + flutter * np.sin(5 * y / height + rng.uniform(0, 7, (frames, 1, 1))))
    return depths * np.exp(-0.5 * ((x - middles) / width) ** 2)


def wave(
    shape: Shape,
    down: float,
    across: float,
    amplitude: float = 8,
    turns: float | None = None,
    seed: int = 0,
) -> Array:
    """Its phase jumps at random, or by `turns` a frame."""
    t, y, x = np.indices(shape, sparse=True)
    phases = np.random.default_rng(seed).random(t.shape) if turns is None else turns * t
    return amplitude * np.sin(2 * np.pi * (down * y + across * x + phases))


def jittered(clip: Array, pixels: float = 0.8, seed: int = 0) -> Array:
    shifts = np.random.default_rng(seed).normal(0, pixels, (*clip.shape[:2], 1))
    return np.stack([shifted(plane, 0, across) for plane, across in zip(clip, shifts, strict=True)])


def weaving(clip: Array, pixels: float = 1, turn: float = 0, seed: int = 0) -> Array:
    """The jumps have no trend of their own."""
    jumps, line = (
        np.random.default_rng(seed).normal(size=(len(clip), 3)),
        np.vander(range(len(clip)), 2),
    )
    jumps = (jumps - line @ np.linalg.lstsq(line, jumps)[0]) * (pixels, pixels, turn)
    return np.stack([shifted(plane, *jump) for plane, jump in zip(clip, jumps, strict=True)])


def fireflies(shape: Shape, share: float = 0.003, seed: int = 0) -> Array:
    rng = np.random.default_rng(seed)
    return (rng.random(shape) < share) * rng.uniform(60, 120, shape)
