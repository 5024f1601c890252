"""A reference that is stored in another way than the input."""

import pytest

import videodenoise as vd
from tests.media import probing
from tests.media.making import make_video

LOSSLESS = {"codec": "ffv1"}


@pytest.fixture
def clip(tmp_path):
    return make_video(tmp_path / "in.mkv", 4, pixel_format="yuv444p", **LOSSLESS)


def psnr(clip, reference, **options):
    output = clip.with_name("out.y4m")
    scores = vd.denoise_file(clip, output, reference=reference, sigma=0, **options)
    return [score.psnr for score in scores]


@pytest.mark.parametrize(
    ("name", "codec", "conversion"),
    [
        ("a.nut", "rawvideo", {"format": "yuv420p"}),
        ("a.mkv", "ffv1", {"format": "yuv444p16le"}),
        ("a.mp4", "libx264", {"format": "yuvj444p"}),
        ("a.mov", "png", {"format": "rgb24", "src_colorspace": "itu601"}),
        ("a.mov", "png", {"format": "rgb24", "src_colorspace": "itu709"}),
    ],
)
def test_the_same_picture_stored_in_another_way_matches(tmp_path, clip, name, codec, conversion):
    frames = [frame.reformat(**conversion) for frame in probing.decoded(clip)]
    options = {"qp": "0"} if codec == "libx264" else None
    reference = make_video(tmp_path / name, frames, codec=codec, rate=30, options=options)
    assert min(psnr(clip, reference)) > 46


def test_planes_that_were_copied_without_their_range_tag_match_exactly(tmp_path, clip):
    frames = probing.decoded(clip)
    reference = make_video(tmp_path / "a.mkv", frames, context={"color_range": 2}, **LOSSLESS)
    untagged = make_video(tmp_path / "b.nut", frames, codec="rawvideo")
    assert psnr(untagged, reference) == [float("inf")] * 4


def test_a_trim_takes_the_same_frames_from_both(tmp_path, clip):
    reference = make_video(tmp_path / "a.mkv", probing.decoded(clip), rate=10, **LOSSLESS)
    assert psnr(clip, reference, start=0.08) == [float("inf")] * 2


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"frames": 4, "size": (32, 32)}, "is 32x32, but .* is 48x32"),
        ({"frames": 3}, "has 3 frames, but .* needs 4"),
        ({"frames": 9}, "has 9 frames, but .* needs 4"),
        ({"frames": 4, "pixel_format": "gray"}, "is grey"),
    ],
)
def test_a_reference_that_cannot_match_is_refused_with_the_cause(tmp_path, clip, recipe, cause):
    with pytest.raises(vd.DenoiseError, match=cause):
        psnr(clip, make_video(tmp_path / "a.mkv", **recipe, **LOSSLESS))
    assert not list(tmp_path.glob("out*"))
