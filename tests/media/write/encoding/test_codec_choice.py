"""Codecs, their options, and what they cannot hold."""

import re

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


@pytest.mark.parametrize(
    ("codec", "option", "shown"),
    [
        ("h264", "x264-params=crf=45", "H.264, crf 45"),
        ("h264", "x264opts=ref=1:crf=45", "H.264, crf 45"),
        ("h264", "x264-params=qp=48", "H.264, qp 48"),
        ("h264", "x264-params=bitrate=5", "H.264, bitrate 5"),
        ("h264", "crf=45", "H.264, crf 45"),
        ("hevc", "x265-params=crf=45", "HEVC, crf 45"),
        ("av1", "svtav1-params=crf=62", "AV1, crf 62"),
        ("vp9", "b=5k", "VP9, b 5k"),
    ],
)
def test_an_option_that_sets_the_rate_rules_and_is_shown(
    vdenoise, tmp_path, clip, codec, option, shown
):
    command = clip, "--codec", codec, "--sigma", 0, "-o"
    said = vdenoise(*command, "given.mkv", "--encoder-option", option).err
    assert set(re.findall(r"given.mkv \((.+)\)", said)) == {shown}
    vdenoise(*command, "fine.mkv", "--crf", 24)
    assert (tmp_path / "given.mkv").stat().st_size < (tmp_path / "fine.mkv").stat().st_size * 0.6
    ran = vdenoise(*command, "a.mkv", "--lossless", "--encoder-option", option, check=False)
    assert "both set the quality" in ran.refusal(2)


@pytest.mark.parametrize("size", [(64, 47), (63, 47), (64, 46)])
@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.mov"])
def test_an_odd_interlaced_size_gets_a_codec_that_holds_it(vdenoise, tmp_path, size, name):
    (width, height), source = size, tmp_path / "in.y4m"
    frame = bytes(width * height + 2 * -(-width // 2) * -(-height // 2))
    header = f"YUV4MPEG2 W{width} H{height} F25:1 It C420jpeg\n".encode()
    source.write_bytes(header + (b"FRAME\n" + frame) * 2)
    for quality in ([], ["--lossless"]):
        vdenoise(source, "-o", name, "--sigma", 0, "-y", *quality)
        assert [(f.width, f.height) for f in probing.decoded(tmp_path / name)] == [size] * 2
