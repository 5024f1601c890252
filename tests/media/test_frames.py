"""Every pixel format, at any size and length."""

import av
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import videodenoise as vd
from tests.media import probing
from tests.media.making import coloured, make_video, random_frames, samples, scene
from videodenoise.media.frames import to_planes

PLANAR = [
    *(f"gray{bits}" for bits in ("", "9le", "10le", "12le", "14le", "16le", "16be")),
    *(f"yuv{chroma}p" for chroma in (410, 411, 420, 422, 440, 444)),
    *(f"yuv{chroma}p{bits}le" for chroma in (420, 422, 444) for bits in (9, 10, 12, 14, 16)),
    *(f"yuva{chroma}p{bits}" for chroma in (420, 422, 444) for bits in ("", "9le", "10le", "16le")),
    *(f"gbrp{bits}" for bits in ("", "9le", "10le", "12le", "14le", "16le")),
    *(f"gbrap{bits}" for bits in ("", "10le", "12le", "16le")),
    *("yuva422p12le", "yuva444p12le", "yuv420p10be"),
]


def planar(frames, pixel_format):
    """FFV1 gives 8-bit RGB back packed."""
    return [f.reformat(format=pixel_format) if f.format.name[:3] == "bgr" else f for f in frames]


def round_trip(folder, frames, **options):
    name = frames[0].format.name
    source = make_video(folder / "in.nut", frames, codec="rawvideo")
    vd.denoise_file(source, folder / "out.mkv", lossless=True, overwrite=True, **options)
    return planar(probing.decoded(folder / "out.mkv"), name)


@pytest.mark.parametrize("pixel_format", PLANAR)
def test_sigma_zero_and_lossless_change_no_bit(tmp_path, pixel_format):
    frames = random_frames(2, 21, 19, pixel_format)
    assert probing.pixels(round_trip(tmp_path, frames, sigma=0)) == probing.pixels(frames)


@pytest.mark.parametrize("pixel_format", ["grayf32le", "gbrpf32le", "gbrapf32le"])
def test_floats_change_no_bit(tmp_path, pixel_format):
    frames = random_frames(2, 21, 19, pixel_format)
    source = make_video(tmp_path / "in.mov", frames, codec="exr")
    vd.denoise_file(source, lossless=True, sigma=0)
    (output,) = tmp_path.glob("*.denoised.*")
    assert probing.pixels(probing.decoded(output)) == probing.pixels(frames)


@settings(max_examples=40)
@given(st.integers(1, 24), st.integers(1, 24), st.integers(1, 4), st.sampled_from(PLANAR))
@example(1, 1, 1, "yuv420p")
@example(1, 1, 3, "gbrap16le")
def test_any_size_length_and_depth_is_kept_and_denoised(
    tmp_path_factory, width, height, count, pixel_format
):
    folder, frames = (
        tmp_path_factory.mktemp("any"),
        random_frames(count, width, height, pixel_format),
    )
    assert probing.pixels(round_trip(folder, frames, sigma=0)) == probing.pixels(frames)
    denoised = round_trip(folder, frames, preset="fast")
    shapes = [[[plane.shape for plane in samples(f)] for f in clip] for clip in (denoised, frames)]
    assert shapes[0] == shapes[1]
    if len(frames[0].planes) == 4:
        assert [p[3] for p in probing.pixels(denoised)] == [p[3] for p in probing.pixels(frames)]


@settings(max_examples=25)
@given(st.integers(1, 20), st.integers(1, 20), st.sampled_from(["mp4", "mkv", "mov", "webm"]))
@example(1, 1, "mp4")
def test_a_tiny_clip_is_written_with_default_options(tmp_path_factory, width, height, suffix):
    folder = tmp_path_factory.mktemp("tiny")
    source = make_video(folder / "in.nut", 2, codec="rawvideo", size=(width, height))
    vd.denoise_file(source, folder / f"out.{suffix}", sigma=0)
    frames = probing.decoded(folder / f"out.{suffix}")
    assert [(frame.width, frame.height) for frame in frames] == [(width, height)] * 2


def test_every_format_that_ffmpeg_can_convert_gives_its_own_picture():
    luma, tried = scene(1, 32, 16)[0], 0
    for name in sorted(av.video.format.names):
        try:
            frame = coloured(luma, name)
            is_rgb = frame.format.is_rgb or frame.format.has_palette or name.startswith("xyz")
            expected = frame.reformat(format="gbrpf32le" if is_rgb else "grayf32le")
        except (av.FFmpegError, ValueError):
            continue
        planes, form = to_planes(frame)
        ours, theirs = planes[is_rgb and form.colour == "rgb"], samples(expected)[0]
        assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.99, name
        assert ours.max() <= form.peak * 1.01, name
        tried += 1
    assert tried > 150


def test_a_palette_becomes_its_colours(tmp_path):
    indices = scene(1)[0]
    palette = np.random.default_rng(0).integers(0, 256, (256, 4), np.uint8)
    palette[:, 0] = 255
    frame = av.VideoFrame.from_ndarray((indices, palette), "pal8")
    source = make_video(tmp_path / "in.mov", [frame], codec="png")
    vd.denoise_file(source, tmp_path / "out.mkv", sigma=0, lossless=True)
    (after,) = probing.decoded(tmp_path / "out.mkv")
    assert np.array_equal(after.to_ndarray(format="rgb24"), palette[indices][..., 1:])


@pytest.mark.parametrize(
    "name", ["rgb555le", "rgb555be", "bgr555le", "rgb565le", "bgr565be", "rgb444le", "rgb8", "bgr8"]
)
def test_rgb_of_few_bits_keeps_its_white_and_its_primaries(name):
    bars = np.array([[255, 255, 255], [255, 0, 0], [0, 255, 0], [0, 0, 255], [0, 0, 0]], np.uint8)
    picture = np.ascontiguousarray(bars.repeat(8, 0)[None].repeat(8, 0))
    planes, _ = to_planes(av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format=name))
    assert np.stack(planes, -1)[4, 4::8].tolist() == bars.tolist()
