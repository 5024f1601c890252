"""Train the refinement's networks on a folder of clean videos and photographs.

    python scripts/train FOLDER

Run it again to go on after a stop. The weights are written whenever they beat the last ones on
the held-out scenes.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[0] = str(ROOT / "scripts")


def main() -> None:
    import cv2
    import torch

    from train.courses import COURSES
    from train.training import train

    names = [course.name for course in COURSES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=names, help="train this network alone")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "build/train", help="for checkpoints and examples"
    )
    parser.add_argument("--out", type=Path, default=ROOT / "videodenoise/refine/learned/weights")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    cv2.setNumThreads(args.threads)
    args.out.mkdir(parents=True, exist_ok=True)
    for course in COURSES:
        if args.only in (None, course.name):
            train(course, args.folder, args.work, args.out, args.seed, partial(print, flush=True))


if __name__ == "__main__":
    main()
