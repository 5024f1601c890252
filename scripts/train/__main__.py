"""Train the refinement's networks on a folder of clean videos and photographs.

    python scripts/train FOLDER

Run it again to go on after a stop. Weights are written only when they beat those that ship on the
held-out scenes.
"""

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WEIGHTS = "videodenoise/refine/learned/weights"
# The commit whose weights the training starts from.
START = "9df225b"
sys.path[0] = str(ROOT / "scripts")


def committed_weights(names: list[str], folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        shown = subprocess.run(
            ["git", "show", f"{START}:{WEIGHTS}/{name}.npz"], cwd=ROOT, capture_output=True
        )
        if shown.returncode:
            raise SystemExit(f"commit {START} is not in this checkout; use --start or --fresh")
        (folder / f"{name}.npz").write_bytes(shown.stdout)
    return folder


def main() -> None:
    import cv2
    import torch

    from train.schedules import SCHEDULES
    from train.training import Run, train

    names = [schedule.name for schedule in SCHEDULES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=names, help="train this network alone")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "build/train", help="for checkpoints and examples"
    )
    parser.add_argument("--out", type=Path, default=ROOT / WEIGHTS)
    parser.add_argument("--start", type=Path, help="a copy of the weights to start from")
    parser.add_argument("--fresh", action="store_true", help="start from random weights")
    parser.add_argument("--float32", action="store_true", help="where bfloat16 is slow")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    cv2.setNumThreads(args.threads)
    args.out.mkdir(parents=True, exist_ok=True)
    start = None if args.fresh else args.start or committed_weights(names, args.work / "start")
    run = Run(args.folder, args.work, args.out, start, args.seed, not args.float32)
    for schedule in SCHEDULES:
        if args.only in (None, schedule.name):
            train(schedule, run, partial(print, flush=True))


if __name__ == "__main__":
    main()
