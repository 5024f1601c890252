import os

import pytest
from PIL import Image

from tests.media.making import make_video, scene

LONG_AGO = 1_000_000_000


@pytest.mark.parametrize("output", ["out.mp4", "out.y4m"])
def test_a_file_takes_the_inputs_date_only_when_asked(vdenoise, tmp_path, output):
    os.utime(make_video(tmp_path / "in.mp4"), (LONG_AGO, LONG_AGO))
    vdenoise("in.mp4", "-o", output, "--sigma", 0)
    assert os.stat(output).st_mtime > LONG_AGO
    vdenoise("in.mp4", "-o", output, "--sigma", 0, "--keep-times", "--overwrite")
    assert os.stat(output).st_mtime == LONG_AGO


@pytest.mark.parametrize(("output", "written"), [("out/", "out/f{}.png"), ("g%d.png", "g{}.png")])
def test_each_picture_takes_the_date_of_its_own_input(vdenoise, tmp_path, output, written):
    for number, luma in enumerate(scene(3), 7):
        Image.fromarray(luma).save(tmp_path / f"f{number}.png")
        os.utime(tmp_path / f"f{number}.png", (LONG_AGO, LONG_AGO + number))
    vdenoise("f%d.png", "-o", output, "--sigma", 0, "--keep-times")
    assert [os.stat(written.format(n)).st_mtime - LONG_AGO for n in (7, 8, 9)] == [7, 8, 9]


def test_a_batch_keeps_dates_too(vdenoise, tmp_path):
    (tmp_path / "in").mkdir()
    os.utime(make_video(tmp_path / "in" / "a.mp4"), (LONG_AGO, LONG_AGO))
    vdenoise("batch", "in", "-o", "out", "--sigma", 0, "--keep-times")
    assert [path.stat().st_mtime for path in (tmp_path / "out").glob("*.mp4")] == [LONG_AGO]
