"""What each preset makes of one small clip, and the record of what it made before."""

import tempfile
from pathlib import Path

import numpy as np

import videodenoise as vd
from tests.small_clips import read_y4m

FOLDER = Path(__file__).with_name("recorded_pixels")
CLIP = FOLDER / "noisy.y4m"  # seven frames of the sample, wider than a tile of any kernel
# Written by release 0.1.0, and never again.
PAPER = {
    "paper": {"preset": "paper"},
    "paper-order-0": {"preset": "paper", "order": 0, "sigma": 15},
    "paper-order-2": {"preset": "paper", "order": 2},
}
OTHERS = {name: {"preset": name} for name in ("fast", "balanced", "best")}


def as_numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def released_version() -> str:
    folders = Path(__file__).with_name("stored").glob("*.*.*")
    return max((folder.name for folder in folders), key=as_numbers)


def current(case: str) -> np.ndarray:
    """Every value of the denoised clip, and of its first frame denoised as a single picture."""
    options = (PAPER | OTHERS)[case]
    with tempfile.TemporaryDirectory() as folder:
        vd.denoise_file(CLIP, Path(folder, "out.y4m"), **options)
        planes = read_y4m(Path(folder, "out.y4m"))
    picture = vd.denoise(read_y4m(CLIP)[0][0], **options)
    return np.concatenate([own.ravel() for own in (*planes, picture)])


def recorded(case: str) -> tuple[np.ndarray, str]:
    """The values, and the version that made them."""
    with np.load(FOLDER / f"{case}.npz") as record:
        return np.cumsum(record["steps"], dtype=np.uint8), str(record["version"])


def record(case: str, values: np.ndarray) -> None:
    steps = np.diff(values, prepend=np.uint8(0))  # these compress to half the size
    np.savez_compressed(FOLDER / f"{case}.npz", steps=steps, version=vd.__version__)


def is_rounding(case: str, values: np.ndarray) -> bool:
    """Whether the values differ from the record by no more than another processor explains.

    A change of 1% in the strength moves 4% of `paper`'s values. In a refinement the last bit can
    tip the choice between two blocks, which moves a few dozen values by more than one code.
    """
    difference = np.abs(values.astype(int) - recorded(case)[0])
    if case in PAPER:
        return bool(difference.max() <= 1 and np.mean(difference > 0) < 0.002)
    return bool(np.mean(difference > 1) < 0.001 and np.mean(difference > 0) < 0.01)
