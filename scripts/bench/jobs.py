"""What segments and clusters cost, and a long job's memory, for docs/jobs.md.

Each cost is a ratio between runs of the whole command, made in turn on the same cores.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np
import psutil

from bench.setup import PRESETS, ROOT, Setup
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job, Listener
from videodenoise.settings import Settings

SAMPLE = ROOT / "samples" / "clean.mp4"
COMMAND = "from videodenoise.cli import launch; launch()"
# With so high an allowance a job of known length is never cut into segments.
UNSEGMENTED = f"from videodenoise.jobs import segmenter as s; s.MAX_LOST_FRAMES = 10**9; {COMMAND}"
SIGMA = 8
SIZE, FRAMES, ROUNDS = (352, 288), 600, 2
LONG_FRAMES = 20_000
THOUSAND_HOURS = 1000 * 3600 * 25  # in frames


def make_clip(setup: Setup, size: tuple[int, int], count: int) -> Path:
    """The sample, played to and fro with fresh noise, as H.264 with a key frame every 2 s."""
    (width, height), path = setup.shrunk(size), setup.work / "job.mp4"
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


def preset(setup: Setup, usual: str = "balanced") -> list[str]:
    """The flags of the preset that was asked for, whose kernels are compiled on the way."""
    flags = ["--preset", [*setup.rows([usual], PRESETS), usual][0]]
    seconds(make_clip(setup, SIZE, 5), flags)
    return flags


def compare(setup: Setup, name: str, runs: dict[str, tuple[list[str], str]]) -> None:
    """The best time of each run, and its excess over the first's."""
    clip = make_clip(setup, SIZE, setup.options.frames or FRAMES)
    best = np.min([[seconds(clip, *run) for run in runs.values()] for _ in range(ROUNDS)], axis=0)
    rows = (
        [run, *(f"{t:.2f} ({t / first - 1:+.1%})" for t, first in zip(times, best[0], strict=True))]
        for run, times in zip(runs, best, strict=True)
    )
    setup.table(name, ["Run", "Seconds", "Processor seconds"], rows)


def segments(setup: Setup) -> None:
    """The cost of storing segments, with the filter and without."""
    for name, flags in (
        ("segments", [*preset(setup), "--threads", "2"]),
        ("segments-unfiltered", ["--sigma", "0"]),  # their cost then stands out from the noise
    ):
        compare(setup, name, {"No segments": (flags, UNSEGMENTED), "Segments": (flags, COMMAND)})


def cluster(setup: Setup) -> None:
    """Two workers of one thread against one process of two."""
    flags = preset(setup)
    runs = {
        "2 threads": ([*flags, "--threads", "2"], COMMAND),
        "2 workers of 1 thread": ([*flags, "--threads", "1", "--workers", "2"], COMMAND),
    }
    compare(setup, "cluster", runs)


def memory(setup: Setup) -> None:
    """Peak memory of a job of 2,000 tiny frames, and of 20,000."""
    flags, longest = preset(setup, "fast"), setup.options.frames or LONG_FRAMES

    def row(frames: int) -> list[object]:
        process, peak = start(make_clip(setup, (96, 64), frames), flags), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        return [f"{frames:,}", round(peak / 1e6)]

    setup.table("job-memory", ["Frames", "Peak MB"], map(row, (max(longest // 10, 1), longest)))


class JoinWatch(Listener):
    def joining(self) -> None:
        self.began = time.time()


def rates(setup: Setup) -> None:
    """What one core denoises and encodes, what the client joins, and so a thousand hours."""
    flags, clusters = [*preset(setup), "--threads", "1"], (8, 64, 512)

    def row(size: tuple[int, int], usual_frames: int) -> list[object]:
        frames = setup.options.frames or usual_frames
        rate = frames / seconds(make_clip(setup, size, frames), flags)[1]
        hours = THOUSAND_HOURS / rate / 3600
        footage = "x".join(map(str, setup.shrunk(size)))
        return [footage, rate, f"{hours:,.0f}", *(duration(hours / cores) for cores in clusters)]

    header = ["Footage", "Frames a second on a core", "Core-hours"]
    header += [f"{cores} cores" for cores in clusters]
    setup.table("rates", header, map(row, [(720, 576), (1920, 1080)], [100, 50]))
    frames, output, watch = setup.options.frames or FRAMES, setup.work / "joined.mp4", JoinWatch()
    run_job(Job(make_clip(setup, (720, 576), frames), output, Settings(sigma=0)), watch, workers=2)
    took = output.stat().st_mtime - watch.began
    joined = [round(frames / took), round(output.stat().st_size / 1e6 / took)]
    setup.table("joining", ["Frames joined a second", "MB a second"], [joined])


def duration(hours: float) -> str:
    return f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.{int(hours < 240)}f} days"
