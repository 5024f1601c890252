"""Measure the default quality, --depth and --grain-table, for docs/encoding.md.

    python scripts/encoding_figures.py CLIPS [quality] [depth] [grain] [--frames N]

CLIPS is a folder of clean clips. `grain` needs SvtAv1EncApp on the path.
"""

import argparse
import itertools
import math
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np
from bench import clips, table
from bench.clips import Clip

from videodenoise import denoise_file
from videodenoise.frame import Layout
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job
from videodenoise.noise.synthetic import NoiseRecipe, add_noise
from videodenoise.settings import Settings

MOST_SIZE, MOST_LOSS = 1.5, 0.3
QUIET = {"libx264": {}, "libx265": {"x265-params": "log-level=none"}}


def degraded(clean: Clip, recipe: NoiseRecipe) -> Clip:
    frames = add_noise(zip(*clean, strict=True), Layout("yuv"), recipe)
    return [np.stack(plane) for plane in zip(*frames, strict=True)]


def compress(path: Path, clip: Clip, encoder: str, crf: int) -> Path:
    """With the encoder's own defaults."""
    _, height, width = clip[0].shape
    with av.open(path, "w") as file:
        options = {"crf": str(crf), **QUIET[encoder]}
        stream = file.add_stream(encoder, 25, options, width=width, height=height)
        for planes in zip(*clip, strict=True):
            picture = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "yuv420p")))
        file.mux(stream.encode(None))
    return path


def luma_psnr(path: Path, clean: Clip) -> float:
    errors = ((clips.read(path)[0] - clean[0].astype(np.float32)) ** 2).mean(axis=(1, 2))
    return float(np.mean(10 * np.log10(255**2 / errors)))


def quality(footage: Sequence[Clip], folder: Path) -> None:
    """Each cell has H.264 and HEVC. The sources take the clips and the kinds of noise in turn."""
    table.header("Noise", "Source's crf", "Size", "Loss, dB", f"Loss at {MOST_SIZE} times the size")
    turns, results = itertools.cycle(itertools.product(("white", "grain"), footage[::-1])), []
    for sigma, crf in itertools.product((0, 5, 10, 20), (18, 23, 28, 33)):
        row = []
        for encoder, (kind, clean) in zip(QUIET, turns, strict=False):
            noisy = degraded(clean, NoiseRecipe(sigma, kind, crf)) if sigma else clean
            source = compress(folder / "source.mp4", noisy, encoder, crf)
            row.append(size_and_losses(source, clean, encoder))
        cells = (", ".join(f"{value:.2f}" for value in own) for own in zip(*row, strict=True))
        table.row(sigma, crf, *cells)
        results += row
    kept = [(size, forced) for size, loss, forced in results if loss <= MOST_LOSS]
    larger = [forced for size, forced in kept if size > MOST_SIZE]
    print(
        f"\n{len(kept)} of {len(results)} lose at most {MOST_LOSS} dB. {len(larger)} of those are "
        f"over {MOST_SIZE} times the source, and {sum(loss <= MOST_LOSS for loss in larger)} of "
        "these need not be."
    )


def size_and_losses(source: Path, clean: Clip, encoder: str) -> tuple[float, float, float]:
    """The default output's size and loss, and the loss once its crf is raised until it is small."""
    lossless, output = source.with_name("lossless.y4m"), source.with_name("output.mp4")
    denoise_file(source, lossless, overwrite=True)
    crf = float(run_job(Job(source, output, Settings(), overwrite=True)).codec.split()[-1])
    best = luma_psnr(lossless, clean)
    size, loss = output.stat().st_size / source.stat().st_size, best - luma_psnr(output, clean)
    while (excess := output.stat().st_size / source.stat().st_size / MOST_SIZE) > 1:
        crf += max(round(5 * math.log2(excess)), 1)  # a little less than is needed
        denoise_file(lossless, output, codec=encoder, crf=crf, sigma=0, overwrite=True)
    return size, loss, best - luma_psnr(output, clean)


def depth(_: Sequence[Clip], folder: Path) -> None:
    ramp = np.broadcast_to(np.linspace(100, 108, 352), (20, 288, 352))
    source = clips.write(folder / "ramp.y4m", zip(clips.with_white_noise(ramp, 2)))
    table.header("`--depth`", "Error, in 8-bit codes")
    for bits in (8, 10, 16):
        denoise_file(source, folder / "deep.y4m", depth=bits, overwrite=True)
        with av.open(folder / "deep.y4m") as file:
            result = np.stack([frame.to_ndarray() for frame in file.decode(video=0)])
        table.row(bits, f"{np.sqrt(np.mean((result * (255 / (2**bits - 1)) - ramp) ** 2)):.3f}")


def grain(footage: Sequence[Clip], folder: Path) -> None:
    """dav1d's grain over the source's, from the lowest clip to the highest."""
    table.header("Blur", "Dark", "Bright", "U", "V", "Neighbours' correlation, source", "AV1")
    source, result, grains, coded = (folder / n for n in ("a.y4m", "b.y4m", "b.tbl", "b.ivf"))
    for blur in (0, 0.8, 1.5):
        recipe, row = NoiseRecipe(8, "grain", 1, blur) if blur else NoiseRecipe(8), []
        for clean in footage:
            noisy = degraded(clean, recipe)
            clips.write(source, zip(*noisy, strict=True))
            denoise_file(source, result, grain_table=grains, overwrite=True)
            command = ["SvtAv1EncApp", "-i", result, "-b", coded, "--crf", "28", "--fgs-table"]
            subprocess.run([*command, grains], check=True, capture_output=True)
            was = [a - b.astype(float) for a, b in zip(noisy, clean, strict=True)]
            back = [a - b for a, b in zip(dav1d(coded, "1"), dav1d(coded, "0"), strict=True)]
            dark, bright = np.percentile(clean[0], (25, 75))
            parts = (0, clean[0] <= dark), (0, clean[0] >= bright), (1, ...), (2, ...)
            ratios = [back[plane][part].std() / was[plane][part].std() for plane, part in parts]
            row.append([*ratios, *(neighbours(own[0]) for own in (was, back))])
        table.row(blur, *(f"{min(own):.2f} to {max(own):.2f}" for own in zip(*row, strict=True)))


def dav1d(path: Path, with_grain: str) -> Clip:
    with av.open(path) as file:
        file.streams.video[0].codec_context.options = {"filmgrain": with_grain}
        frames = map(clips.split, file.decode(video=0))
        return [np.stack(plane).astype(float) for plane in zip(*frames, strict=True)]


def neighbours(values: np.ndarray) -> float:
    return float(np.mean(values[..., 1:] * values[..., :-1]) / np.mean(values**2))


def to_and_fro(clip: Clip, frames: int | None) -> Clip:
    count = len(clip[0])
    order = [*range(count), *range(count - 2, 0, -1)]
    return [plane[np.resize(order, frames or count)] for plane in clip]


def main() -> None:
    parts = {part.__name__: part for part in (quality, depth, grain)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clips", type=Path)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--frames", type=int, help="play each clip to and fro for this long")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()}; use {', '.join(parts)}")
    in_colour = (clip for clip in clips.read_folder(asked.clips).values() if len(clip) == 3)
    footage = [to_and_fro(clip, asked.frames) for clip in in_colour]
    with tempfile.TemporaryDirectory() as folder:
        for name in asked.parts or parts:
            parts[name](footage, Path(folder))


if __name__ == "__main__":
    main()
