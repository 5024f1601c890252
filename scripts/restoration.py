"""The figures and the picture of docs/restoration.md, on the sample clip with faults drawn on it.

python scripts/restoration.py picture    writes docs/restoration.png
python scripts/restoration.py quality    each repair, and FFmpeg's deflicker
python scripts/restoration.py speed      the time of --restore over the default's
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import cv2
import numpy as np
from bench import table
from make_readme_picture import GAP, labelled
from PIL import Image
from train_dust.dirt import soil

from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout, Look, Planes
from videodenoise.media.read.opening import open_source
from videodenoise.quality.metrics import plane_psnr
from videodenoise.report.pictures import views
from videodenoise.report.results import Snapshot
from videodenoise.settings import Settings

ROOT = Path(__file__).resolve().parent.parent
LAYOUT, SIGMA = Layout("yuv"), 6
Clip = list[list[np.ndarray]]  # by frame and plane, as floats of full size


def sample(size: tuple[int, int] | None = None) -> Clip:
    """Dimmed a little, so that flicker does not clip."""
    with open_source(ROOT / "samples/clean.mp4") as source:
        size = size or (source.clip.width, source.clip.height)
        frames = [[cv2.resize(np.float32(p), size) for p in f.planes] for f in source.pictures()]
    return [[16 + 0.85 * (y - 16), u, v] for y, u, v in frames]


def dusty(clip: Clip, specks: int = 25) -> Clip:
    rng, clip = np.random.default_rng(1), [[plane.copy() for plane in frame] for frame in clip]
    for planes in clip:
        soil(rng, planes, specks)
    return clip


def flickering(clip: Clip) -> Clip:
    """A gain that deviates by 6% from frame to frame, and by 3% from one side to the other."""
    jumps = np.random.default_rng(1).normal(size=(len(clip), 3))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in clip[0][0].shape), indexing="ij")
    gains = (1 + 0.06 * a + 0.015 * (b * x + c * y) for a, b, c in jumps - jumps.mean(axis=0))
    return [[luma * gain, *chroma] for (luma, *chroma), gain in zip(clip, gains, strict=True)]


def with_hot_pixels(clip: Clip) -> Clip:
    rng, shape = np.random.default_rng(1), clip[0][0].shape
    excess = (rng.random(shape) < 0.001) * rng.uniform(50, 200, shape)
    return [[luma + excess, *chroma] for luma, *chroma in clip]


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
    frames = stored(dusty(flickering(sample())))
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
        return float(np.mean([plane_psnr(result[0], own[0], 255) for result, own in pairs]))

    frames = stored(clean)
    rows = [["None", "All three", score(frames), score(frames, restore=True, hot_pixels=True)]]
    faults = {
        "dust": ("Dust", dusty),
        "hot_pixels": ("Hot pixels", with_hot_pixels),
        "deflicker": ("Flicker", flickering),
    }
    for option, (name, fault) in faults.items():
        frames = stored(fault(clean))
        flag, without = f"`--{option.replace('_', '-')}`", score(frames)
        rows.append([name, flag, without, score(frames, **{option: True})])
    for chain in "deflicker", "deflicker=size=20":
        rows.append([name, f"FFmpeg's `{chain}`", without, score(through_ffmpeg(frames, chain))])
    print(table.whole(["Fault", "Repair", "Without it, dB", "With it"], rows))


def speed(rounds: int = 3) -> None:
    """The whole command on one thread, on 48 frames of 720p with 100 pieces of dirt in each."""
    clip = sample((1280, 720))
    with tempfile.TemporaryDirectory() as folder:
        write_y4m(
            given := Path(folder, "in.y4m"), stored(dusty(flickering(clip + clip[::-1]), 100))
        )

        def seconds(*options: str) -> float:
            command = [sys.executable, "-m", "videodenoise", given, "-o", Path(folder, "out.y4m")]
            start = time.perf_counter()
            subprocess.run([*command, "--overwrite", "-q", "--threads", "1", *options], check=True)
            return time.perf_counter() - start

        seconds("--restore", "--frames", "5")  # compiles
        times = [(seconds(), seconds("--restore")) for _ in range(rounds)]
    plain, restored = (median(column) for column in zip(*times, strict=True))
    print(f"default {plain:.1f} s, --restore {restored:.1f} s: {restored / plain - 1:+.0%}")


def main() -> None:
    parts = {part.__name__: part for part in (picture, quality, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()


if __name__ == "__main__":
    main()
