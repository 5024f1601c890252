"""The folder of clean footage, split into scenes to train on and scenes that are held out."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import av
import cv2
import numpy as np

from train.grain import lifted_grain

_PHOTOS = {".webp", ".png", ".jpg", ".jpeg", ".tif", ".tiff"}
_SHOTS = {".mkv", ".mp4", ".mov", ".y4m"}
_MAX_FRAMES = 32
_SCENES_PER_HELD_OUT = 8


@dataclass(frozen=True)
class Footage:
    """RGB bytes: each shot as (frames, height, width, 3), and each photo as a shot of one frame."""

    shots: list[np.ndarray]
    photos: list[np.ndarray]
    grain: np.ndarray | None = None  # of real film, from `train.grain.lifted_grain`


def is_held_out(path: Path) -> bool:
    """Shots whose names share their first word share a scene. Each photo is a scene."""
    scene = path.stem.split("_")[0] if path.suffix.lower() in _SHOTS else path.stem
    return zlib.crc32(scene.encode()) % _SCENES_PER_HELD_OUT == 0


def listing(folder: Path) -> list[tuple[str, int]]:
    """The name and size of each video and picture."""
    paths = sorted(p for p in folder.rglob("*") if p.suffix.lower() in _PHOTOS | _SHOTS)
    return [(path.relative_to(folder).as_posix(), path.stat().st_size) for path in paths]


def load(folder: Path, held_out: bool, film: Path | None = None) -> Footage:
    """A folder too small to have both parts serves whole as either."""
    every = [folder / name for name, _ in listing(folder)]
    if not every:
        raise SystemExit(f"{folder} holds no videos or pictures")
    paths = [path for path in every if is_held_out(path) == held_out] or every
    shots = [_shot(path) for path in paths if path.suffix.lower() in _SHOTS]
    photos = [_photo(path) for path in paths if path.suffix.lower() in _PHOTOS]
    grain = lifted_grain(film) if film else None
    return Footage(shots or photos, photos or [shot[:1] for shot in shots], grain)


def _shot(path: Path) -> np.ndarray:
    with av.open(str(path)) as container:
        frames = zip(container.decode(video=0), range(_MAX_FRAMES), strict=False)
        return np.stack([frame.to_ndarray(format="rgb24") for frame, _ in frames])


def _photo(path: Path) -> np.ndarray:
    picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR_RGB)
    if picture is None:
        raise SystemExit(f"{path} cannot be read as a picture")
    return picture[None]
