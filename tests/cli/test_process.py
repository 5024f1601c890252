"""The program as a process of its own: what it imports, its terminal, pipes and signals."""

import contextlib
import errno
import io
import os
import signal
import subprocess
import sys

import pytest

from tests.small_clips import scene, write_pair, y4m_bytes

PROGRAM = [sys.executable, "-m", "videodenoise"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def imported(folder, *arguments):
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_imports_nothing_heavy(tmp_path):
    modules = imported(tmp_path, "--help")
    assert "typer" in modules
    assert not modules & {"numpy", "numba", "av", "rich", "matplotlib"}


def test_a_plain_y4m_job_imports_no_part_that_it_does_not_use(tmp_path):
    write_pair(tmp_path)
    modules = imported(tmp_path, "noisy.y4m", "--sigma", "0")
    assert "numpy" in modules
    assert not modules & {"av", "rich", "matplotlib", "PIL", "tifffile", "dask", "distributed"}


def test_results_and_status_survive_the_quick_exit(tmp_path):
    write_pair(tmp_path)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    options = {"cwd": tmp_path, "env": buffered, "capture_output": True, "text": True}
    scored = subprocess.run([*PROGRAM, "score", "noisy.y4m", "clean.y4m"], **options)
    assert (scored.returncode, scored.stdout[:7]) == (0, "PSNR 26")
    assert subprocess.run([*PROGRAM, "--patch"], **options).returncode == 2


def test_only_the_video_goes_to_standard_output():
    clip = y4m_bytes(scene())
    ran = subprocess.run(
        [*PROGRAM, "-", "-o", "-", "--sigma", "0"], input=clip, capture_output=True
    )
    assert ran.returncode == 0
    assert ran.stdout.partition(b"\n")[2] == clip.partition(b"\n")[2]
    assert b"Denoising: 1 frame\n" in ran.stderr
    assert b"Denoised 6 frames" in ran.stderr


@posix
def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    write_pair(tmp_path, frames=100)
    command = [*PROGRAM, "noisy.y4m", "-o", "-", "--sigma", "0", "--quiet"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_stops_the_run_and_leaves_nothing(tmp_path, name, status):
    with subprocess.Popen(
        [*PROGRAM, "-", "-o", "out.y4m", "--sigma", "0"],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(y4m_bytes(scene()))
        process.stdin.flush()
        assert any(line.startswith(b"Denoising") for line in process.stderr)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == status
        assert process.stderr.read().endswith(b"Stopped.\n")
    assert not list(tmp_path.iterdir())


def test_a_stopped_run_does_not_wait_for_a_busy_thread():
    program = """
import threading
from videodenoise.cli.process import run_and_exit
threading.Thread(target=threading.Event().wait).start()
run_and_exit(lambda: 130)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 130


@posix
def test_a_terminal_gets_a_bar_and_its_cursor_back(tmp_path):
    write_pair(tmp_path, frames=30)
    ours, theirs = os.openpty()
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    command = [*PROGRAM, "noisy.y4m", "--sigma", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=theirs, env=terminal) as process:
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while piece := os.read(ours, 4096):
                screen += piece
    os.close(ours)
    bar, cursor_shown, summary = screen.decode().rpartition("\x1b[?25h")
    assert process.returncode == 0
    assert cursor_shown
    assert "━" in bar
    assert "30/30 frames" in bar
    assert "Denoised 30 frames" in summary


class WindowsPipe(io.RawIOBase):
    """One whose reader has gone. `disk` makes it a file that fails in the same way."""

    def __init__(self, disk=None):
        if disk:
            self.fileno = disk.fileno

    def writable(self):
        return True

    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize(
    "command", ["noisy.y4m -o - --sigma 0 -q", "score noisy.y4m clean.y4m -q", "--help"]
)
@pytest.mark.parametrize("on_disk", [False, True])
def test_einval_is_a_closed_pipe_unless_the_output_is_a_file(
    vdenoise, tmp_path, monkeypatch, command, on_disk
):
    write_pair(tmp_path)
    with open("redirected", "wb") as file, monkeypatch.context() as patch:
        broken = io.TextIOWrapper(WindowsPipe(on_disk and file), write_through=True)
        patch.setattr(sys, "stdout", broken)
        ran = vdenoise(*command.split(), check=False)
    assert (ran.status, "invalid argument" in ran.err.lower()) == (int(on_disk), on_disk)
