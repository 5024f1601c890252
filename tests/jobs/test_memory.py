import re
import subprocess
import sys

import pytest

from tests.footage import scene, with_noise
from tests.media.making import make_video, make_y4m
from videodenoise.errors import UsageError
from videodenoise.jobs import memory
from videodenoise.jobs.cluster import client
from videodenoise.settings import Settings


def sparse_clip(path, frames, width=1920, height=1080):
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F25:1 Ip Cmono\n".encode())
        for _ in range(frames):
            file.write(b"FRAME\n")
            file.seek(width * height, 1)
        file.truncate()


@pytest.fixture(autouse=True)
def three_gigabytes(monkeypatch):
    monkeypatch.setattr(client, "shared_memory", lambda: 3_000_000_000)


def test_each_worker_counts_and_the_number_that_fits_is_named(vdenoise, tmp_path):
    sparse_clip(tmp_path / "long.y4m", 400)
    line = vdenoise("long.y4m", "--workers", 8, check=False).refusal(1)
    most = int(re.search(r"with --workers 8, and 3 GB is free; use --workers (\d)", line)[1])
    vdenoise("long.y4m", "--workers", most, "--dry-run")
    vdenoise("long.y4m", "--workers", most + 1, "--dry-run", check=False).refusal(1)


def test_workers_that_a_short_clip_leaves_idle_need_no_room_for_frames(vdenoise, tmp_path):
    sparse_clip(tmp_path / "short.y4m", 40)
    assert "40 frames" in vdenoise("short.y4m", "--workers", 8, "--dry-run").out


@pytest.mark.parametrize("workers", [[], ["--workers", 8]])
def test_max_memory_stands_for_the_free_memory(vdenoise, tmp_path, monkeypatch, workers):
    monkeypatch.setattr(memory, "available_memory", lambda: 100_000_000)
    sparse_clip(tmp_path / "long.y4m", 400)
    job = "long.y4m", *workers, "--dry-run"
    assert "--max-memory overrides" in vdenoise(*job, check=False).refusal(1)
    assert "400 frames" in vdenoise(*job, "--max-memory", "1T").out
    line = vdenoise(*job, "--max-memory", "50MB", check=False).refusal(1)
    assert "--max-memory allows 50 MB" in line


def forecast_of(vdenoise, *command):
    figure, unit = re.search(
        r"Memory +at most (.+) (.B)", vdenoise(*command, "--dry-run").out
    ).groups()
    return round(float(figure) * {"MB": 1e6, "GB": 1e9}[unit])


def joined(path, *parts):
    """A transport stream of parts that may differ in size."""
    pieces = (make_video(path, count, size=size).read_bytes() for count, size in parts)
    path.write_bytes(b"".join(pieces))
    return path


def test_what_the_dry_run_prints_is_what_max_memory_has_to_allow(vdenoise, tmp_path):
    sparse_clip(tmp_path / "in.y4m", 4)
    needed = forecast_of(vdenoise, "in.y4m")
    vdenoise("in.y4m", "--max-memory", needed, "--dry-run")
    vdenoise("in.y4m", "--max-memory", needed - 1, check=False).refusal(1)


def test_a_size_that_grows_midway_is_foreseen_or_stops_the_job(vdenoise, tmp_path, monkeypatch):
    small = joined(tmp_path / "small.ts", (6, (64, 48)), (6, (64, 48)))
    grows = joined(tmp_path / "grows.ts", (6, (64, 48)), (6, (1280, 720)))
    job = "--sigma", 0, "--max-memory", forecast_of(vdenoise, small, "--sigma", 0)
    assert "frames of 1280x720 need" in vdenoise(grows, *job, check=False).refusal(1)
    monkeypatch.setattr(memory.Forecast, "sampled", lambda forecast, *_: forecast)
    assert "frames of 1280x720 need" in vdenoise(grows, *job, "-q", check=False).refusal(1)


def test_repeated_frames_are_foreseen_or_stop_the_job(vdenoise, tmp_path, monkeypatch):
    frames = with_noise(scene(240, 64, 96))
    make_y4m(tmp_path / "plain.y4m", frames)
    make_y4m(tmp_path / "fours.y4m", frames[:60].repeat(4, 0))
    monkeypatch.setattr(memory, "PROCESS_BYTES", 0)  # so that these small frames show in the sum
    job = "--preset", "fast", "-q", "--max-memory"
    job += (forecast_of(vdenoise, "plain.y4m", "--preset", "fast"),)
    vdenoise("plain.y4m", *job)
    assert "repeated frames" in vdenoise("fours.y4m", *job, check=False).refusal(1)
    monkeypatch.setattr(memory.Forecast, "sampled", lambda forecast, *_: forecast)
    assert "repeated frames" in vdenoise("fours.y4m", *job, check=False).refusal(1)


# A child inherits its parent's peak, so a small process stands between.
PEAK = """import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "videodenoise", *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read in Linux's units")
@pytest.mark.parametrize(
    "options",
    ["-o a.mp4 --preset fast --depth 10", "-o a.y4m --preset balanced", "-o a.y4m --preset paper"],
)
def test_the_forecast_is_above_the_peak_by_at_most_a_third(vdenoise, tmp_path, options):
    words = *options.split(), "--threads", "2", "-qy"

    def peak(source):
        return int(subprocess.check_output([sys.executable, "-c", PEAK, source, *words]))

    peak(make_y4m(tmp_path / "small.y4m", with_noise(scene(16, 96, 128))))  # compiling takes more
    source = make_y4m(tmp_path / "in.y4m", with_noise(scene(1, 540, 960).repeat(60, 0)))
    assert 1 <= forecast_of(vdenoise, source, *words) / peak(source) <= 4 / 3


def test_sizes_are_read_in_decimal_and_binary_units():
    sizes = {"8G": 8e9, "512MB": 512e6, "1.5GiB": 1.5 * 2**30, "2 kb": 2000, 4096: 4096, 8e9: 8e9}
    assert {size: Settings(max_memory=size).max_memory for size in sizes} == sizes
    for size in "lots", "-1G", "0", "8X", "", "8iB", True:
        with pytest.raises(UsageError, match="use a size such as 8G"):
            Settings(max_memory=size)
