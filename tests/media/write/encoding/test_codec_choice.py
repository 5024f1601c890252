"""Codecs, their options, and what they cannot hold."""

import pytest

from tests.media import probing
from tests.media.making import make_video


@pytest.fixture
def clip(tmp_path):
    return make_video(tmp_path / "in.mp4", 5, size=(64, 64), sigma=25)


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9", "prores", "ffv1"])
def test_each_codec_is_written_with_every_frame(vdenoise, tmp_path, clip, codec):
    vdenoise(clip, "-o", "out.mkv", "--codec", codec, "--sigma", 0)
    assert probing.codec(tmp_path / "out.mkv") == codec
    assert probing.times(tmp_path / "out.mkv") == probing.times(clip)


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9", "ffv1"])
def test_each_codec_but_prores_can_be_lossless(vdenoise, tmp_path, clip, codec):
    vdenoise(clip, "-o", "out.mp4", "--codec", codec, "--lossless", "--sigma", 0)
    after = probing.decoded(tmp_path / "out.mp4")
    assert probing.pixels(after) == probing.pixels(probing.decoded(clip))


def test_a_higher_crf_gives_a_smaller_file(vdenoise, tmp_path, clip):
    for crf in (10, 40):
        vdenoise(clip, "-o", f"{crf}.mp4", "--crf", crf, "--sigma", 0)
    assert (tmp_path / "40.mp4").stat().st_size < (tmp_path / "10.mp4").stat().st_size / 2


def test_an_option_reaches_the_encoder(vdenoise, tmp_path, clip):
    vdenoise(clip, "-o", "out.mp4", "--encoder-option", "g=1", "--sigma", 0)
    assert all(frame.key_frame for frame in probing.decoded(tmp_path / "out.mp4"))


@pytest.mark.parametrize("option", ["nonsense=1", "preset=zip", "x264-params=nonsense=1"])
def test_an_option_that_the_encoder_does_not_take_is_refused(vdenoise, clip, option):
    line = vdenoise(clip, "--encoder-option", option, check=False).refusal(2)
    assert "nonsense" in line or "zip" in line


def test_a_codec_says_what_it_would_lose(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mkv", 2, codec="ffv1", pixel_format="yuva444p16le")
    first = vdenoise(source, "-o", "out.mp4", "--codec", "h264", "--sigma", 0).err.splitlines()[0]
    assert "alpha" in first
    assert "16-bit depth (it becomes 10-bit)" in first
    ran = vdenoise(source, "-o", "exact.mp4", "--codec", "h264", "--lossless", check=False)
    assert "cannot be lossless" in ran.refusal(1)
