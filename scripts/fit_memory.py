"""Hold the memory forecast to real peaks, and fit the constants of videodenoise/jobs/memory.py.

    python scripts/fit_memory.py [WORD ...]

With words, only the jobs that have one of them are run, and nothing is fitted. It needs Linux.
The fit is a linear programme: the least mean ratio of forecast to peak, with no ratio under
`HEADROOM`, and each weight within `WEIGHT_RANGE` of what its part declares.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from bench import clips, commands
from scipy.optimize import linprog

from videodenoise.cli import main as vdenoise
from videodenoise.jobs.memory import Forecast

SAMPLE = Path(__file__).parents[1] / "samples" / "clean.mp4"
SIGMA = 8
# A peak varies from run to run with the allocator and the threads' timing.
HEADROOM = 1.08
WEIGHT_RANGE = 0.5, 2.0


class Case(NamedTuple):
    width: int
    height: int
    frames: int
    options: str
    repeat_count: int = 1

    def __str__(self) -> str:
        repeats = f", each shown {self.repeat_count} times" * (self.repeat_count > 1)
        return f"{self.width}x{self.height}, {self.frames} frames{repeats}: {self.options}"


CASES = [
    Case(160, 120, 70, "-o out.y4m"),
    Case(160, 120, 70, "-o out.mp4 --restore"),
    Case(640, 360, 70, "-o out.y4m"),
    Case(640, 360, 70, "-o out.mp4 --depth 10"),
    Case(640, 360, 70, "-o out.tif --float"),
    Case(640, 360, 70, "-o out.mp4 --preset fast --codec hevc --grain-table out.tbl"),
    Case(640, 360, 70, "-o out.mkv --preset fast --codec av1 --fields tff"),
    Case(640, 360, 70, "-o out.y4m --preset fast --region 0,0,320,180"),
    Case(640, 360, 50, "-o out.y4m --preset fast --depth 10", repeat_count=4),
    Case(640, 360, 30, "-o out.y4m --preset paper"),
    Case(640, 360, 30, "-o out.y4m --preset best"),
    Case(640, 360, 110, "-o out.y4m --preset fast --restore"),
    Case(640, 360, 80, "-o out.y4m --preset fast --hot-pixels --fixed-pattern"),
    Case(1920, 1080, 3, "-o out.y4m"),
    Case(1920, 1080, 12, "-o out.y4m --preset fast --restore"),
    Case(1920, 1080, 60, "-o out.mp4"),
    Case(1920, 1080, 60, "-o out.mp4 --preset fast --depth 10"),
]


def noisy_frames(case: Case) -> Iterator[list[np.ndarray]]:
    for planes in clips.mosaic([clips.read(SAMPLE)], case.height, case.width, case.frames, SIGMA):
        yield from [planes] * case.repeat_count


def forecast_and_peak(case: Case, folder: Path) -> tuple[Forecast, dict[str, float], float]:
    source = folder / "in.y4m"
    words = [str(folder / w) if w.startswith("out.") else w for w in case.options.split()]
    words = [str(source), *words, "--threads", "2", "--overwrite", "--quiet"]
    command = [sys.executable, "-m", "videodenoise", *words]
    clips.write(source, noisy_frames(case._replace(width=320, height=180, frames=3)))
    commands.run(command)  # compiling takes more
    clips.write(source, noisy_frames(case))
    forecasts, sampled = [], Forecast.sampled

    def recorded(*arguments):
        forecasts.append(sampled(*arguments))
        return forecasts[-1]

    with (
        mock.patch.object(Forecast, "sampled", recorded),
        (folder / "plan.txt").open("w") as plan,
        redirect_stdout(plan),
    ):
        vdenoise([*words, "--dry-run"])
    (forecast,) = forecasts
    peak = commands.run([*command, "--max-memory", str(forecast.peak_bytes)]).gigabytes * 1e9
    return forecast, forecast.declared_bytes(), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    words, rows, peaks = parser.parse_args().words, [], []
    with tempfile.TemporaryDirectory() as folder:
        for case in (c for c in CASES if not words or any(word in str(c) for word in words)):
            forecast, declared, peak = forecast_and_peak(case, Path(folder))
            rows.append([1e6, *declared.values()])
            peaks.append(peak)
            ratio = forecast.peak_bytes / peak
            print(f"{peak / 1e6:5.0f} MB, forecast {ratio:.2f} times that  {case}", flush=True)
    if words:
        return
    shares = np.array(rows) / np.array(peaks)[:, None]
    bounds = [(0, None), *[WEIGHT_RANGE] * len(declared)]
    fit = linprog(shares.sum(axis=0), -shares, np.full(len(peaks), -HEADROOM), bounds=bounds).x
    print(f"\nPROCESS_BYTES = {fit[0]:.0f}_000_000")
    print("_WEIGHTS =", dict(zip(declared, fit[1:].round(2).tolist(), strict=True)))
    print(f"With these it is {min(shares @ fit):.2f} to {max(shares @ fit):.2f} times the peak.")


if __name__ == "__main__":
    main()
