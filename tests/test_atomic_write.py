import errno
import os
import sys
from types import SimpleNamespace

import pytest

from tests.media.making import make_y4m, scene
from videodenoise import DenoiseError, atomic_write
from videodenoise.atomic_write import check_destination, write_whole


def test_a_hard_link_to_an_input_is_that_input(tmp_path):
    (tmp_path / "input").touch()
    os.link(tmp_path / "input", tmp_path / "output")
    with pytest.raises(DenoiseError, match="would replace"):
        check_destination(tmp_path / "output", overwrite=True, others=[tmp_path / "input"])


def test_a_check_that_passes_leaves_nothing(tmp_path):
    check_destination(tmp_path / "report.csv", overwrite=False)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "report.csv"
    path.write_text("old")
    monkeypatch.setattr(atomic_write, "sync_to_drive", full)
    with pytest.raises(DenoiseError, match=r"report\.csv: .*no space left"):
        write_whole(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no fcntl")
@pytest.mark.parametrize("output", ["out.y4m", "out/"])
def test_on_macos_the_drive_is_told_to_empty_its_cache(vdenoise, tmp_path, monkeypatch, output):
    import fcntl

    synced = set()
    monkeypatch.setattr(atomic_write, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, how: synced.add((os.fstat(file).st_ino, how)))
    source = make_y4m(tmp_path / "in.y4m", scene(1))
    vdenoise(source, "-o", output, "--sigma", 0, "--report", "r.csv", "--reference", source)
    written = [path for path in tmp_path.rglob("*.*") if path != source]
    assert len(written) == 2
    assert {(path.stat().st_ino, 51) for path in written} <= synced
