"""Soft telecine comes out at the film's rate."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media import probing
from tests.media.discs import FIELD, make_telecined
from tests.media.making import make_video
from videodenoise.jobs import segmenter
from videodenoise.media.read.opening import open_source

FILM = Fraction(24000, 1001)


def seconds(path):
    return np.array([float(frame.pts * frame.time_base) for frame in probing.decoded(path)])


@pytest.mark.parametrize("cadence", [[3, 2], [2, 3]])
@pytest.mark.parametrize("name", ["in.vob", "in.mkv", "in.ts", "in.mp4", "in.m2v"])
def test_film_has_its_own_rate_in_y4m(vdenoise, tmp_path, name, cadence):
    ran = vdenoise(make_telecined(tmp_path / name, cadence * 15), "-o", "out.y4m", "--sigma", 0)
    assert b" F24000:1001 Ip " in (tmp_path / "out.y4m").read_bytes()[:60]
    assert len(probing.decoded("out.y4m")) == 30
    assert "rate" not in ran.err.splitlines()[0].partition("will not keep")[2]


@pytest.mark.parametrize("output", ["out.mkv", "out.mp4", "out.ts"])
@pytest.mark.parametrize("name", ["in.vob", "in.mkv"])
def test_film_is_even_and_in_step_with_its_audio(vdenoise, tmp_path, name, output):
    source = make_telecined(tmp_path / name, [3, 2] * 15)
    vdenoise(source, "-o", output, "--sigma", 0)
    assert np.diff(seconds(output)) == pytest.approx([1 / FILM] * 29, abs=0.0015)
    with av.open(output) as file:
        assert file.streams.video[0].guessed_rate == pytest.approx(FILM, rel=0.002)
    before, after = (
        seconds(p) - probing.packets(p, "audio")[0][0] / 1000 for p in (source, output)
    )
    assert after[:-1] == pytest.approx(before[:-1], abs=0.01)


def test_film_after_a_logo_in_video_is_found_and_the_logo_keeps_its_times(vdenoise, tmp_path):
    fields = [2] * 60 + [3, 2] * 100
    source = make_telecined(tmp_path / "in.mkv", fields)
    vdenoise(source, "-o", "out.mkv", "--sigma", 0)
    assert probing.times("out.mkv")[:60] == probing.times(source)[:60]
    assert np.diff(seconds("out.mkv")[60:]) == pytest.approx([1 / FILM] * 199, abs=0.0015)
    assert "variable frame rate" in vdenoise(source, "-o", "out.y4m", "--sigma", 0).err
    assert b" F24000:1001 " in (tmp_path / "out.y4m").read_bytes()[:60]


def test_another_cadence_gives_its_mean_rate(tmp_path):
    with open_source(make_telecined(tmp_path / "in.mkv", [3, 2, 3, 2, 2] * 12)) as source:
        assert source.clip.rate == 25


def test_plain_video_is_left_alone(tmp_path):
    with open_source(make_telecined(tmp_path / "in.vob", [2] * 80)) as source:
        assert (source.clip.rate, source.clip.pulldown_field) == (1 / (2 * FIELD), None)


@pytest.mark.parametrize("name", ["in.vob", "in.mkv"])
def test_seeking_in_film_gives_the_times_that_reading_from_the_start_does(tmp_path, name):
    def seen(pictures):
        return [
            (picture.pts, picture.duration, picture.planes[0].tobytes()) for picture in pictures
        ]

    with open_source(make_telecined(tmp_path / name, [3, 2] * 50, sigma=20)) as source:
        whole = seen(source.pictures())
        assert len(source.landmarks()) == 100
        for number in (1, 44, 63, 80, 99):
            assert seen(source.seek(whole[number][0])[1]) == whole[number:]


def test_film_stays_even_across_segments(vdenoise, tmp_path, monkeypatch):
    monkeypatch.setattr(segmenter, "SEGMENT_FRAMES", 7)
    vdenoise(make_telecined(tmp_path / "in.vob", [3, 2] * 15), "-o", "out.mp4", "--sigma", 0)
    assert np.diff(seconds("out.mp4")) == pytest.approx([1 / FILM] * 29, abs=0.0002)


def test_y4m_says_when_its_one_rate_puts_frames_out_of_step(vdenoise, tmp_path):
    source = make_video(
        tmp_path / "in.mkv", 70, stamps=[40 * n + 500 * (n > 60) for n in range(70)]
    )
    assert "up to 0.5 s from their times" in vdenoise(source, "-o", "out.y4m", "--sigma", 0).err
