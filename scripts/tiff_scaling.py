"""Measure how the time and memory of a TIFF job grow with its pages, for docs/stills.md.

    python scripts/tiff_scaling.py [--pages 500] [-- FLAGS OF VDENOISE]

Each stack is run at that length and at ten times it, in a process of its own. The clock starts
after the imports, which would flatter the ratio. By default nothing is denoised, so that the time
is all reading and writing.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from bench import table

SIDE = 128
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


def measure(folder: Path, pages: int, arguments: dict, flags: list[str]) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    rng, source = np.random.default_rng(0), folder / "in.tif"
    shape = (pages // 2, 2, SIDE, SIDE) if arguments["metadata"] else (pages, SIDE, SIDE)
    frames = (rng.normal(300, 40, (SIDE, SIDE)).astype(np.uint16) for _ in range(pages))
    tifffile.imwrite(source, frames, shape=shape, dtype=np.uint16, **arguments)
    command = [sys.executable, "-c", JOB, str(source), "--overwrite", "--quiet", *flags]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, memory = map(float, output.split()[-2:])
    return seconds, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pages", type=int, default=500, help="an even number")
    parser.add_argument("flags", nargs="*", default=["--sigma", "0"])
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        for kind, arguments in STACKS.items():
            (short, small), (long, large) = (
                measure(Path(name), options.pages * times, arguments, options.flags)
                for times in (1, 10)
            )
            seconds = f"{short:.2f}, {long:.2f}"
            rows.append([kind, seconds, f"{long / short:.1f}", f"{small:.0f}, {large:.0f}"])
    print(table.whole(["Stack", "Seconds", "Ratio", "Peak MB"], rows))


if __name__ == "__main__":
    main()
