"""Jobs that are short enough to test, and ways to watch and to stop them."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from unittest import mock

import pytest

from tests.media import probing
from videodenoise import denoise_file
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job, Listener
from videodenoise.media.options import Encoding
from videodenoise.settings import Settings

LENGTH, SEGMENT = 140, 20
SETTINGS = {"preset": "fast"}  # with the noise measured
LOSSLESS = Encoding(lossless=True)
_OPEN_GOP = {"x264-params": "keyint=12:open-gop=1:bframes=3:b-adapt=0:scenecut=0", "qp": "8"}
RECIPES = {
    "uneven.mp4": {
        "options": _OPEN_GOP,
        "stamps": [40 * n + 300 * (n // 17) + n % 3 for n in range(LENGTH)],
    },
    "broadcast.ts": {"options": _OPEN_GOP, "audio": [("mp2", {})]},
}
_COMMAND = f"""
import sys
from videodenoise.cli import main
from videodenoise.jobs import segmenter
segmenter.SEGMENT_FRAMES = segmenter.MAX_LOST_FRAMES = {SEGMENT}
sys.exit(main())
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@contextmanager
def disk_full_at(size):
    """No file may grow past `size` bytes."""
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Python would keep the bytecode of a late import cut short, and fail on it in every later run.
    with mock.patch.object(sys, "dont_write_bytecode", True):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def frames_and_times(path):
    return probing.pixels(probing.decoded(path)), probing.times(path)


def x264_crfs(path):
    """Those that the encoder of each segment noted in the stream."""
    return {float(crf) for crf in re.findall(rb" crf=([\d.]+) ", path.read_bytes())}


def whole_run(source, **options):
    output = source.with_name("whole.mkv")
    denoise_file(source, output, lossless=True, frames=LENGTH, overwrite=True, **options)
    return frames_and_times(output)


def start(*arguments):
    """The command in a process of its own, with short segments."""
    command = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)


def segments(folder):
    """Each finished segment, with what would change if it were written again."""
    found = {path: path.stat() for path in folder.rglob("*.segment")}
    return {path: (status.st_ino, status.st_mtime_ns) for path, status in found.items()}


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


class Watcher(Listener):
    """Notes the frames that are worked on, and presses Ctrl-C after `stop` of them."""

    def __init__(self, stop=None):
        self.frames, self._stop = [], stop

    def scored(self, score):
        self.frames.append(score.frame)
        if len(self.frames) == self._stop:
            raise KeyboardInterrupt


def job(source, output, encoding=LOSSLESS, reference=None, report=None, **settings):
    return Job(source, output, Settings(**settings), reference, report, encoding=encoding)


def interrupt(job, after):
    with pytest.raises(KeyboardInterrupt):
        run_job(job, Watcher(after))
