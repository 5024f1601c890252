"""Clips as lists of 8-bit (frames, height, width) planes. Needs only NumPy and PyAV."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import av
import numpy as np

Clip = list[np.ndarray]
SUFFIXES = (".mkv", ".mp4", ".mov", ".avi", ".y4m")
_FLICKER_SIGMA = 0.05
_SPECKS_PER_FRAME = 20
_SCRATCH_CODES = 40


def read(path: Path, frames: int | None = None) -> Clip:
    """A clip as grey or 4:2:0."""
    with av.open(f"file:{path}") as container:
        decoded = zip(range(frames or 1 << 30), container.decode(video=0), strict=False)
        planes = [split(frame) for _, frame in decoded]
    return [np.stack(plane) for plane in zip(*planes, strict=True)]


def split(frame: av.VideoFrame) -> list[np.ndarray]:
    frame = frame.reformat(format="gray" if frame.format.name.startswith("gray") else "yuv420p")
    return [
        np.frombuffer(plane, np.uint8)
        .reshape(-1, plane.line_size)[: plane.height, : plane.width]
        .copy()
        for plane in frame.planes
    ]


def read_folder(folder: Path, frames: int | None = None) -> dict[str, Clip]:
    paths = [path for path in sorted(folder.glob("*")) if path.suffix.lower() in SUFFIXES]
    if not paths:
        raise SystemExit(f"{folder} holds no clips; give a folder of {', '.join(SUFFIXES)} files")
    return {path.stem: read(path, frames) for path in paths}


def write(path: Path, frames: Iterable[Sequence[np.ndarray]]) -> Path:
    """Write frames of one or three planes as YUV4MPEG2."""
    with path.open("wb") as file:
        for index, planes in enumerate(frames):
            if not index:
                (height, width), kind = planes[0].shape, "mono" if len(planes) == 1 else "420jpeg"
                file.write(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C{kind}\n".encode())
            file.writelines([b"FRAME\n", *(plane.tobytes() for plane in planes)])
    return path


def rounded(values: np.ndarray) -> np.ndarray:
    return np.rint(values).clip(0, 255).astype(np.uint8)


def with_white_noise(plane: np.ndarray, sigma: float | np.ndarray, seed: int = 0) -> np.ndarray:
    return rounded(np.random.default_rng(seed).normal(plane, sigma))


def _damaged(luma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    lit = luma * np.float32(rng.normal(1, _FLICKER_SIGMA))
    for y, x, side in rng.integers((0, 0, 2), (*lit.shape, 8), (_SPECKS_PER_FRAME, 3)):
        lit[y : y + side, x : x + side] = rng.choice([0, 255])
    lit[:, lit.shape[1] // 3] += _SCRATCH_CODES
    return lit


def mosaic(
    clips: Sequence[Clip], height: int, width: int, frames: int, sigma: float, film: bool = False
) -> Iterable[list[np.ndarray]]:
    """Noisy 4:2:0 frames of any size, tiled from the clips as they play forwards and back.

    As `film`, luma flickers and has dust and a scratch.
    """
    tile = [min(clip[0].shape[axis] for clip in clips) // 2 * 2 for axis in (1, 2)]
    for t in range(frames):
        planes = []
        for k, shrink in enumerate((1, 2, 2)):
            rows, columns = (size // shrink for size in tile)
            tiles = []
            for clip in clips:
                turn = max(len(clip[0]) - 1, 1)
                source = clip[k] if k < len(clip) else np.full_like(clip[0], 128)
                index = min(abs((t + turn) % (2 * turn) - turn), len(source) - 1)
                tiles.append(source[index, :rows, :columns])
            down, across = range(height // tile[0] + 1), range(width // tile[1] + 1)
            whole = np.block([[tiles[(x + 2 * y) % len(tiles)] for x in across] for y in down])
            whole = whole[: height // shrink, : width // shrink]
            rng = np.random.default_rng(3 * t + k)
            noise = rng.standard_normal(whole.shape, np.float32)
            whole = _damaged(whole, rng) if film and not k else whole
            planes.append(rounded(whole + sigma * noise))
        yield planes
