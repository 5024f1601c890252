"""The default quality, --depth and --grain-table, for docs/encoding.md."""

import itertools
import subprocess
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from bench import clips
from bench.clips import Clip
from bench.setup import Setup
from videodenoise import denoise_file
from videodenoise.frame import Layout
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job
from videodenoise.noise.synthetic import NoiseRecipe, add_noise
from videodenoise.settings import Settings

MAX_SIZE_RATIO, MAX_LOSS_DB = 3, 0.3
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


def crf(setup: Setup) -> None:
    """The size and the loss of the default output, by the source's noise and quality."""
    turns = itertools.cycle(itertools.product(("white", "grain"), colour_clips(setup)[::-1]))
    results = []

    def row(sigma: int, crf: int) -> list[object]:
        """Each cell has H.264 and HEVC. Sources take the clips and the kinds of noise in turn."""
        by_encoder = []
        for encoder, (kind, clean) in zip(QUIET, turns, strict=False):
            noisy = degraded(clean, NoiseRecipe(sigma, kind, crf)) if sigma else clean
            source = compress(setup.work / "source.mp4", noisy, encoder, crf)
            by_encoder.append(size_and_losses(source, clean))
        results.extend(by_encoder)
        return [sigma, crf, *(f"{a:.2f}, {b:.2f}" for a, b in zip(*by_encoder, strict=True))]

    header = ["Noise", "Source's crf", "Size", "Loss, dB", "Loss at the crf that is named"]
    cases = itertools.product((0, 5, 10, 20), (18, 23, 28, 33))
    setup.table("crf", header, itertools.starmap(row, cases))
    sizes, losses, named_losses = np.transpose(results)
    print(
        f"\nOf {len(results)}, {sum(sizes <= MAX_SIZE_RATIO)} are at most {MAX_SIZE_RATIO} times "
        f"the source. {sum(losses <= MAX_LOSS_DB)} lose at most {MAX_LOSS_DB} dB, and "
        f"{sum(named_losses <= MAX_LOSS_DB)} at the crf that is named."
    )


def size_and_losses(source: Path, clean: Clip) -> tuple[float, float, float]:
    """The default output's size and loss, and the loss at the crf that its summary names."""
    lossless, output = source.with_name("lossless.y4m"), source.with_name("output.mp4")
    denoise_file(source, lossless, overwrite=True)
    outcome = run_job(Job(source, output, Settings(), overwrite=True))
    best = luma_psnr(lossless, clean)
    size, loss = output.stat().st_size / source.stat().st_size, best - luma_psnr(output, clean)
    if outcome.picture_crf is not None:
        denoise_file(source, output, crf=outcome.picture_crf, overwrite=True)
    return size, loss, best - luma_psnr(output, clean)


def depth(setup: Setup) -> None:
    """The error on a shallow ramp at each --depth."""
    ramp = np.broadcast_to(np.linspace(100, 108, 352), (20, 288, 352))
    source = clips.write(setup.work / "ramp.y4m", zip(clips.with_white_noise(ramp, 2)))

    def row(bits: int) -> list[object]:
        denoise_file(source, setup.out, depth=bits, overwrite=True)
        with av.open(setup.out) as file:
            result = np.stack([frame.to_ndarray() for frame in file.decode(video=0)])
        return [bits, f"{np.sqrt(np.mean((result * (255 / (2**bits - 1)) - ramp) ** 2)):.3f}"]

    setup.table("depth", ["`--depth`", "Error, in 8-bit codes"], map(row, (8, 10, 16)))


def grain(setup: Setup) -> None:
    """The grain that dav1d makes from --grain-table, over the source's. Needs SvtAv1EncApp."""

    def row(blur: float) -> Iterator[object]:
        recipe = NoiseRecipe(8, "grain", 1, blur) if blur else NoiseRecipe(8)
        by_clip = [grain_figures(clean, recipe, setup.work) for clean in colour_clips(setup)]
        yield blur
        yield from (f"{min(each):.2f} to {max(each):.2f}" for each in zip(*by_clip, strict=True))

    header = ["Blur", "Dark", "Bright", "U", "V", "Neighbours' correlation, source", "AV1"]
    setup.table("grain", header, map(row, (0, 0.8, 1.5)))


def grain_figures(clean: Clip, recipe: NoiseRecipe, folder: Path) -> list[float]:
    source, result, grains, coded = (folder / n for n in ("a.y4m", "b.y4m", "b.tbl", "b.ivf"))
    noisy = degraded(clean, recipe)
    clips.write(source, zip(*noisy, strict=True))
    denoise_file(source, result, grain_table=grains, overwrite=True)
    command = ["SvtAv1EncApp", "-i", result, "-b", coded, "--crf", "28", "--fgs-table"]
    subprocess.run([*command, grains], check=True, capture_output=True)
    added = [a - b.astype(float) for a, b in zip(noisy, clean, strict=True)]
    synthetic = [a - b for a, b in zip(dav1d(coded, "1"), dav1d(coded, "0"), strict=True)]
    dark, bright = np.percentile(clean[0], (25, 75))
    parts = (0, clean[0] <= dark), (0, clean[0] >= bright), (1, ...), (2, ...)
    ratios = [synthetic[plane][part].std() / added[plane][part].std() for plane, part in parts]
    return [*ratios, autocorrelation(added[0]), autocorrelation(synthetic[0])]


def dav1d(path: Path, with_grain: str) -> Clip:
    with av.open(path) as file:
        file.streams.video[0].codec_context.options = {"filmgrain": with_grain}
        frames = map(clips.split, file.decode(video=0))
        return [np.stack(plane).astype(float) for plane in zip(*frames, strict=True)]


def autocorrelation(values: np.ndarray) -> float:
    """Between horizontal neighbours."""
    return float(np.mean(values[..., 1:] * values[..., :-1]) / np.mean(values**2))


def to_and_fro(clip: Clip, frames: int | None) -> Clip:
    count = len(clip[0])
    order = [*range(count), *range(count - 2, 0, -1)]
    return [plane[np.resize(order, frames or count)] for plane in clip]


def colour_clips(setup: Setup) -> list[Clip]:
    in_colour = (clip for clip in setup.clean.values() if len(clip) == 3)
    return [to_and_fro(clip, setup.options.frames) for clip in in_colour]
