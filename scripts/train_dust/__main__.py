"""Train the dust detector on a folder of clean videos and photographs, with dirt drawn on them.

python scripts/train_dust FOLDER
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

    from train_dust.training import train

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=ROOT / "videodenoise/restore/dust/detector.npz")
    parser.add_argument("--examples", type=int, default=6000)
    parser.add_argument("--steps", type=int, default=14000)
    args = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    train(args.folder, args.out, args.examples, args.steps, partial(print, flush=True))


if __name__ == "__main__":
    main()
