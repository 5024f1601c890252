"""The figures and the picture of docs/restoration.md, on the sample clip with faults drawn on it.

python scripts/restoration.py picture    writes docs/restoration.png
python scripts/restoration.py quality    each repair, and FFmpeg's deflicker
python scripts/restoration.py speed      the time that each repair adds to the default's
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

import cv2
import numpy as np
from bench import table
from make_readme_picture import GAP, labelled
from PIL import Image
from train_dust.dirt import soil

from videodenoise.compute.threads import Workers
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Frame, Layout, Look, Planes
from videodenoise.media.read.opening import open_source
from videodenoise.quality.metrics import plane_psnr
from videodenoise.report.pictures import views
from videodenoise.report.results import Snapshot
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings
from videodenoise.stage import run_stages

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT))
from tests.restore import faults  # noqa: E402

LAYOUT, SIGMA = Layout("yuv"), 6
PIXELS_A_SPECK = 4400
# Moving a picture leaves its rim undefined, so that is not scored.
INSIDE = np.s_[8:-8, 8:-8]
Clip = list[list[np.ndarray]]  # by frame and plane, as floats of full size


def sample(size: tuple[int, int] | None = None) -> Clip:
    """Dimmed a little, so that flicker does not clip."""
    with open_source(ROOT / "samples/clean.mp4") as source:
        size = size or (source.clip.width, source.clip.height)
        frames = [[cv2.resize(np.float32(p), size) for p in f.planes] for f in source.pictures()]
    return [[16 + 0.85 * (y - 16), u, v] for y, u, v in frames]


def dusty(clip: Clip) -> Clip:
    rng, clip = np.random.default_rng(1), [[plane.copy() for plane in frame] for frame in clip]
    for planes in clip:
        soil(rng, planes, planes[0].size // PIXELS_A_SPECK)
    return clip


def on_luma(fault: Callable[[np.ndarray], np.ndarray]) -> Callable[[Clip], Clip]:
    def spoiled(clip: Clip) -> Clip:
        lumas = fault(np.stack([frame[0] for frame in clip]))
        return [[luma, *frame[1:]] for luma, frame in zip(lumas, clip, strict=True)]

    return spoiled


def flicker(luma: np.ndarray) -> np.ndarray:
    """A gain that deviates by 6% from frame to frame, and by 3% from one side to the other."""
    jumps = np.random.default_rng(1).normal(size=(len(luma), 3))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in luma.shape[1:]), indexing="ij")
    return luma * [1 + 0.06 * a + 0.015 * (b * x + c * y) for a, b, c in jumps - jumps.mean(axis=0)]


def scratches(luma: np.ndarray) -> np.ndarray:
    lines = (0.15, 45, 0.7), (0.4, -35, 1.5), (0.65, -50, 0.6), (0.85, 30, 1.2)
    return luma + sum(
        faults.scratch(luma.shape, place * luma.shape[2], depth, width, seed=seed)
        for seed, (place, depth, width) in enumerate(lines)
    )


def fixed_pattern(luma: np.ndarray) -> np.ndarray:
    rng, (_, height, width) = np.random.default_rng(1), luma.shape
    return luma + sum(rng.normal(0, 3, shape) for shape in (width, (height, 1), (height, width)))


# By option: the fault's name, and how it is drawn.
FAULTS = {
    "dust": ("Dust", dusty),
    "scratches": ("Scratches", on_luma(scratches)),
    "stabilize": ("Weave", on_luma(faults.weaving)),
    "dejitter": ("Line jitter", on_luma(faults.jittered)),
    "interference": ("Herringbone", on_luma(lambda y: y + faults.wave(y.shape, -0.17, 0.29))),
    "fixed_pattern": ("Fixed pattern", on_luma(fixed_pattern)),
    "hot_pixels": ("Hot pixels", on_luma(lambda y: y + faults.fireflies(y.shape[1:], 0.001))),
    "fireflies": ("Fireflies", on_luma(lambda y: y + faults.fireflies(y.shape))),
    "deflicker": ("Flicker", on_luma(flicker)),
}


def flag(option: str) -> str:
    return f"`--{option.replace('_', '-')}`"


def stored(clip: Clip, sigma: float = SIGMA) -> list[Planes]:
    """As 8-bit 4:2:0, with noise."""
    rng = np.random.default_rng(0)

    def plane(values: np.ndarray, scale: float) -> np.ndarray:
        values = cv2.resize(values, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return np.rint(values + rng.normal(0, sigma, values.shape)).clip(0, 255).astype(np.uint8)

    return [tuple(map(plane, frame, (1, 0.5, 0.5))) for frame in clip]


def denoised(frames: list[Planes], **options: bool) -> list[Planes]:
    return [result.planes for result in denoise_planes(frames, LAYOUT, Settings(**options))]


def write_y4m(path: Path, frames: list[Planes]) -> None:
    height, width = frames[0][0].shape
    body = b"".join(b"FRAME\n" + b"".join(map(np.ndarray.tobytes, f)) for f in frames)
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F24:1 Ip A1:1 C420jpeg\n".encode() + body)


def through_ffmpeg(frames: list[Planes], chain: str) -> list[Planes]:
    with tempfile.TemporaryDirectory() as folder:
        write_y4m(given := Path(folder, "in.y4m"), frames)
        made = Path(folder, "out.y4m")
        subprocess.run(["ffmpeg", "-v", "error", "-i", given, "-vf", chain, made], check=True)
        with open_source(made) as source:
            return [picture.planes for picture in source.pictures()]


def picture() -> None:
    frames = stored(dusty(on_luma(scratches)(on_luma(flicker)(sample()))))
    results = list(denoise_planes(frames, LAYOUT, Settings(restore=True)))
    shown = len(frames) // 2
    snapshot = Snapshot(shown, frames[shown], results[shown], LAYOUT, Look())
    panels = {
        "Before": views(snapshot).before,
        "--restore": views(snapshot).after,
        "preview --mark": views(snapshot, mark=True).before,
    }
    height, width = frames[0][0].shape
    sheet = Image.new("RGB", (3 * width + 2 * GAP, height), "white")
    for k, (label, panel) in enumerate(panels.items()):
        sheet.paste(labelled(Image.fromarray(panel), label), (k * (width + GAP), 0))
    sheet.save(path := ROOT / "docs/restoration.png", optimize=True)
    print(path)


def quality() -> None:
    clean = sample()
    truth = stored(clean, 0)

    def score(frames: list[Planes], **options: bool) -> float:
        pairs = zip(denoised(frames, **options), truth, strict=True)
        return float(np.mean([plane_psnr(a[0][INSIDE], b[0][INSIDE], 255) for a, b in pairs]))

    frames, every = stored(clean), dict.fromkeys(FAULTS, True)
    rows = [["None", "All nine", score(frames), score(frames, **every)]]
    for option, (name, fault) in FAULTS.items():
        frames = stored(fault(clean))
        without = score(frames)
        rows.append([name, flag(option), without, score(frames, **{option: True})])
    for chain in "deflicker", "deflicker=size=20":
        rows.append([name, f"FFmpeg's `{chain}`", without, score(through_ffmpeg(frames, chain))])
    print(table.whole(["Fault", "Repair", "Without it, dB", "With it"], rows))


def speed(size: tuple[int, int] = (1280, 720), rounds: int = 2) -> None:
    """On one thread. A repair's stages run alone, on its fault, with their search for motion."""
    cv2.setNumThreads(1)
    clean = sample(size)

    def seconds(run: Callable[[list[Planes]], Iterable[object]], frames: list[Planes]) -> float:
        times = []
        for part in frames[:6], *[frames] * rounds:  # the first compiles
            start = time.perf_counter()
            deque(run(part), maxlen=0)
            times.append(time.perf_counter() - start)
        return min(times[1:])

    def added(option: str, frames: list[Planes]) -> float:
        stages = repair_stages(Settings(**{option: True}))
        with Workers(1) as workers:
            return seconds(
                lambda part: run_stages(stages, (Frame(p, LAYOUT) for p in part), workers), frames
            )

    default = seconds(lambda part: denoise_planes(part, LAYOUT, Settings(threads=1)), stored(clean))
    print(f"The default takes {default:.1f} s on {len(clean)} frames of {size[0]}x{size[1]}.")
    table.header("Repair", "Added time")
    for option, (_, fault) in FAULTS.items():
        table.row(flag(option), f"{added(option, stored(fault(clean))) / default:.0%}")


def main() -> None:
    parts = {part.__name__: part for part in (picture, quality, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()


if __name__ == "__main__":
    main()
