"""How the time and memory of a TIFF job grow with its pages, for docs/stills.md.

Each stack is run in a process of its own. The clock starts after the imports, which would flatter
the ratio. Nothing is denoised, so that the time is all reading and writing.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile

from bench.setup import Setup

SIDE, PAGES = 128, 500
STACKS = {
    "Plain": {"metadata": None},
    "LZW": {"metadata": None, "compression": "lzw"},
    "ImageJ, two channels": {"imagej": True, "metadata": {"axes": "TCYX"}},
    "OME, two channels, Zstd": {"ome": True, "metadata": {"axes": "TCYX"}, "compression": "zstd"},
}
# A child's own figure for its peak memory starts from its parent's, so the kernel's is read.
JOB = """
import re, sys, time
from pathlib import Path
import videodenoise.jobs.run, videodenoise.media.write.stills.tiff.stack
from videodenoise.cli import main
began = time.perf_counter()
assert main(sys.argv[1:]) == 0
peak = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(time.perf_counter() - began, int(peak) / 1000)
"""


def measure(folder: Path, pages: int, arguments: dict) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    rng, source = np.random.default_rng(0), folder / "in.tif"
    shape = (pages // 2, 2, SIDE, SIDE) if arguments["metadata"] else (pages, SIDE, SIDE)
    frames = (rng.normal(300, 40, (SIDE, SIDE)).astype(np.uint16) for _ in range(pages))
    tifffile.imwrite(
        source, frames, shape=shape, dtype=np.uint16, photometric="minisblack", **arguments
    )
    command = [sys.executable, "-c", JOB, str(source), "--overwrite", "--quiet", "--sigma", "0"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, memory = map(float, output.split()[-2:])
    return seconds, memory


def scaling(setup: Setup) -> None:
    """Time and memory of TIFF stacks of 500 and 5,000 pages."""
    pages = (setup.options.frames or PAGES) // 2 * 2

    def row(kind: str) -> list[str]:
        (short, small), (long, large) = (
            measure(setup.work, pages * times, STACKS[kind]) for times in (1, 10)
        )
        return [
            kind,
            f"{short:.2f}, {long:.2f}",
            f"{long / short:.1f}",
            f"{small:.0f}, {large:.0f}",
        ]

    setup.table("tiff", ["Stack", "Seconds", "Ratio", "Peak MB"], map(row, STACKS))
