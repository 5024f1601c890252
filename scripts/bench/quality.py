"""PSNR, SSIM and flicker of our rows, which are told nothing, and of the peers, which are tuned."""

import functools
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

import numpy as np

import videodenoise as vd
from bench import clips, commands
from bench.noise import NOISES
from bench.peers import CORES, PEERS, USUAL_PEERS
from bench.setup import OURS, PRESETS, ROOT, Setup

# Strengths are tried this far apart. The score is flat to about 0.02 dB within half a step.
_STEP = 1.12
_MAX_STEPS = 16
# A frame that matches exactly counts as this.
MAX_PSNR = 60.0
SAMPLE = "samples/noisy.mp4 --order 1 --patch 5 --reference samples/clean.mp4"

Score = dict[str, float]


def flicker(result: np.ndarray, clean: np.ndarray) -> float:
    """The root mean square change of the error from one frame to the next, in 8-bit codes."""
    return float(np.sqrt(np.mean(np.diff(result.astype(float) - clean, axis=0) ** 2)))


def score(result: clips.Clip, clean: clips.Clip, planes: Sequence[int]) -> Score:
    pairs = [pair for k in planes for pair in zip(result[k], clean[k], strict=True)]
    return {
        "psnr": mean(min(vd.psnr(*pair), MAX_PSNR) for pair in pairs),
        "ssim": mean(vd.ssim(*pair) for pair in pairs),
        "flicker": mean(flicker(result[k], clean[k]) for k in planes),
    }


def climb(score_at: Callable[[float], Score], start: float) -> Score:
    """The score with the highest PSNR, going uphill in strength from `start`."""
    at, place = functools.cache(lambda step: score_at(start * _STEP**step)), 0
    for direction in (1, -1):
        while abs(place) < _MAX_STEPS and at(place + direction)["psnr"] > at(place)["psnr"]:
            place += direction
    return at(place)


def ours(setup: Setup) -> None:
    """PSNR, SSIM and flicker of the presets, under each kind of noise."""

    def measure(row: str, noise: str, clip: str, source: Path, out: Path) -> Score:
        vd.denoise_file(source, out, overwrite=True, threads=1, **OURS[row])
        return score(clips.read(out), setup.clean[clip], NOISES[noise].scored)

    rows = setup.rows([*PRESETS, "balanced-classical"])
    _score_all(setup, "quality", rows, setup.options.noise or list(NOISES), measure)


def peers(setup: Setup) -> None:
    """The same for the peers. Only what the results lack is measured or tuned."""

    def measure(row: str, noise: str, clip: str, source: Path, out: Path) -> Score:
        known = {} if setup.options.retune else setup.results.get("peers", row, noise, clip)
        clean, planes = setup.clean[clip], NOISES[noise].scored

        def score_at(strength: float) -> Score:
            commands.run(commands.peer(row, strength, source, out))
            return score(clips.read(out), clean, planes) | {"strength": strength}

        if known:
            return known if "flicker" in known else score_at(known["strength"])
        sigma = np.std(clips.read(source)[planes[0]].astype(float) - clean[planes[0]])
        return climb(score_at, float(sigma) * PEERS[row].start)

    rows = setup.rows(USUAL_PEERS, PEERS)
    if any(PEERS[row].in_python for row in rows):
        commands.peer_python()
    noises = [noise for noise in setup.options.noise or NOISES if noise != "clean"]
    _score_all(setup, "peers", rows, noises, measure)


def _score_all(
    setup: Setup,
    section: str,
    rows: Sequence[str],
    noises: Sequence[str],
    measure: Callable[[str, str, str, Path, Path], Score],
) -> None:
    """The clips are too small to fill the cores, so several are worked on at once."""
    sources = {
        (noise, name): clips.write(
            setup.work / f"{noise}-{name}.y4m", zip(*NOISES[noise].add(clip), strict=True)
        )
        for noise in noises
        for name, clip in setup.clean.items()
        if len(clip) > max(NOISES[noise].scored)
    }

    def one(row: str, case: tuple[str, str]) -> Score:
        return measure(row, *case, sources[case], sources[case].with_suffix(".out.y4m"))

    for row in rows:
        with setup.measuring(section, row), ThreadPoolExecutor(CORES) as pool:
            by_noise: dict[str, dict[str, Score]] = {}
            scores = pool.map(functools.partial(one, row), sources)
            for (noise, clip), measured in zip(sources, scores, strict=True):
                by_noise.setdefault(noise, {})[clip] = measured
            for noise, by_clip in by_noise.items():
                setup.results.put(section, row, noise, value=by_clip)
                psnr = mean(measured["psnr"] for measured in by_clip.values())
                print(f"{section} {row} {noise} {psnr:.2f} dB", file=sys.stderr)


def sample(setup: Setup) -> None:
    """What the README's example prints."""
    with setup.measuring("sample", "balanced"):
        command = [sys.executable, "-m", "videodenoise", *SAMPLE.split(), "-o", setup.out]
        said = subprocess.check_output(
            [*command, "--overwrite"], stderr=subprocess.STDOUT, cwd=ROOT, text=True
        )
        lines = [line for line in said.splitlines() if line.startswith("frame ")]
        setup.results.note("sample", value=[f"$ vdenoise {SAMPLE}", *lines[:3], "..."])
