import re

import pytest

from videodenoise.jobs.cluster import client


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
    most = int(re.search(r"with --workers 8, and 3.0 GB is free; use --workers (\d)", line)[1])
    vdenoise("long.y4m", "--workers", most, "--dry-run")
    vdenoise("long.y4m", "--workers", most + 1, "--dry-run", check=False).refusal(1)


def test_workers_that_a_short_clip_leaves_idle_need_no_room_for_frames(vdenoise, tmp_path):
    sparse_clip(tmp_path / "short.y4m", 40)
    assert "40 frames" in vdenoise("short.y4m", "--workers", 8, "--dry-run").out
