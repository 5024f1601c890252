"""Train the refinement's networks on a folder of clean videos and photographs.

    python scripts/train FOLDER --film FILMS

The wide networks go on from the weights that ship, and the narrow one is distilled from them.
Run it again to go on after a stop. Weights are written only when they beat those that ship on the
held-out scenes.
"""

import argparse
import shutil
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[0] = str(ROOT / "scripts")


def main() -> None:
    import cv2
    import torch

    from train.schedules import SCHEDULES
    from train.training import Run, train
    from videodenoise.refine.learned.network import WEIGHTS

    names = [schedule.name for schedule in SCHEDULES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--film", type=Path, help="a folder of real film to lift grain from")
    parser.add_argument("--only", choices=names, help="train this network alone")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "build/train", help="for checkpoints and examples"
    )
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    parser.add_argument("--start", type=Path, help="a folder of other weights to go on from")
    parser.add_argument("--fresh", action="store_true", help="wide networks start at random")
    parser.add_argument("--bfloat16", action="store_true", help="where the processor has it")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    cv2.setNumThreads(args.threads)
    args.out.mkdir(parents=True, exist_ok=True)
    # A copy, so that a run can resume after it has replaced what ships.
    if not (copied := args.work / "start").exists():
        shutil.copytree(WEIGHTS, copied)
    for schedule in SCHEDULES:
        if args.only in (None, schedule.name):
            start = args.start or (None if args.fresh or schedule.teacher else copied)
            run = Run(args.folder, args.work, args.out, start, args.seed, args.bfloat16, args.film)
            train(schedule, run, partial(print, flush=True))


if __name__ == "__main__":
    main()
