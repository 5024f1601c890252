"""An output whose name cannot be had costs neither the old files nor the work."""

import errno
import os
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import videodenoise as vd
from tests.media import probing
from tests.media.making import make_y4m, scene


@pytest.fixture
def player(monkeypatch):
    """Opens a file as a player does. Other systems are made to refuse what Windows refuses."""
    held = set()

    def refusing(function):
        def call(*paths, **options):
            if held & {os.path.abspath(path) for path in paths}:
                raise PermissionError(errno.EACCES, "The file is in use")
            return function(*paths, **options)

        return call

    if sys.platform != "win32":
        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    with ExitStack() as files:
        yield lambda path: held.add(os.path.abspath(files.enter_context(open(path, "rb")).name))


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_y4m(Path("in.y4m"), scene(4))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def denoise(clip, output, meanwhile, **options):
    def progress(done, _total):
        if done == 2:
            meanwhile()

    vd.denoise_file(clip, output, sigma=0, progress=progress, **options)


OUTPUTS = [
    ("out.y4m", "out.y4m", "out-new.y4m"),
    ("out/", "out/frame000003.png", "out-new"),
    ("f%d.png", "f3.png", "frames-new"),
]


@pytest.mark.parametrize(("output", "opened", "_"), OUTPUTS)
def test_an_old_output_that_is_open_is_refused_before_the_work(
    vdenoise, clip, player, output, opened, _
):
    vdenoise(clip, "-o", output, "--sigma", 0)
    before = contents()
    player(opened)
    line = vdenoise(clip, "-o", output, "--sigma", 0, "-y", check=False).refusal(1)
    assert f"{Path(opened)}: cannot be replaced" in line
    assert "close the program" in line
    assert contents() == before


@pytest.mark.parametrize(("output", "opened", "spare"), OUTPUTS)
def test_an_old_output_that_is_opened_meanwhile_stays_and_so_does_the_result(
    clip, player, output, opened, spare
):
    vd.denoise_file(make_y4m(Path("old.y4m"), scene(5)[::-1]), output, sigma=0)
    before = contents()
    with pytest.raises(vd.DenoiseError, match=f"cannot be replaced .* is kept as {spare}$"):
        denoise(clip, output, lambda: player(opened), overwrite=True)
    after = contents()
    assert {path: after[path] for path in before} == before
    made = sorted(after.keys() - before.keys())
    assert {path.parts[0] for path in made} == {spare}
    assert np.array_equal(np.concatenate([probing.lumas(path) for path in made]), scene(4))


def test_old_pictures_are_put_back_if_one_is_opened_at_the_last_moment(clip, player, monkeypatch):
    vd.denoise_file(make_y4m(Path("old.y4m"), scene(5)[::-1]), "out/", sigma=0)
    before, replace = contents(), os.replace

    def opening_another(source, destination):
        if Path(source) == Path("out/frame000001.png"):
            player("out/frame000004.png")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", opening_another)
    with pytest.raises(vd.DenoiseError, match="is kept as out-new"):
        vd.denoise_file(clip, "out/", sigma=0, overwrite=True)
    assert {p: data for p, data in contents().items() if p.parts[0] != "out-new"} == before
    assert [len(os.listdir(folder)) for folder in ("out", "out-new")] == [5, 4]


def test_a_file_that_takes_the_name_meanwhile_stays_and_so_does_the_result(clip):
    Path("out-new.y4m").touch()
    with pytest.raises(vd.DenoiseError, match=r"already exists; .* is kept as out-new2\.y4m"):
        denoise(clip, "out.y4m", lambda: Path("out.y4m").write_text("another"))
    assert Path("out.y4m").read_text() == "another"
    assert np.array_equal(probing.lumas("out-new2.y4m"), scene(4))


def test_a_result_that_can_take_no_name_stays_where_it_was_made(clip, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with pytest.raises(vd.DenoiseError, match="is kept as ") as raised:
        denoise(clip, "out.y4m", lambda: monkeypatch.setattr(os, "replace", refuse))
    assert np.array_equal(probing.lumas(str(raised.value).partition("kept as ")[2]), scene(4))


def test_a_report_that_is_opened_meanwhile_is_kept_under_another_name(clip, player):
    Path("r.csv").write_text("old")
    options = {"overwrite": True, "report": "r.csv", "reference": clip}
    with pytest.raises(vd.DenoiseError, match=r"is kept as r-new\.csv"):
        denoise(clip, "out.y4m", lambda: player("r.csv"), **options)
    assert Path("r.csv").read_text() == "old"
    assert len(Path("r-new.csv").read_text().splitlines()) == 5


def test_pictures_reach_a_folder_that_is_on_another_drive(clip, monkeypatch):
    Path("out").mkdir()
    replace = os.replace

    def within_a_drive(source, destination):
        if (Path(source).parts[0] == "out") != (Path(destination).parts[0] == "out"):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", within_a_drive)
    vd.denoise_file(clip, "out/", sigma=0)
    pictures = [probing.lumas(path)[0] for path in sorted(Path("out").iterdir())]
    assert np.array_equal(pictures, scene(4))


@pytest.mark.parametrize("output", ["out.y4m", "out/"])
def test_a_drive_that_numbers_no_file_still_tells_input_from_output(
    vdenoise, clip, monkeypatch, output
):
    def unnumbered(function):
        def call(*arguments, **options):
            status = function(*arguments, **options)
            times = {f"st_{t}time_ns": getattr(status, f"st_{t}time_ns") for t in "amc"}
            return os.stat_result((status[0], 0, *status[2:]), times)

        return call

    vdenoise(clip, "-o", output, "--sigma", 0)
    for name in ("stat", "fstat"):
        monkeypatch.setattr(os, name, unnumbered(getattr(os, name)))
    vdenoise(clip, "-o", output, "--sigma", 0, "-y")
    assert "would replace" in vdenoise(output, "-o", output, "-y", check=False).refusal(2)
