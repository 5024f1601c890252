import pytest

from tests.small_clips import scene, write_y4m
from videodenoise.cli.batch_table import table_lines
from videodenoise.cli.terminal import text_width
from videodenoise.jobs.batch.entries import Entry

NOTE = "restored/a.mkv will not keep: Dolby Vision; a data track; the timecode of its second track"


def entries(name):
    return [
        Entry(f"tapes/{name}.avi", "done", f"restored/{name}.mkv", 180000, 0, 9000, 4.25, NOTE),
        Entry("tapes/b.mp4", "failed", note="it is not a video"),
    ]


@pytest.mark.parametrize("width", [60, 80, 120])
@pytest.mark.parametrize(
    "name", ["a", "1998/June in the mountains/tape 12", "東京" * 30, "x" * 150]
)
def test_the_table_fits_the_screen_and_loses_nothing(name, width):
    lines = table_lines(entries(name), width)
    assert max(map(text_width, lines)) <= width
    text = "".join(lines).replace(" ", "")
    for figure in ("180,000", "2h30min", "4.25"):
        assert text.count(figure) == 1
        text = text.replace(figure, "")
    for part in (f"tapes/{name}.avi", f"restored/{name}.mkv", NOTE, "it is not a video"):
        assert part.replace(" ", "") in text


def test_a_pipe_gets_one_line_for_each_file_and_a_screen_its_width(vdenoise, monkeypatch):
    write_y4m(name := f"{'tape' * 12}.y4m", scene(2))
    monkeypatch.delenv("COLUMNS", raising=False)
    assert len(vdenoise("batch", name, "-o", "out", "-n").out.splitlines()) == 2
    monkeypatch.setenv("COLUMNS", "80")
    assert max(map(len, vdenoise("batch", name, "-o", "out", "-n").out.splitlines())) <= 80
