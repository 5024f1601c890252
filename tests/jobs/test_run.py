"""Resuming a job."""

import csv
import json
import os
import random
import signal
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.jobs.running import (
    LENGTH,
    SEGMENT,
    SETTINGS,
    Watcher,
    disk_full_at,
    frames_and_times,
    interrupt,
    job,
    posix_only,
    segments,
    start,
    wait_until,
)
from tests.media import probing
from tests.media.making import HDR10, X265_QUIET, make_video, make_y4m, scene
from tests.media.write.test_video import TAGS, TURNED, TWO_TRACKS, WIDE, matroska_extras
from videodenoise import __version__
from videodenoise.errors import DenoiseError
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Listener
from videodenoise.jobs.state import open_store
from videodenoise.media.options import Encoding, Trim
from videodenoise.settings import Settings


@pytest.fixture
def plain(tmp_path, short_segments):
    """A job that only copies frames, stopped with three segments finished."""
    plain = job(make_y4m(tmp_path / "in.y4m", scene(100, sigma=9)), tmp_path / "out.y4m", sigma=0)
    interrupt(plain, 3 * SEGMENT + 5)
    assert len(segments(tmp_path)) == 3
    return plain


def carried_on(job):
    watcher = Watcher()
    return run_job(job, watcher), watcher.frames


def test_segments_leave_no_seam_and_no_state(tmp_path, short_segments, footage):
    source, expected = footage
    run_job(job(source, tmp_path / "out.mkv", **SETTINGS))
    assert frames_and_times(tmp_path / "out.mkv") == expected
    assert [path.name for path in tmp_path.iterdir()] == ["out.mkv"]


@posix_only
def test_a_run_killed_at_random_moments_gives_the_same_frames(tmp_path, short_segments, footage):
    (source, expected), output = footage, tmp_path / "out.mkv"
    finished, rng = {}, random.Random(source.name)
    for _ in range(2):
        with start(source, "-o", output, "--lossless", "--preset", "fast") as process:
            wait_until(lambda n=len(finished): len(segments(tmp_path)) > n or process.poll())  # noqa: B008
            time.sleep(rng.uniform(0, 0.03))
            process.kill()
            assert ("Resuming" in process.stderr.read()) == bool(finished)
        assert (process.returncode, output.exists()) == (-signal.SIGKILL, False)
        assert finished.items() < segments(tmp_path).items()
        finished = segments(tmp_path)
    outcome, worked = carried_on(job(source, output, **SETTINGS))
    assert worked == list(range(SEGMENT * len(finished), LENGTH))
    assert (outcome.frames, outcome.resumed) == (LENGTH, SEGMENT * len(finished))
    assert frames_and_times(output) == expected


def test_at_most_300_frames_are_lost(tmp_path):
    long = job(make_y4m(tmp_path / "in.y4m", scene(800, 8, 8)), tmp_path / "out.y4m", sigma=0)
    for stop in (301, 499):
        interrupt(long, stop)
    assert carried_on(long)[1] == list(range(500, 800))


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4"])
@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_a_joined_file_decodes_and_keeps_everything(tmp_path, short_segments, name, codec):
    recipe = {"audio": TWO_TRACKS, "context": WIDE, "matrix": TURNED, "codec": codec}
    recipe |= {"tags": TAGS, "extra": matroska_extras} if name == "in.mkv" else {}
    if codec == "libx265":
        recipe["options"] = {"x265-params": f"{X265_QUIET}:{HDR10}"}
    source = make_video(tmp_path / name, 61, pixel_format="yuv420p10le", **recipe)
    resumed = job(source, source.with_stem("out"), Encoding(), sigma=0)
    interrupt(resumed, 50)
    assert run_job(resumed).resumed == 40
    assert probing.describe(resumed.output) == probing.describe(source)
    assert probing.codec(resumed.output) == probing.codec(source)
    assert np.abs(probing.lumas(resumed.output) - probing.lumas(source).astype(int)).mean() < 8


def test_a_trim_resumes_to_the_same_last_frame(tmp_path, short_segments):
    source = make_y4m(tmp_path / "in.y4m", scene(100))
    trim = replace(job(source, tmp_path / "out.y4m", sigma=0), trim=Trim(0.4, None, 50))
    interrupt(trim, 45)
    assert carried_on(trim)[1] == list(range(40, 50))
    assert np.array_equal(probing.lumas(trim.output), scene(100)[10:60])


def test_scores_and_the_report_cover_the_whole_clip(tmp_path, short_segments):
    noisy, clean = (make_y4m(tmp_path / f"{s}.y4m", scene(50, sigma=s)) for s in (9, 0))
    resumed = job(noisy, tmp_path / "a.y4m", reference=clean, report=tmp_path / "a.csv", sigma=0)
    interrupt(resumed, 45)
    scores = run_job(resumed).scores
    assert scores == run_job(replace(resumed, output=tmp_path / "b.y4m", report=None)).scores
    with resumed.report.open() as file:
        assert [int(row["frame"]) for row in csv.DictReader(file)] == list(range(50))


def test_a_changed_input_is_noticed_even_with_its_old_size_and_time(plain):
    status = plain.input.stat()
    make_y4m(plain.input, other := scene(100, sigma=9, seed=1))
    os.utime(plain.input, ns=(status.st_atime_ns, status.st_mtime_ns))
    outcome, worked = carried_on(plain)
    assert "the input has changed" in outcome.warnings[0]
    assert len(worked) == 100
    assert np.array_equal(probing.lumas(plain.output), other)


def test_changed_settings_are_noticed(plain):
    outcome, worked = carried_on(replace(plain, settings=Settings(sigma=0, patch=7)))
    assert "the settings differ" in outcome.warnings[0]
    assert len(worked) == 100


def test_a_later_release_carries_on_and_says_whose_segments_they_are(plain, monkeypatch):
    monkeypatch.setattr("videodenoise.jobs.state.__version__", "99.0")
    outcome, worked = carried_on(plain)
    assert f"are from videodenoise {__version__}" in outcome.warnings[0]
    assert worked == list(range(60, 100))


def test_a_mistyped_option_does_not_cost_the_finished_work(plain):
    interrupt(replace(plain, settings=Settings(sigma=0, patch=7)), 1)
    assert run_job(replace(plain, settings=Settings(sigma=0, threads=1))).resumed == 60


@pytest.mark.parametrize("harm", ["flip", "cut", "version"])
def test_a_damaged_segment_alone_is_done_again(plain, tmp_path, harm, monkeypatch):
    (middle,) = tmp_path.rglob(f"{SEGMENT}.segment")
    data = bytearray(middle.read_bytes())
    if harm == "flip":
        data[1000] ^= 1
    data = data.replace(b'"version": 1', b'"version": 2') if harm == "version" else data
    middle.write_bytes(data[:-50] if harm == "cut" else data)
    outcome, worked = carried_on(plain)
    assert "damaged" in outcome.warnings[0]
    assert worked == [*range(20, 40), *range(60, 100)]
    assert np.array_equal(probing.lumas(plain.output), scene(100, sigma=9))


def test_the_state_has_a_version(plain, tmp_path):
    (state,) = tmp_path.rglob("job.json")
    assert json.loads(state.read_text())["version"] == 1


def test_two_runs_cannot_write_one_output(plain, vdenoise):
    class Rival(Listener):
        def started(self, start):
            ran = vdenoise(plain.input, "-o", plain.output, "--overwrite", check=False)
            self.said = ran.refusal(1)

    rival = Rival()
    assert run_job(plain, rival).resumed == 60
    assert "another run is writing it" in rival.said


@posix_only
def test_a_full_disk_keeps_the_finished_segments(tmp_path, short_segments):
    full = job(make_y4m(tmp_path / "in.y4m", scene(100)), tmp_path / "out.y4m", sigma=0)
    with (
        disk_full_at(50 * 48 * 32),
        pytest.raises(DenoiseError, match=r"(?s)cannot be written.*same command carries on"),
    ):
        run_job(full)
    assert not full.output.exists()
    assert run_job(full).resumed == 40


def test_a_frame_leaves_only_its_score_in_memory(tmp_path):
    def peak(count):
        source = make_y4m(tmp_path / f"{count}.y4m", scene(count, 64, 64))
        tracemalloc.start()
        try:
            run_job(job(source, None, sigma=0))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(301)  # loads every module
    assert (peak(2000) - peak(500)) / 1500 < 64 * 64 / 8


@pytest.mark.parametrize(
    "option",
    [
        {"region": (0, 0, 32, 32)},
        {"noise_area": (0, 0, 32, 32)},
        {"mask": np.ones((32, 48))},
        {"zones": ["0-1,strength=1.4"]},
        {"radius": 0},
        {"fields": "tff"},
        {"dust_strength": 2, "dust": True},
    ],
)
def test_an_option_that_changes_pixels_gives_a_job_other_segments(tmp_path, option):
    source = make_video(tmp_path / "in.mkv", 2)

    def digest(**options):
        with Pipeline(job(source, tmp_path / "out.mkv", **options)) as pipeline:
            return open_store(pipeline, tmp_path).folder

    assert digest(**option) == digest(**option, threads=1, max_memory="8G")
    assert digest(**option) != digest(dust="dust" in option)
