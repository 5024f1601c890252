"""Print the PSNR of the paper preset's orders and patch sizes, for a folder of clean clips.

White noise is added to each clip's luma, and its sigma is given to the denoiser.
"""

import argparse
from pathlib import Path
from statistics import mean

from bench import clips, table

import videodenoise as vd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sigma", type=float, default=20)
    parser.add_argument("--patches", nargs="+", default=["5", "7"])
    parser.add_argument("--frames", type=int, default=20, help="read from each clip")
    options = parser.parse_args()
    clean = {name: c[0] for name, c in clips.read_folder(options.folder, options.frames).items()}
    noisy = {name: clips.with_white_noise(luma, options.sigma) for name, luma in clean.items()}
    table.header("Patch", "Order", *clean, "Mean")
    for patch in options.patches:
        for order in range(3):
            scores = []
            for name, luma in clean.items():
                result = vd.denoise(
                    noisy[name], preset="paper", order=order, patch=patch, sigma=options.sigma
                )
                scores.append(mean(map(vd.psnr, result, luma)))
            table.row(patch, order, *scores, mean(scores))


if __name__ == "__main__":
    main()
