import errno
import os

import pytest

from videodenoise import DenoiseError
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
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DenoiseError, match=r"report\.csv: .*no space left"):
        write_whole(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
