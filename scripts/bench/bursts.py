"""Real noise: tripod bursts of a still scene, whose later frames stand in for the truth."""

import functools
import sys
from pathlib import Path

import numpy as np

import videodenoise as vd
from bench import clips, commands
from bench.peers import PEERS
from bench.quality import Score, climb
from bench.setup import OURS, PRESETS, Setup

NAME = "bursts"
# The frames that are denoised, and the fewest further ones that give a truth.
INPUT_FRAMES, _FEWEST_OTHERS = 16, 8


def psnr(result: np.ndarray, burst: np.ndarray) -> float:
    """Two halves of the later frames have independent noise, which their errors' product drops."""
    first, second = (half.mean(axis=0) for half in np.array_split(burst[INPUT_FRAMES:], 2))
    return float(10 * np.log10(255**2 / np.mean((result - first) * (result - second))))


def measure(setup: Setup) -> None:
    """Luma PSNR of the presets and the tuned peers on the tripod bursts in --bursts."""
    for name, burst in clips.read_folder(setup.options.bursts).items():
        if len(burst[0]) < INPUT_FRAMES + _FEWEST_OTHERS:
            raise SystemExit(f"burst {name} needs {INPUT_FRAMES + _FEWEST_OTHERS} frames or more")
        frames = list(zip(*burst, strict=True))[:INPUT_FRAMES]
        colour = clips.write(setup.work / "burst.y4m", frames)
        grey = clips.write(setup.work / "burst-luma.y4m", (planes[:1] for planes in frames))
        sigma = float(burst[0].var(axis=0).mean() ** 0.5)
        for row in setup.rows([*PRESETS, "V-BM3D", "NLM", "Degrain"], {*OURS, *PEERS}):
            section = "quality" if row in OURS else "peers"
            with setup.measuring(NAME, row):
                if row in OURS:
                    vd.denoise_file(colour, setup.out, overwrite=True, **OURS[row])
                    score = {"psnr": psnr(clips.read(setup.out)[0], burst[0])}
                else:
                    score_at = functools.partial(_peer_score, setup, row, grey, burst[0])
                    score = climb(score_at, sigma * PEERS[row].start)
                setup.results.put(section, row, NAME, name, value=score)
                print(f"{NAME} {row} {name} {score['psnr']:.2f} dB", file=sys.stderr)


def _peer_score(setup: Setup, row: str, source: Path, burst: np.ndarray, strength: float) -> Score:
    commands.run(commands.peer(row, strength, source, setup.out))
    return {"psnr": psnr(clips.read(setup.out)[0], burst), "strength": strength}
