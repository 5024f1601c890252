"""A job is finished only when all that was asked for exists, and no fault costs finished work."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.jobs.running import SEGMENT, Watcher, interrupt, job, segments
from tests.media import probing
from tests.media.making import make_y4m, scene
from videodenoise.errors import DenoiseError
from videodenoise.jobs import grain_table, pipeline
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Listener

FULL_DISK = OSError(errno.ENOSPC, "No space left on device")
pytestmark = pytest.mark.usefixtures("short_segments")


def copying(folder, frames):
    return job(make_y4m(folder / "in.y4m", scene(frames, sigma=9)), folder / "out.y4m", sigma=0)


def failing(error):
    def fail(*_):
        raise error

    return fail


class Meddler(Listener):
    def __init__(self, action):
        self._action = action

    def scored(self, score):
        if score.frame == 2:
            self._action()


@pytest.mark.parametrize("frames", [5, 2 * SEGMENT + 5])
@pytest.mark.parametrize(
    ("module", "writer", "error"),
    [(grain_table, "write_whole", FULL_DISK), (pipeline, "write_report", KeyboardInterrupt())],
)
def test_a_rerun_writes_a_lost_table_or_report_without_denoising(
    tmp_path, monkeypatch, frames, module, writer, error
):
    asked = copying(tmp_path, frames)
    asked = replace(
        asked, reference=asked.input, report=tmp_path / "a.csv", grain_table=tmp_path / "a.tbl"
    )
    with monkeypatch.context() as patch:
        patch.setattr(module, writer, failing(error))
        with pytest.raises((DenoiseError, KeyboardInterrupt)):
            run_job(asked)
    assert not asked.output.exists()
    run_job(asked, watcher := Watcher())
    assert watcher.frames == []
    assert {path.name for path in tmp_path.iterdir()} == {"in.y4m", "out.y4m", "a.csv", "a.tbl"}
    assert len(asked.report.read_text().splitlines()) == frames + 1
    assert np.array_equal(probing.lumas(asked.output), scene(frames, sigma=9))


def test_a_rerun_does_not_replace_a_table_that_was_edited_meanwhile(tmp_path, monkeypatch):
    asked = copying(tmp_path, 5)
    asked = replace(asked, report=tmp_path / "a.html", grain_table=tmp_path / "a.tbl")
    monkeypatch.setattr(pipeline.Pipeline, "_final_snapshot", failing(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        run_job(asked)
    asked.grain_table.write_text("edited")
    with pytest.raises(DenoiseError, match="already exists"):
        run_job(asked)


def test_a_batch_does_not_skip_a_file_whose_table_was_lost(vdenoise, tmp_path, monkeypatch):
    make_y4m(tmp_path / "in.y4m", scene(5))
    command = "batch", "in.y4m", "-o", "out", "--sigma", 0, "--grain-table"
    with monkeypatch.context() as patch:
        patch.setattr(grain_table, "write_whole", failing(FULL_DISK))
        assert vdenoise(*command, check=False).status == 1
    assert "Resuming" in vdenoise(*command).err
    assert Path("out/in.y4m.tbl").exists()


@pytest.mark.parametrize("suffix", [".segment", ".json"])
def test_a_passing_read_error_costs_no_segment(tmp_path, monkeypatch, suffix):
    asked = copying(tmp_path, 3 * SEGMENT)
    interrupt(asked, 2 * SEGMENT + 5)
    finished, usual_open = segments(tmp_path), Path.open

    def flaky_open(path, *arguments, **keywords):
        if path.suffix == suffix:
            raise OSError(errno.EIO, "Input/output error")
        return usual_open(path, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", flaky_open)
        with pytest.raises(DenoiseError, match=rf"\{suffix}: cannot be read \(input/output"):
            run_job(asked)
    assert segments(tmp_path) == finished
    assert run_job(asked).resumed == 2 * SEGMENT


@pytest.mark.parametrize("frames", [SEGMENT - 5, 3 * SEGMENT])
@pytest.mark.parametrize("role", ["input", "reference"])
def test_a_file_that_is_rewritten_midway_gives_no_output(tmp_path, frames, role):
    asked = replace(copying(tmp_path, frames), reference=tmp_path / "clean.y4m")
    make_y4m(asked.reference, scene(frames))
    path = getattr(asked, role)
    os.utime(path, (1, 1))

    def rewrite():
        with path.open("r+b") as file:
            file.seek(-100, os.SEEK_END)
            file.write(bytes(100))

    with pytest.raises(DenoiseError, match=f"{path.name}: it changed while it was read"):
        run_job(asked, Meddler(rewrite))
    assert not asked.output.exists()


def test_a_moved_input_is_named_and_the_job_is_whole_once_it_is_back(tmp_path):
    folder, elsewhere, frames = tmp_path / "frames", tmp_path / "elsewhere", scene(3 * SEGMENT)
    folder.mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{number:03}.png")
    asked = job(folder, tmp_path / "out.y4m", sigma=0)
    with pytest.raises(DenoiseError, match=r"000\.png: this input was moved or removed"):
        run_job(asked, Meddler(lambda: folder.rename(elsewhere)))
    elsewhere.rename(folder)
    assert run_job(asked).missing == 0
    assert np.array_equal(probing.lumas(asked.output), frames)
