"""Film grain to lay over clean scenes: lifted from real film, or drawn to be like it."""

from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator

from train.drawing import blurred_noise, log_uniform

_TILE, _FRAMES = 32, 9
# Ground is plain if its fine detail has a standard deviation under this, in codes.
_MAX_DETAIL_SIGMA = 1.3
# Grain lies between these standard deviations. Less is a bar, and more a thing that moves.
_GRAIN_SIGMAS = (0.5, 3.5)
# A tile with a higher peak holds dirt.
_MAX_PEAK_SIGMAS = 9


def lifted_grain(folder: Path) -> np.ndarray:
    """(tile, frame, y, x) of unit variance, from the plain ground of the films in a folder.

    Grain is a frame less the median of its aligned neighbours.
    """
    tiles = []
    for path in sorted(folder.glob("*.mkv")):
        with av.open(str(path)) as container:
            film = np.stack(
                [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]
            )
        changes = np.abs(np.diff(film.astype(np.float32), axis=0)).mean(axis=(1, 2))
        film = film[np.r_[True, changes > 0.3 * np.median(changes)]]  # without repeats
        for start in range(0, len(film) - _FRAMES + 1, _FRAMES // 2):
            tiles += _plain_tiles(_aligned(film[start : start + _FRAMES]))
    if not tiles:
        raise SystemExit(f"{folder} holds no film with grain on plain ground")
    return np.array(tiles, np.float32)


def _aligned(frames: np.ndarray) -> np.ndarray:
    """Moved onto the middle frame by whole pixels, which keeps the grain, and given its light."""
    middle, search = frames[len(frames) // 2], cv2.DISOpticalFlow_create(1)
    grid, result = np.indices(middle.shape, np.float32)[::-1].transpose(1, 2, 0), []
    for frame in frames:
        flow = search.calc(*(cv2.GaussianBlur(f, (0, 0), 1.5) for f in (middle, frame)), None)
        places = grid + cv2.blur(flow, (31, 31))
        moved = cv2.remap(frame, places, None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REFLECT)
        result.append(moved + cv2.blur(middle - moved.astype(np.float32), (49, 49)))
    return np.stack(result)


def _plain_tiles(frames: np.ndarray) -> list[np.ndarray]:
    ground = np.median(frames, axis=0)
    detail = ground - cv2.GaussianBlur(ground, (0, 0), 3)
    grain = np.stack([f - np.median(np.delete(frames, t, 0), axis=0) for t, f in enumerate(frames)])
    tiles = []
    for top, left in np.ndindex(*(size // _TILE - 1 for size in ground.shape)):
        part = np.s_[..., _TILE // 2 + top * _TILE :, _TILE // 2 + left * _TILE :]
        tile, picture = (a[part][..., :_TILE, :_TILE] for a in (grain, detail))
        is_grain = _GRAIN_SIGMAS[0] < (sigma := tile.std()) < _GRAIN_SIGMAS[1]
        is_plain = picture.std() < _MAX_DETAIL_SIGMA
        if is_grain and is_plain and np.abs(tile).max() < _MAX_PEAK_SIGMAS * sigma:
            tiles.append((tile - tile.mean(axis=(1, 2), keepdims=True)) / sigma)
    return tiles


def quilted_grain(rng: Generator, tiles: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Unit grain of this shape, from tiles of one stretch of film, turned and perhaps scaled."""
    frames, height, width = shape
    first, zoom = rng.integers(len(tiles)), rng.choice([1, log_uniform(rng, 0.6, 1.6)])
    count = int(max(height, width) / zoom) // _TILE + 2
    runs = []
    for _ in range(0, frames, _FRAMES):
        chosen = tiles.take(first + rng.integers(0, 40, (count, count)), axis=0, mode="wrap")
        chosen *= rng.choice(np.float32([-1, 1]), (count, count, 1, 1, 1))
        runs.extend(chosen.transpose(2, 0, 3, 1, 4).reshape(_FRAMES, count * _TILE, -1))
    field = np.stack([cv2.resize(run, None, fx=zoom, fy=zoom) for run in runs[:frames]])
    top, left = rng.integers(0, _TILE // 2, 2)
    field = np.rot90(field, rng.choice([0, 0, 1, 2]), (1, 2))[:, top:, left:][:, :height, :width]
    return field / field.std()


def drawn_grain(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Unit grain that is coarse at two scales and heavy-tailed, with streaks of film or tape."""
    blur = log_uniform(rng, 0.5, 1.6)
    field = blurred_noise(rng, shape, blur * log_uniform(rng, 0.8, 1.5), blur)
    field += rng.uniform(0, 0.9) * blurred_noise(rng, shape, 3 * blur, 3 * blur)
    if rng.random() < 0.35:
        sizes = log_uniform(rng, 0.6, 1.5), log_uniform(rng, 3, 30)
        field += rng.uniform(0.3, 1.5) * blurred_noise(
            rng, shape, *sizes[:: rng.choice([1, 1, -1])]
        )
    patch = log_uniform(rng, 2, 10)
    field *= np.exp(rng.uniform(0, 0.55) * blurred_noise(rng, shape, patch, patch))
    return (field / field.std()).astype(np.float32)
