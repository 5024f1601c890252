"""Pictures become a video that plays everywhere, at the rate that is asked for."""

from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from tests.media import probing
from tests.media.making import make_video, make_y4m, samples, scene
from videodenoise.errors import UsageError
from videodenoise.media.options import parse_rate

ORANGE = (230, 120, 20)


def pictures(folder, suffix="png", mode="RGB", size=(48, 32)):
    folder.mkdir()
    for number in range(6):
        picture = Image.new("RGB", size, ORANGE).convert("L" if mode == "I;16" else mode)
        if mode == "I;16":
            picture = Image.fromarray(np.asarray(picture).astype(np.uint16) * 257)
        picture.save(
            folder / f"f{number}.{suffix}", **({"quality": 100} if suffix == "jpg" else {})
        )
    return folder


def rate(path):
    with av.open(path) as file:
        return file.streams.video[0].guessed_rate


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        ("png", "RGB"),
        ("png", "RGBA"),
        ("png", "L"),
        ("png", "I;16"),
        ("jpg", "RGB"),
        ("tif", "RGB"),
    ],
)
def test_pictures_give_tagged_420_with_the_same_colours(vdenoise, tmp_path, suffix, mode):
    vdenoise(pictures(tmp_path / "in", suffix, mode), "-o", "out.mp4", "--fps", 24, "--sigma", 0)
    frames = probing.decoded("out.mp4")
    frame = frames[0]
    assert (len(frames), rate("out.mp4"), probing.codec("out.mp4")) == (6, 24, "h264")
    assert (frame.format.name, frame.color_range) == ("yuv420p", 1)
    assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (6, 1, 13)
    stored = [int(plane[4, 4]) for plane in samples(frame)]
    assert stored == pytest.approx(
        [137.5, 67.8, 183.5] if "RGB" in mode else [137, 128, 128], abs=1.5
    )


def test_an_odd_size_grows_by_a_pixel_and_says_so(vdenoise, tmp_path):
    ran = vdenoise(pictures(tmp_path / "in", size=(49, 33)), "-o", "out.mp4", "--sigma", 0)
    assert "to make 50x34" in ran.err
    facts = probing.describe("out.mp4")
    assert (facts["size"], facts["format"]) == ((50, 34), "yuv420p")
    assert np.ptp(probing.lumas("out.mp4")) <= 1


def test_lossless_pictures_stay_rgb(vdenoise, tmp_path):
    vdenoise(pictures(tmp_path / "in"), "-o", "out.mp4", "--lossless", "--sigma", 0)
    assert (probing.decoded("out.mp4")[0].to_ndarray(format="rgb24") == ORANGE).all()


@pytest.mark.parametrize("name", ["in.y4m", "in.h264"])
def test_a_trim_counts_at_the_given_rate(vdenoise, tmp_path, name):
    path = tmp_path / name
    make_y4m(path, scene(12)) if name == "in.y4m" else make_video(path, 12)
    vdenoise(name, "-o", "out.mp4", "--fps", 10, "--start", 0.5, "--sigma", 0)
    assert probing.times("out.mp4") == list(range(0, 700, 100))


def test_a_video_with_times_of_its_own_refuses_a_rate(vdenoise, tmp_path):
    ran = vdenoise(make_video(tmp_path / "in.mp4"), "--fps", 10, check=False)
    assert "their own times" in ran.refusal(2)


def test_rates_are_read_as_people_type_them():
    film = Fraction(24000, 1001)
    assert {parse_rate(r) for r in ("23.976", "23,98", "24000/1001", 24000 / 1001, film)} == {film}
    assert [parse_rate(r) for r in (24, "12.5", "1/5", " 30 fps")] == [24, 12.5, Fraction(1, 5), 30]
    for wrong in ("0", "-1", "nan", "1/0", "", "fast", 1e9):
        with pytest.raises(UsageError, match="fps cannot be"):
            parse_rate(wrong)
