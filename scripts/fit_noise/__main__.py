"""Fit the rule that measures noise, on a folder of clean footage and one of grainy film.

    python scripts/fit_noise FOOTAGE FILMS

It draws examples, fits the rule to their true noise, finds the strength that film grain then
needs, and fits on to that. Examples are kept, so a second run starts at the fit.
"""

import argparse
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[0] = str(ROOT / "scripts")

import cv2  # noqa: E402
import numpy as np  # noqa: E402
import torch  # noqa: E402
from train.footage import Footage, load  # noqa: E402
from train.grain import lifted_grain  # noqa: E402

from fit_noise.examples import Example, examples, noisy_scenes  # noqa: E402
from fit_noise.fitting import fit, new_rule, stacked  # noqa: E402
from fit_noise.model import Rule  # noqa: E402
from fit_noise.strength import film_strength  # noqa: E402
from videodenoise.atomic_write import write_whole  # noqa: E402
from videodenoise.compute.threads import Workers  # noqa: E402
from videodenoise.noise.rule import model  # noqa: E402

SCENES_PER_SHARD = 100
# By rule: the shards of scenes, and the steps of the first fit.
SCHEDULES = {"moving": (24, 20_000), "still": (27, 6000)}
STRENGTH_SCENES = 100


def drawn(footage: Footage, grain: np.ndarray, name: str, work: Path) -> Iterator[Example]:
    for shard in range(SCHEDULES[name][0]):
        if not (path := work / f"{name}-{shard}.pickle").exists():
            rng, found = np.random.default_rng([name == "still", shard]), []
            with Workers(1) as workers:
                for _ in range(SCENES_PER_SHARD):
                    for how, clip in noisy_scenes(rng, footage, grain, name == "still"):
                        found += examples(rng, how, clip, workers)
            write_whole(path, pickle.dumps(found))
            print(f"{name}: shard {shard} is drawn", flush=True)
        yield from pickle.loads(path.read_bytes())


def save(rule: Rule, name: str) -> None:
    np.savez(model.WEIGHTS_FOLDER / f"{name}.npz", **rule.exported())
    model.load_weights.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("footage", type=Path)
    parser.add_argument("films", type=Path)
    parser.add_argument("--work", type=Path, default=ROOT / "build/fit_noise", help="for examples")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    args.work.mkdir(parents=True, exist_ok=True)
    footage, grain = load(args.footage, False), lifted_grain(args.films)
    for name, (_, steps) in SCHEDULES.items():
        data = stacked(drawn(footage, grain, name, args.work))
        fit(rule := new_rule(data), data, steps)
        save(rule, name)
        if name == "moving":
            strength = film_strength(footage, grain, STRENGTH_SCENES, seed=2)
            print("film's strength:", strength, flush=True)
            fit(rule, stacked(drawn(footage, grain, name, args.work), strength), steps, 0.005)
            save(rule, name)


if __name__ == "__main__":
    main()
