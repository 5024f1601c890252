"""Train the dust detector on clean videos and photographs, with dirt laid on them.

python scripts/train_dust CLEAN DIRTY

DIRTY holds dirty film as *.mkv, and FilmDamageSimulator's outlines as *.tar.xz.
Only their dirt is used.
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

    from train_dust.training import make_pool, train

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("clean", type=Path)
    parser.add_argument("dirty", type=Path)
    parser.add_argument("--out", type=Path, default=ROOT / "videodenoise/restore/dust/detector.npz")
    parser.add_argument("--start", type=Path, help="go on from these weights")
    parser.add_argument("--clips", type=int, default=2000)
    parser.add_argument("--steps", type=int, default=14000)
    args = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    pool = make_pool(args.clean, args.dirty, args.clips)
    train(pool, args.out, args.steps, partial(print, flush=True), args.start)


if __name__ == "__main__":
    main()
