"""Hold the memory forecast to real peaks, and fit the constants of videodenoise/jobs/memory.py.

    python scripts/fit_memory.py [WORD ...] [--peaks FILE]

With words, only the jobs that have one of them are run, and nothing is fitted. It needs Linux.
Peaks that the file holds are not measured again.
The fit is a linear programme: the least mean ratio of forecast to peak, with no ratio under
`HEADROOM`, and each weight within `WEIGHT_RANGE` of what its part declares. So that it holds for
larger frames too, a job's forecast must exceed the first job's by as much as its peak does.
"""

import argparse
import json
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import tifffile
from bench import clips, commands
from scipy.optimize import linprog

from videodenoise.cli import main as vdenoise
from videodenoise.jobs.memory import Forecast

SAMPLE = Path(__file__).parents[1] / "samples" / "clean.mp4"
SIGMA = 8
# A peak varies from run to run with the allocator and the threads' timing.
HEADROOM = 1.1
WEIGHT_RANGE = 1.0, 2.0


class Case(NamedTuple):
    width: int
    height: int
    frames: int
    options: str
    repeat_count: int = 1
    pixels: str = "4:2:0"  # or "linear" or "rgb", in a TIFF stack

    def __str__(self) -> str:
        repeats = f", each shown {self.repeat_count} times" * (self.repeat_count > 1)
        size = f"{self.width}x{self.height} {self.pixels}"
        return f"{size}, {self.frames} frames{repeats}: {self.options}"


CASES = [
    Case(160, 120, 70, "-o out.y4m"),
    Case(160, 120, 70, "-o out.mp4 --restore"),
    Case(640, 360, 70, "-o out.y4m"),
    Case(640, 360, 70, "-o out.mp4 --depth 10"),
    Case(640, 360, 70, "-o out.tif --float", pixels="rgb"),
    Case(640, 360, 80, "-o out.tif --float", pixels="linear"),
    Case(640, 360, 70, "-o out.mp4 --preset fast --codec hevc --grain-table out.tbl"),
    Case(640, 360, 70, "-o out.mkv --preset fast --codec av1 --fields tff"),
    Case(640, 360, 70, "-o out.y4m --preset fast --region 0,0,320,180"),
    Case(640, 360, 50, "-o out.y4m --preset fast --depth 10", repeat_count=4),
    Case(640, 360, 30, "-o out.y4m --preset paper"),
    Case(480, 270, 70, "-o out.y4m --preset best"),
    Case(640, 360, 60, "-o out.y4m --method mean"),
    Case(640, 360, 110, "-o out.y4m --preset fast --threads 8"),
    Case(640, 360, 110, "-o out.y4m --preset fast --restore"),
    Case(640, 360, 80, "-o out.y4m --preset fast --hot-pixels --fixed-pattern"),
    Case(1920, 1080, 3, "-o out.y4m"),
    Case(1920, 1080, 12, "-o out.y4m --preset fast --restore"),
    Case(1920, 1080, 60, "-o out.mp4"),
    Case(1920, 1080, 60, "-o out.mp4 --preset fast --depth 10"),
]


def write_clip(case: Case, folder: Path) -> Path:
    frames = clips.mosaic([clips.read(SAMPLE)], case.height, case.width, case.frames, SIGMA)
    frames = [planes for planes in frames for _ in range(case.repeat_count)]
    if case.pixels == "4:2:0":
        return clips.write(folder / "in.y4m", frames)
    lumas = np.stack([planes[0] for planes in frames])
    if case.pixels == "rgb":
        stack = np.stack([lumas, lumas[:, ::-1], lumas[:, :, ::-1]], axis=-1)
    else:  # its noise grows with the light, and so its variance is stabilised
        stack = np.rint(65535 * np.exp(lumas / np.float32(40) - 255 / 40)).astype(np.uint16)
    tifffile.imwrite(folder / "in.tif", stack)
    return folder / "in.tif"


def arguments(case: Case, folder: Path) -> list[str]:
    words = [str(folder / w) if w.startswith("out.") else w for w in case.options.split()]
    return [str(write_clip(case, folder)), "--threads", "2", *words, "--overwrite", "--quiet"]


def peak_of(case: Case, folder: Path, max_memory: int) -> float:
    command = [sys.executable, "-m", "videodenoise"]
    small = case._replace(width=320, height=180, frames=3)
    commands.run([*command, *arguments(small, folder)])  # compiling takes more
    limit = ["--max-memory", str(max_memory)]
    return commands.run([*command, *arguments(case, folder), *limit]).gigabytes * 1e9


def forecast_of(case: Case, folder: Path) -> Forecast:
    forecasts, sampled = [], Forecast.sampled

    def recorded(*given):
        forecasts.append(sampled(*given))
        return forecasts[-1]

    with (
        mock.patch.object(Forecast, "sampled", recorded),
        (folder / "plan.txt").open("w") as plan,
        redirect_stdout(plan),
    ):
        vdenoise([*arguments(case, folder), "--dry-run"])
    return forecasts[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--peaks", type=Path, metavar="FILE", help="JSON, read and added to")
    asked, rows, peaks = parser.parse_args(), [], []
    words, kept = asked.words, asked.peaks
    known = json.loads(kept.read_text()) if kept and kept.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        for case in (c for c in CASES if not words or any(word in str(c) for word in words)):
            forecast = forecast_of(case, Path(folder))
            if str(case) not in known:
                known[str(case)] = peak_of(case, Path(folder), forecast.peak_bytes)
            if kept:
                kept.write_text(json.dumps(known, indent=1))
            declared, peak = forecast.declared_bytes(), known[str(case)]
            rows.append([1e6, *declared.values()])
            peaks.append(peak)
            ratio = forecast.peak_bytes / peak
            print(f"{peak / 1e6:5.0f} MB, forecast {ratio:.2f} times that  {case}", flush=True)
    if words:
        return
    shares = np.array(rows) / np.array(peaks)[:, None]
    bounds = [(0, None), *[WEIGHT_RANGE] * len(declared)]
    larger = np.array(peaks) > peaks[0]
    growth = (np.array(rows) - rows[0])[larger] / (np.array(peaks)[larger, None] - peaks[0])
    lowest = [HEADROOM] * len(shares) + [1] * len(growth)
    constraints = -np.vstack([shares, growth]), -np.array(lowest)
    fit = linprog(shares.sum(axis=0), *constraints, bounds=bounds).x
    print(f"\nPROCESS_BYTES = {fit[0]:.0f}_000_000")
    print("_WEIGHTS =", dict(zip(declared, fit[1:].round(2).tolist(), strict=True)))
    print(f"With these it is {min(shares @ fit):.2f} to {max(shares @ fit):.2f} times the peak.")


if __name__ == "__main__":
    main()
