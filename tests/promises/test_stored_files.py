"""Files that each release wrote open whole. See stored/README.md for how they were made."""

import csv
import json
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import av
import numpy as np
import pytest

import videodenoise as vd
from videodenoise.cli.summary import JobDisplay

RELEASES = sorted(Path(__file__).with_name("stored").glob("*.*.*"))
MODIFIED = 1_700_000_000
FINISHED = 5  # frames in each job's one segment
# By output: between them they put every kind of value into a job's digest.
JOBS = {
    "default.mp4": "",
    "paper.mkv": "--preset paper --order 1 --patch 5 --iterations 3 --sigma 14 --lossless "
    "--start 0.04 --duration 10 --frames 10 --reference clean.y4m",
    "profile.y4m": "--preset fast --profile profile.json --strength 1.2 --chroma-strength 2 "
    "--keep-grain 0.1 --refine",
    "nlm.mkv": "--method nlm --param h=12 --param window=5 --patch 5 --codec h264 --crf 20 "
    "--encoder-option preset=fast",
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    """A release's folder, with a copy of it in the test's own."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    for clip in (*tmp_path.glob("noisy.*"), tmp_path / "clean.y4m"):
        os.utime(clip, (MODIFIED, MODIFIED))
    return request.param


def frames(path):
    with av.open(str(path)) as container:
        return np.stack([frame.to_ndarray() for frame in container.decode(video=0)]).astype(int)


def read(path):
    if Path(path).suffix == ".json":
        return json.loads(Path(path).read_text())
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def assert_holds(new, old, where="the file"):
    """Every field of the old document is in the new one, with its value. More may have come."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), where
        for key in old.keys() - {"seconds"}:
            assert_holds(new[key], old[key], f"{where}: {key}")
    elif isinstance(old, list):
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{where}: {index}")
    elif new != old:
        assert float(new) == pytest.approx(float(old), rel=1e-3), where


def test_a_profile_loads_with_every_figure_and_survives_saving_again(stored, tmp_path):
    profile = vd.load_profile(stored / "profile.json")
    stored_planes = read(stored / "profile.json")["planes"].values()
    for plane, old in zip(profile.planes, stored_planes, strict=True):
        assert (plane.sigma, plane.persistence) == (old["sigma"], old["persistence"])
        curve = np.multiply(old["by_brightness"], (1, old["sigma"]))
        np.testing.assert_allclose(plane.curve, curve, rtol=1e-3)
        np.testing.assert_allclose(plane.spectrum, np.ravel(old["spectrum"]), rtol=1e-3)
    vd.save_profile(profile, tmp_path / "again.json")
    again = vd.load_profile(tmp_path / "again.json")
    if stored.name == "0.3.0":  # its spectrum's mean is 0.99986, so a last figure rounds anew
        assert_holds(*(json.loads(json.dumps(asdict(each))) for each in (again, profile)))
    else:
        assert again == profile


@pytest.mark.parametrize("name", ["report.csv", "report.json"])
def test_a_report_still_has_every_column_with_its_meaning(stored, vdenoise, name):
    command = "noisy.y4m -o out.y4m --preset paper --reference clean.y4m --overwrite --report"
    Path(name).unlink()
    vdenoise(*command.split(), name)
    assert_holds(read(name), read(stored / name))


@pytest.mark.parametrize("name", ["table.csv", "table.json"])
def test_a_batch_knows_an_earlier_table_and_replaces_it_with_the_same_columns(
    stored, vdenoise, name
):
    os.utime(name, (MODIFIED, MODIFIED))
    vdenoise("batch", "noisy.y4m", "-o", "restored", "--preset", "paper", "--report", name)
    assert os.path.getmtime(name) > MODIFIED
    assert_holds(read(name), read(stored / name))


def resume(vdenoise, output, *more):
    said = vdenoise("noisy.y4m", "-o", output, *JOBS[output].split(), *more).err
    assert f"{FINISHED} frames were finished by an earlier run" in said
    assert "afresh" not in said
    assert "damaged" not in said
    assert not Path(f"{output}.vdenoise-partial").exists()
    return said


@pytest.mark.parametrize("output", ["default.mp4", "nlm.mkv"])
def test_a_half_finished_job_is_resumed_and_says_if_the_release_has_changed(
    stored, vdenoise, output
):
    said = resume(vdenoise, output)
    assert frames(output).shape == frames("noisy.y4m").shape
    if vd.__version__ != stored.name:
        assert f"are from videodenoise {stored.name}" in said


@pytest.mark.parametrize("stored", RELEASES[1:2], ids=lambda folder: folder.name, indirect=True)
def test_a_job_begun_at_the_fixed_crf_ends_at_it_however_often_it_is_stopped(
    stored, vdenoise, monkeypatch
):
    command = "noisy.mp4 -o compressed.mp4 --preset fast --dust --deflicker --reference clean.y4m"
    with monkeypatch.context() as patch:
        patch.setattr(JobDisplay, "scored", mock.Mock(side_effect=KeyboardInterrupt))
        assert vdenoise(*command.split(), check=False).status == 130
    said = vdenoise(*command.split()).err
    assert f"{FINISHED} frames were finished by an earlier run" in said
    assert "crf 15" in said
    assert frames("compressed.mp4").shape == frames("noisy.y4m").shape
    assert "crf 15" not in vdenoise(*command.split(), "--overwrite").err


@pytest.mark.parametrize("stored", RELEASES[2:], ids=lambda folder: folder.name, indirect=True)
def test_a_job_ends_at_the_crf_that_was_chosen_when_it_began(stored, vdenoise):
    command = "noisy.mp4 -o compressed.mp4 --preset fast --dust --deflicker --reference clean.y4m"
    said = vdenoise(*command.split()).err
    assert f"{FINISHED} frames were finished by an earlier run" in said
    assert "crf 14" in said


def test_the_finished_frames_of_a_job_with_a_profile_are_the_old_releases_own(stored, vdenoise):
    resume(vdenoise, "profile.y4m")
    result, whole = frames("profile.y4m"), frames("profile.whole.y4m")
    assert result.shape == whole.shape
    np.testing.assert_array_equal(result[:FINISHED], whole[:FINISHED])


def test_a_resumed_paper_job_has_no_seam_and_scores_every_frame(stored, vdenoise):
    resume(vdenoise, "paper.mkv", "--report", "resumed.csv")
    assert np.abs(frames("paper.mkv") - frames("paper.whole.mkv")).max() <= 1
    rows = read("resumed.csv")
    assert [int(row["frame"]) for row in rows] == list(range(10))
    assert all(float(row["psnr"]) > float(row["psnr_noisy"]) + 3 for row in rows)
    had_osa = stored.name >= "0.3.0"
    assert [bool(row["osa_psnr"]) for row in rows] == [had_osa] * FINISHED + [True] * FINISHED
