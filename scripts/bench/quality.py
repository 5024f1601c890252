"""Quality against time, for every preset and every peer."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean, mean
from typing import NamedTuple

import videodenoise as vd
from bench import clips, commands, table
from bench.peers import PEERS
from videodenoise.settings import PRESET_NAMES

# Strengths are tried this far apart. The score is flat to about 0.02 dB within half a step.
_STEP = 1.12
_MAX_STEPS = 12

Score = tuple[float, float]  # PSNR and SSIM


class Result(NamedTuple):
    name: str
    psnr: float
    ssim: float
    cost: commands.Cost


def compare(
    clean: Sequence[clips.Clip], timing: Path, sigma: float, names: Sequence[str], work: Path
) -> list[Result]:
    """Score on each clip's luma, then time on the clip at `timing`. Only the peers are tuned."""
    out, results = work / "out.y4m", []
    sources = [
        clips.write(work / f"{k}.y4m", zip(clips.with_white_noise(clip[0], sigma)))
        for k, clip in enumerate(clean)
    ]

    def score(command: list[str], k: int) -> Score:
        commands.run(command)
        pairs = list(zip(clips.read(out)[0], clean[k][0], strict=True))
        return mean(vd.psnr(*pair) for pair in pairs), mean(vd.ssim(*pair) for pair in pairs)

    def peer_score(name: str, k: int, strength: float) -> Score:
        return score(commands.peer(name, strength, sources[k], out), k)

    table.header("Denoiser", "PSNR, dB", "SSIM", "Seconds", "Peak memory, GB", "Strength")
    for name in names:
        if name in PRESET_NAMES:
            runs = [commands.ours(source, out, "--preset", name) for source in sources]
            scores, setting = [score(run, k) for k, run in enumerate(runs)], "measured"
            commands.run(commands.ours(timing, out, "--preset", name, "--frames", 2))  # compiles
            cost = commands.run(commands.ours(timing, out, "--preset", name))
        else:
            start = sigma * PEERS[name][1]
            best = [_climb(partial(peer_score, name, k), start) for k in range(len(clean))]
            scores, strengths = [own for own, _ in best], [own for _, own in best]
            setting = f"{min(strengths):.1f} to {max(strengths):.1f}"
            cost = commands.run(commands.peer(name, geometric_mean(strengths), timing, out))
        psnr, ssim = map(mean, zip(*scores, strict=True))
        results.append(Result(name, psnr, ssim, cost))
        table.row(name, psnr, f"{ssim:.3f}", f"{cost.seconds:.1f}", cost.gigabytes, setting)
    return results


def _climb(score: Callable[[float], Score], start: float) -> tuple[Score, float]:
    """The best score and its strength, going uphill from `start`."""
    at, place = cache(lambda step: score(start * _STEP**step)), 0
    for direction in (1, -1):
        while abs(place) < _MAX_STEPS and at(place + direction)[0] > at(place)[0]:
            place += direction
    return at(place), start * _STEP**place


def plot(results: Sequence[Result], frames: int, sigma: float, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import ScalarFormatter

    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    ours = [own for own in results if own.name in PRESET_NAMES and own.name != "paper"]
    axes.plot([own.cost.seconds for own in ours], [own.psnr for own in ours], color="#1565c0")
    for own in results:
        colour = "#1565c0" if own.name in PRESET_NAMES else "#666666"
        place = own.cost.seconds, own.psnr
        axes.plot(*place, "o", color=colour)
        below = own.name == "paper"
        shift = 0, -14 if below else 7
        axes.annotate(own.name, place, shift, textcoords="offset points", ha="center", color=colour)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.margins(0.1)
    axes.grid(alpha=0.25, which="both")
    axes.set(
        xlabel=f"Seconds for {frames} frames of 720p (less is better)",
        ylabel=f"PSNR in dB, white noise of sigma {sigma:g}",
        title="videodenoise with no tuning (blue), and peers tuned for each clip (grey)",
    )
    figure.savefig(path, dpi=110)
