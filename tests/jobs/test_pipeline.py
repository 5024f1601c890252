"""One file in, one file out, as a whole."""

import signal
import subprocess
import sys

import av
import numpy as np
import pytest

import videodenoise as vd
from tests.jobs.running import disk_full_at, posix_only
from tests.media import probing
from tests.media.making import make_video, make_y4m, scene

COMMAND = [sys.executable, "-m", "videodenoise"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def test_a_file_gives_the_pixels_that_its_array_does(tmp_path):
    noisy, clean = scene(9, sigma=15), scene(9)
    source, reference = make_y4m(tmp_path / "a.y4m", noisy), make_y4m(tmp_path / "b.y4m", clean)
    scores = vd.denoise_file(source, reference=reference, preset="fast")
    result = probing.lumas(tmp_path / "a.denoised.y4m")
    assert np.array_equal(result, vd.denoise(noisy, preset="fast"))
    assert [score.frame for score in scores] == list(range(9))
    error = np.mean((result[4] - clean[4].astype(float)) ** 2)
    assert scores[4].psnr == pytest.approx(10 * np.log10(255**2 / error))


def test_a_trim_is_denoised_as_in_the_whole(tmp_path):
    source = make_y4m(tmp_path / "a.y4m", scene(40, sigma=15))
    vd.denoise_file(source, tmp_path / "whole.y4m", preset="fast")
    vd.denoise_file(source, tmp_path / "part.y4m", preset="fast", start=0.8, frames=3)
    whole, part = (probing.lumas(tmp_path / f"{name}.y4m") for name in ("whole", "part"))
    assert np.array_equal(part, whole[20:23])


def test_interlaced_motion_comes_out_as_clean_as_its_two_fields_apart(tmp_path):
    instants = scene(16, 64, 64, speed=3)
    clean = instants[::2].copy()
    clean[:, 1::2] = instants[1::2, 1::2]
    noisy = (clean + np.random.default_rng(0).normal(0, 12, clean.shape)).clip(0, 255).astype("u1")
    frames = [av.VideoFrame.from_ndarray(frame, "gray") for frame in noisy]
    source = make_video(tmp_path / "in.mkv", frames, codec="ffv1", fields="tff")
    vd.denoise_file(source, tmp_path / "out.mkv")
    apart = np.empty_like(noisy)
    for parity in (0, 1):
        apart[:, parity::2] = vd.denoise(noisy[:, parity::2])
    together = vd.psnr(probing.lumas(tmp_path / "out.mkv"), clean)
    assert together >= vd.psnr(apart, clean) > vd.psnr(noisy, clean) + 3


def test_a_pipe_goes_in_and_out_and_loads_neither_ffmpeg_nor_dask(tmp_path):
    data = make_y4m(tmp_path / "a.y4m", scene(5), " Ib A4:3").read_bytes()
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "-", "-o", "-", "--sigma", "0"]
    ran = subprocess.run(command, input=data, capture_output=True, check=True)
    (header, frames), (new_header, new_frames) = (d.split(b"\n", 1) for d in (data, ran.stdout))
    assert (set(new_header.split()), new_frames) == (set(header.split()), frames)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"av", "dask", "distributed"}


def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    source = make_y4m(tmp_path / "a.y4m", scene(200, 64, 64))
    with subprocess.Popen([*COMMAND, source, "-o", "-", "--sigma", "0", "-q"], **PIPES) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


@posix_only
def test_ctrl_c_stops_a_run_that_waits_for_input_and_leaves_nothing(tmp_path):
    data = make_y4m(tmp_path / "a.y4m", scene(9)).read_bytes()
    with subprocess.Popen(
        [*COMMAND, "-", "-o", tmp_path / "o.mkv", "--sigma", "0"], **PIPES
    ) as run:
        run.stdin.write(data)
        run.stdin.flush()
        while b"Denoising" not in run.stderr.readline():
            assert run.poll() is None
        run.send_signal(signal.SIGINT)
        assert (run.wait(60), run.stderr.read()) == (130, b"Stopped.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["a.y4m"]


@posix_only
@pytest.mark.parametrize("output", ["o.mkv", "o.mp4", "o.y4m", "o.tif", "o%d.png"])
def test_a_full_disk_gives_one_line_and_leaves_nothing(tmp_path, output):
    source = make_y4m(tmp_path / "a.y4m", scene(30, 128, 128, sigma=30))
    with (
        disk_full_at(10_000),
        pytest.raises(vd.DenoiseError, match=r"cannot be written .*free some space"),
    ):
        vd.denoise_file(source, tmp_path / output, sigma=0, lossless=True)
    assert list(tmp_path.iterdir()) == [source]
