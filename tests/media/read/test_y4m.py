"""Frames whose lines differ in length."""

import io
from pathlib import Path

import pytest

from tests.media import probing
from tests.media.making import scene
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.y4m import Y4mPipe

LUMAS = scene(30)
TAGS = {
    "growing": lambda n: f" Xn={n}",
    "late": lambda n: " Itii" * (n == 20),
    "first": lambda n: " Xkey" * (n == 0),
    "long": lambda n: " X" + "a" * 200 * n,
    "as long as a frame": lambda n: (" X" + "a" * (LUMAS[0].size + 4)) * (n == 3),
}


def tagged(tags):
    frames = (f"FRAME{tags(n)}\n".encode() + luma.tobytes() for n, luma in enumerate(LUMAS))
    return b"YUV4MPEG2 W48 H32 F25:1 Cmono\n" + b"".join(frames)


@pytest.mark.parametrize("kind", TAGS)
def test_frame_tags_lose_no_frame_and_are_named(vdenoise, tmp_path, kind):
    (tmp_path / "in.y4m").write_bytes(tagged(TAGS[kind]))
    ran = vdenoise("in.y4m", "-o", "out.y4m", "--sigma", 0)
    assert "the tags on its frames" in ran.err
    assert "damaged" not in ran.err
    assert (probing.lumas("out.y4m") == LUMAS).all()
    with open_source("in.y4m") as source:
        lead, pictures = source.seek(25, 2)
        assert lead == 2
        assert [p.planes[0].tolist() for p in pictures] == LUMAS[23:].tolist()


def test_a_damaged_line_among_tagged_ones_costs_one_frame(vdenoise, tmp_path):
    data = tagged(TAGS["growing"]).replace(b"FRAME Xn=10\n", b"garbage")
    (tmp_path / "in.y4m").write_bytes(data)
    assert "1 frame is missing" in vdenoise("in.y4m", "-o", "out.y4m", "--sigma", 0).err
    assert probing.lumas("out.y4m").tolist() == [*LUMAS[:10].tolist(), *LUMAS[11:].tolist()]


def test_a_seek_in_a_pipe_reads_no_further_than_it_is_asked():
    stream = io.BytesIO(tagged(TAGS["growing"]))
    lead, pictures = Y4mPipe("pipe", stream).seek(25, 20)
    assert (lead, next(pictures).pts) == (20, 5)
    assert stream.tell() < 8 * LUMAS[0].size
    assert [p.planes[0].tolist() for p in pictures] == LUMAS[6:].tolist()


@pytest.mark.parametrize(("trim", "length"), [([], 30), (["--start", 0.2, "--frames", 9], 9)])
def test_a_pipes_stated_length_is_the_total_and_is_passed_on(vdenoise, monkeypatch, trim, length):
    data = tagged(lambda _: "").replace(b"Cmono", b"Cmono XLENGTH=30")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert f"/{length} frames" in vdenoise("-", "-o", "out.y4m", "--sigma", 0, *trim).err
    assert f" XLENGTH={length}\n".encode() in Path("out.y4m").read_bytes()[:99]


def test_a_pipe_that_ends_before_its_stated_length_lacks_the_rest():
    data = tagged(lambda _: "").replace(b"Cmono", b"Cmono XLENGTH=34")
    assert sum(picture.missing for picture in Y4mPipe("pipe", io.BytesIO(data)).pictures()) == 4
