"""Animated WebP, APNG and GIF, as Pillow writes and reads them."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageSequence

from tests.media import probing
from tests.media.making import make_video, scene

DURATIONS = [40, 100, 20, 500, 70]
KINDS = ["webp", "apng", "gif"]


def frames(alpha):
    """Of fewer than 256 colours, with a hole that moves."""
    luma = scene(5)
    values = np.stack([luma, 255 - luma, luma // 2, np.full_like(luma, 255)], -1)
    for number in range(5 * alpha):
        values[number, 4:12, 8 * number : 8 * number + 8] = 0
    return values


def animation(path, values, **options):
    mode = "RGB" if values[..., 3].all() else "RGBA"
    first, *rest = (Image.fromarray(frame).convert(mode) for frame in values)
    kinds = {".webp": {"lossless": True}, ".gif": {"disposal": 2}}
    options = {"duration": DURATIONS, "loop": 0} | kinds.get(path.suffix, {}) | options
    first.save(path, save_all=True, append_images=rest, **options)
    return path


def shown(path):
    """Its frames, black where they are transparent, and their durations."""
    values, durations = [], []
    with Image.open(path) as image:
        for frame in ImageSequence.Iterator(image):
            values.append(np.array(frame.convert("RGBA")))
            durations.append(frame.info["duration"])
    values = np.array(values)
    return values * (values[..., 3:] > 0), durations


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("new", KINDS)
@pytest.mark.parametrize("old", KINDS)
def test_frames_and_times_pass_between_all_three_kinds(vdenoise, tmp_path, old, new, alpha):
    source = animation(tmp_path / f"in.{old}", frames(alpha))
    ran = vdenoise(source, "-o", f"out.{new}", "--sigma", 0)
    assert ("warning" in ran.err) == (new == "gif" != old)
    values, durations = shown(f"out.{new}")
    assert np.array_equal(values, shown(source)[0])
    assert durations == DURATIONS
    if new != "webp":  # which FFmpeg cannot read
        assert probing.times(f"out.{new}") == [0, 40, 140, 160, 660]


def test_an_animated_webp_becomes_a_video_with_its_times(vdenoise, tmp_path):
    source = animation(tmp_path / "in.webp", frames(False))
    assert "warning" not in vdenoise(source, "-o", "out.mkv", "--sigma", 0, "--lossless").err
    assert probing.times("out.mkv") == [0, 40, 140, 160, 660]
    result = [frame.to_ndarray(format="rgba") for frame in probing.decoded("out.mkv")]
    assert np.array_equal(result, frames(False))


def test_an_animated_webp_is_denoised_into_one_with_its_profile(vdenoise, tmp_path):
    clean = frames(False)
    noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape) * (1, 1, 1, 0)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    animation(tmp_path / "in.webp", noisy.clip(0, 255).astype(np.uint8), icc_profile=profile)
    assert "warning" not in vdenoise("in.webp", "--preset", "fast", "--threads", 1).err
    assert np.std(shown("in.denoised.webp")[0] - clean.astype(float)) < 0.6 * np.std(noisy - clean)
    with Image.open("in.denoised.webp") as image:
        assert image.info["icc_profile"] == profile


def test_a_part_of_an_animated_webp_keeps_its_frames_and_times(vdenoise, tmp_path):
    source = animation(tmp_path / "in.webp", frames(True))
    vdenoise(source, "-o", "out.png", "--sigma", 0, "--start", 0.1, "--frames", 2)
    values, durations = shown("out.png")
    assert np.array_equal(values, frames(True)[2:4])
    assert durations == [20, 500]


def test_an_animated_webp_that_is_cut_short_is_read_as_far_as_it_goes(vdenoise, tmp_path):
    data = animation(tmp_path / "in.webp", frames(False)).read_bytes()
    Path("in.webp").write_bytes(data[: data.rindex(b"ANMF") + 40])
    assert "1 frame is missing" in vdenoise("in.webp", "--sigma", 0).err
    assert np.array_equal(shown("in.denoised.webp")[0], frames(False)[:4])
    Path("in.webp").write_bytes(data[:60])
    assert "too damaged" in vdenoise("in.webp", "-y", check=False).refusal(1)


@pytest.mark.parametrize(
    ("old", "new", "stated", "becomes"),
    [
        ("webp", "gif", 3, 2),
        ("webp", "gif", 1, None),
        ("gif", "apng", 2, 3),
        ("apng", "webp", 4, 4),
    ],
)
def test_an_animation_plays_as_often_as_before(vdenoise, tmp_path, old, new, stated, becomes):
    source = animation(tmp_path / f"in.{old}", frames(False), loop=stated)
    vdenoise(source, "-o", f"out.{new}", "--sigma", 0)
    with Image.open(f"out.{new}") as image:
        assert image.info.get("loop") == becomes


@pytest.mark.parametrize(("kind", "step"), [("webp", 1), ("apng", 0.001), ("gif", 10)])
def test_rounded_times_do_not_drift(vdenoise, tmp_path, kind, step):
    source = make_video(tmp_path / "in.mp4", 40, rate=Fraction(30000, 1001))
    ran = vdenoise(source, "-o", f"out.{kind}", "--sigma", 0)
    assert ("finer than a hundredth" in ran.err) == (kind == "gif")
    ends = np.cumsum(shown(f"out.{kind}")[1])
    assert np.abs(ends - np.arange(1, 41) * 1001 / 30).max() <= step / 2 + 1e-6


def test_a_gif_is_refused_as_lossless(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mp4")
    assert "never lossless" in vdenoise(source, "-o", "a.gif", "--lossless", check=False).refusal(2)
