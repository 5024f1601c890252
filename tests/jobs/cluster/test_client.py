"""Jobs on Dask clusters, all on loopback."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest

from tests.footage import scene as footage_scene
from tests.footage import with_noise
from tests.jobs.running import (
    LENGTH,
    SETTINGS,
    Watcher,
    frames_and_times,
    interrupt,
    job,
    posix_only,
    segments,
    start,
    wait_until,
    whole_run,
    x264_crfs,
)
from tests.media import probing
from tests.media.making import make_video, make_y4m, scene
from tests.restore.faults import dusty, gains, speck_cover
from videodenoise.jobs.cluster.client import Cluster
from videodenoise.jobs.run import run_job, run_on
from videodenoise.media.options import Encoding, Trim

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("short_segments")


@pytest.fixture(scope="module")
def two_workers():
    with Cluster(2, None) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real `dask scheduler`'s address, and its two workers' processes."""
    folder, processes = tmp_path_factory.mktemp("dask"), []
    card = folder / "scheduler.json"

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", card]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny")
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_workers_give_the_frames_of_one_process(tmp_path, two_workers, footage):
    (source, expected), watcher = footage, Watcher()
    outcome = run_on(two_workers, job(source, tmp_path / "out.mkv", **SETTINGS), watcher)
    assert frames_and_times(tmp_path / "out.mkv") == expected
    assert sorted(watcher.frames) == [score.frame for score in outcome.scores] == [*range(LENGTH)]
    assert not outcome.warnings


def test_a_local_cluster_listens_on_loopback_alone(two_workers):
    two_workers.size()
    us = psutil.Process()
    sockets = [s for process in (us, *us.children()) for s in process.net_connections("tcp")]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_workers_segments_join_into_a_whole_file(tmp_path, two_workers, codec):
    source = make_video(tmp_path / "in.mp4", 70, audio=[("aac", {"language": "deu"})])
    run_on(two_workers, job(source, tmp_path / "out.mp4", Encoding(codec), sigma=0), Watcher())
    assert probing.describe(tmp_path / "out.mp4") == probing.describe(source)


def test_a_cluster_carries_on_from_one_machine_within_a_trim(tmp_path, two_workers):
    noisy, clean = (make_y4m(tmp_path / f"{s}.y4m", scene(120, sigma=s)) for s in (9, 0))
    trim = replace(
        job(noisy, tmp_path / "a.y4m", reference=clean, sigma=0), trim=Trim(0.4, None, 95)
    )
    interrupt(trim, 45)
    watcher = Watcher()
    scores = run_on(two_workers, trim, watcher).scores
    assert sorted(watcher.frames) == list(range(40, 95))
    assert np.array_equal(probing.lumas(trim.output), scene(120, sigma=9)[10:105])
    assert scores == run_job(replace(trim, output=tmp_path / "b.y4m")).scores


def test_a_cluster_gives_the_same_scores_and_grain_table(tmp_path, two_workers):
    noisy, clean = (make_y4m(tmp_path / f"{s}.y4m", scene(60, sigma=s)) for s in (9, 0))
    here, there = (
        replace(
            job(noisy, tmp_path / f"{name}.y4m", reference=clean, **SETTINGS),
            grain_table=tmp_path / f"{name}.tbl",
        )
        for name in ("here", "there")
    )
    outcome = run_on(two_workers, there, Watcher())
    assert outcome.scores == run_job(here).scores
    assert all(score.osa_psnr > score.psnr_noisy for score in outcome.scores)
    assert outcome.grain[0].grain
    assert there.grain_table.read_text() == here.grain_table.read_text()


def test_workers_encode_at_the_crf_that_suits_the_source(tmp_path, two_workers):
    source = make_video(tmp_path / "in.mp4", 60, size=(96, 64), options={"crf": "36"})
    chosen = job(source, tmp_path / "out.mp4", Encoding(), sigma=0)
    codec = run_on(two_workers, chosen, Watcher()).codec
    assert codec == run_job(replace(chosen, output=tmp_path / "here.mp4")).codec != "H.264, crf 15"
    assert x264_crfs(chosen.output) == {float(codec.split()[-1])}


@posix_only
def test_ctrl_c_stops_local_workers_in_one_line_and_keeps_their_work(tmp_path):
    source = make_y4m(tmp_path / "in.y4m", scene(4000, 16, 16))
    with start(source, "--sigma", 0, "--workers", 2, "--quiet") as process:
        wait_until(lambda: segments(tmp_path) or process.poll())
        os.killpg(process.pid, signal.SIGINT)
        (line,) = process.stderr.read().splitlines()  # which ends when the last worker has
    assert (process.returncode, line[:8]) == (130, "Stopped.")
    assert segments(tmp_path)


def test_a_batch_runs_on_a_scheduler_and_past_a_bad_file(vdenoise, tmp_path, scheduler):
    (folder := tmp_path / "in").mkdir()
    for count in (1, 30, 45):
        make_y4m(folder / f"{count}.y4m", scene(count))
    (folder / "bad.mp4").write_text("hello")
    ran = vdenoise(
        "batch", "in", "-o", "out", "--sigma", 0, "--scheduler", scheduler[0], check=False
    )
    assert (ran.status, ran.err.splitlines()[-1]) == (1, "3 done, 1 failed")
    for count in (1, 30, 45):
        assert np.array_equal(probing.lumas(tmp_path / "out" / f"{count}.y4m"), scene(count))


def test_a_lost_workers_segment_is_done_again_and_no_other(tmp_path, scheduler):
    (address, (victim, _)), output = scheduler, tmp_path / "out.mkv"
    source = make_video(tmp_path / "in.mkv", LENGTH, codec="ffv1", size=(32, 32), sigma=12)
    first_seen = {}

    def has_a_segment_open():
        for path, identity in segments(tmp_path).items():
            first_seen.setdefault(path, identity)
        files = psutil.Process(victim.pid).open_files()
        return first_seen and any(file.path.endswith(".tmp") for file in files)

    class Joining(Watcher):
        def joining(self):
            self.found, self.appeared = segments(tmp_path), output.exists()

    watcher = Joining()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_job, job(source, output, **SETTINGS), watcher, scheduler=address)
        wait_until(lambda: has_a_segment_open() or running.done())
        assert not running.done()
        victim.kill()
        assert not running.result(240).warnings
    assert first_seen.items() < watcher.found.items()
    assert (sorted(watcher.frames), watcher.appeared) == (list(range(LENGTH)), False)
    assert frames_and_times(output) == whole_run(source, **SETTINGS)


def test_a_restored_job_is_the_same_on_a_cluster_and_when_resumed(tmp_path, two_workers):
    clean = 0.8 * footage_scene(50, 40, 48)
    luma = with_noise(dusty(clean * gains(50), speck_cover(clean.shape, 1)), 4)
    source = tmp_path / "film.y4m"
    frames = b"".join(b"FRAME\n" + frame.tobytes() for frame in luma)
    source.write_bytes(b"YUV4MPEG2 W48 H40 F24:1 Ip A1:1 Cmono\n" + frames)
    plain, resumed, spread = (
        job(source, tmp_path / f"{name}.y4m", sigma=0, restore=True, hot_pixels=True)
        for name in "abc"
    )
    scores = run_job(plain).scores
    assert any(score.repaired for score in scores)
    interrupt(resumed, 25)
    assert run_job(resumed).scores == run_on(two_workers, spread, Watcher()).scores == scores
    assert len({(tmp_path / f"{name}.y4m").read_bytes() for name in "abc"}) == 1
