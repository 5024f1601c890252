"""Measure what segments and clusters cost, and a long job's memory, for docs/jobs.md.

    python scripts/job_figures.py [segments] [cluster] [memory] [rates]

Each cost is a ratio between runs of the whole command, made in turn on the same cores.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np
import psutil
from bench import table

from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job, Listener
from videodenoise.settings import Settings

SAMPLE = Path(__file__).parents[1] / "samples" / "clean.mp4"
COMMAND = "from videodenoise.cli import launch; launch()"
# With so high an allowance a job of known length is never cut into segments.
UNSEGMENTED = f"from videodenoise.jobs import segmenter; segmenter.MOST_LOST = 10**9; {COMMAND}"
SIGMA = 8
THOUSAND_HOURS = 1000 * 3600 * 25  # in frames


def make_clip(path: Path, size: str, count: int) -> Path:
    """The sample, played to and fro with fresh noise, as H.264 with a key frame every 2 s."""
    width, height = map(int, size.split("x"))
    with av.open(SAMPLE) as file:
        clean = [f.reformat(width, height, "yuv420p").to_ndarray() for f in file.decode(video=0)]
    clean += clean[-2:0:-1]
    rng = np.random.default_rng(0)
    with av.open(path, "w") as file:
        options = {"preset": "ultrafast", "crf": "18", "g": "50"}
        stream = file.add_stream("libx264", 25, options, width=width, height=height)
        for number in range(count):
            picture = clean[number % len(clean)]
            noisy = picture + SIGMA * rng.standard_normal(picture.shape, np.float32)
            frame = av.VideoFrame.from_ndarray(noisy.clip(0, 255).astype(np.uint8), "yuv420p")
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return path


def start(clip: Path, options: Sequence[str], code: str = COMMAND) -> psutil.Popen:
    arguments = [str(clip), "-o", str(clip.with_stem("out")), "--overwrite", "--quiet", *options]
    return psutil.Popen([sys.executable, "-c", code, *arguments])


def seconds(clip: Path, options: Sequence[str], code: str = COMMAND) -> tuple[float, float]:
    """By the clock, and of processor time."""

    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began, before = time.perf_counter(), used()
    if status := start(clip, options, code).wait():
        raise subprocess.CalledProcessError(status, "vdenoise")
    return time.perf_counter() - began, used() - before


def compare(clip: Path, runs: dict[str, tuple[list[str], str]], repeats: int) -> None:
    """Print the best time of each run, and its excess over the first's."""
    rounds = [[seconds(clip, *run) for run in runs.values()] for _ in range(repeats)]
    best = np.min(rounds, axis=0)
    for name, (clock, processor), excess in zip(runs, best, best / best[0] - 1, strict=True):
        print(
            f"{name:28} {clock:6.2f} s ({excess[0]:+.1%}), "
            f"processor {processor:6.2f} s ({excess[1]:+.1%})"
        )


def memory(folder: Path, count: int, options: list[str]) -> None:
    for frames in (count // 10, count):
        process, peak = start(make_clip(folder / "long.mp4", "96x64", frames), options), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        print(f"{frames:,} frames: at most {peak / 1e6:.0f} MB")


class JoinWatch(Listener):
    def joining(self) -> None:
        self.began = time.time()


def rates(folder: Path, preset: str) -> None:
    """What one core denoises and encodes, and what the client joins."""
    core_hours = {}
    for size, count in (("720x576", 100), ("1920x1080", 50)):
        clip = make_clip(folder / "rate.mp4", size, count)
        processor = seconds(clip, ["--preset", preset, "--threads", "1"])[1]
        print(f"{size}, {preset}: {count / processor:.2f} frames a second of processor time")
        core_hours[size] = THOUSAND_HOURS * processor / count / 3600
    clip, watch = make_clip(folder / "join.mp4", "720x576", 600), JoinWatch()
    job = Job(clip, folder / "joined.mp4", Settings(sigma=0))
    run_job(job, watch, workers=2)
    status = (folder / "joined.mp4").stat()
    took, size_mb = status.st_mtime - watch.began, status.st_size / 1e6
    print(f"joining 720x576: {600 / took:.0f} frames a second, {size_mb / took:.0f} MB a second")
    clusters = 8, 64, 512
    table.header("Footage", "Core-hours", *(f"{cores} cores" for cores in clusters))
    for size, hours in core_hours.items():
        table.row(size, f"{hours:,.0f}", *(duration(hours / cores) for cores in clusters))


def duration(hours: float) -> str:
    return f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.{int(hours < 240)}f} days"


def main() -> None:
    parts = ["segments", "cluster", "memory", "rates"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--preset", default="balanced")
    parser.add_argument("--size", default="352x288")
    parser.add_argument("--frames", type=int, default=600)
    parser.add_argument("--long", type=int, default=20_000, help="frames, for the memory")
    parser.add_argument("--repeats", type=int, default=2)
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    parts, preset = asked.parts or parts, ["--preset", asked.preset]
    with tempfile.TemporaryDirectory() as name:
        folder, two = Path(name), [*preset, "--threads", "2"]
        seconds(make_clip(folder / "warm.mp4", asked.size, 5), preset)  # compiles the kernels
        runs = {}
        if "segments" in parts:
            runs["no segments, 2 threads"] = two, UNSEGMENTED
        if {"segments", "cluster"} & set(parts):
            runs["segments, 2 threads"] = two, COMMAND
        if "cluster" in parts:
            runs["2 workers of 1 thread"] = [*preset, "--threads", "1", "--workers", "2"], COMMAND
        if runs:
            compare(make_clip(folder / "in.mp4", asked.size, asked.frames), runs, asked.repeats)
        if "segments" in parts:  # without the filter, their cost stands out from the clock's noise
            bare = ["--sigma", "0"]
            runs = {"no segments, no filter": (bare, UNSEGMENTED)}
            runs["segments, no filter"] = bare, COMMAND
            compare(folder / "in.mp4", runs, asked.repeats + 1)
        if "memory" in parts:
            memory(folder, asked.long, preset)
        if "rates" in parts:
            rates(folder, asked.preset)


if __name__ == "__main__":
    main()
