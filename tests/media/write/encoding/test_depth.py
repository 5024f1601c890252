import struct

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

from tests.media import probing
from tests.media.making import make_video, random_frames, samples
from tests.small_clips import write_y4m
from videodenoise import UsageError, denoise_file

UNCHANGED = {"sigma": 0}
CHEAP = {"preset": "paper", "iterations": 2, "sigma": 6}


def planes_of(path):
    frames = [samples(frame) for frame in probing.decoded(path)]
    return [np.stack(plane) for plane in zip(*frames, strict=True)]


def grey_noise(*shape):
    return np.random.default_rng(0).normal(100, 6, shape).round().astype(np.uint8)


def assert_finer_than(deep, source, scale):
    """The same brightness, less noise, and values between the source's codes."""
    values = np.asarray(deep) / scale
    assert values.mean() == pytest.approx(source.mean(), abs=0.3)
    assert values.std() < source.std() / 2
    assert np.mean(np.abs(values - values.round()) > 0.1) > 0.5


def test_ten_bits_keep_a_shallow_ramp_better_than_eight(tmp_path):
    ramp = np.broadcast_to(np.linspace(100, 104, 128), (12, 96, 128))
    noisy = np.random.default_rng(3).normal(ramp, 2).round().astype(np.uint8)
    write_y4m(tmp_path / "in.y4m", [noisy, *[np.full((12, 48, 64), 128, np.uint8)] * 2])
    errors = {}
    for depth in (8, 10):
        denoise_file(tmp_path / "in.y4m", tmp_path / f"{depth}.y4m", depth=depth)
        luma, blue, _ = planes_of(tmp_path / f"{depth}.y4m")
        errors[depth] = np.sqrt(np.mean((luma / 2 ** (depth - 8) - ramp) ** 2))
        assert (blue == 2 ** (depth - 1)).all()
    assert errors[10] <= 0.6 * errors[8]


@pytest.mark.parametrize(
    ("output", "options", "bits"),
    [
        ("out.y4m", {"depth": 12}, 12),
        ("out.mkv", {"depth": 16, "lossless": True}, 16),
        ("out.mp4", {"depth": 10, "lossless": True}, 10),
        ("out.mkv", {"encoder_options": {"pix_fmt": "yuv420p10le"}, "lossless": True}, 10),
    ],
)
def test_the_further_bits_of_a_video_come_from_the_denoiser(tmp_path, output, options, bits):
    luma = grey_noise(4, 32, 48)
    write_y4m(tmp_path / "in.y4m", [luma, *[luma[:, ::2, ::2]] * 2])
    denoise_file(tmp_path / "in.y4m", tmp_path / output, **options, **CHEAP)
    assert probing.describe(tmp_path / output)["format"] == f"yuv420p{bits}le"
    for plane in planes_of(tmp_path / output):
        assert_finer_than(plane, luma, 2 ** (bits - 8))


def test_the_default_output_is_one_that_holds_the_depth(vdenoise):
    make_video("in.mp4", 2)
    said = vdenoise("in.mp4", "--depth", 16, "--sigma", 0).err
    assert "16-bit" in said
    assert "will not keep" not in said
    deep, source = planes_of("in.denoised.mkv"), planes_of("in.mp4")
    np.testing.assert_array_equal(deep[0], 256 * source[0].astype(int))


def test_a_batch_names_its_outputs_by_the_depth_too(vdenoise):
    make_video("in.mp4", 2)
    vdenoise("batch", "in.mp4", "-o", "out", "--depth", 16, "--sigma", 0)
    assert probing.describe("out/in.mkv")["format"] == "yuv420p16le"


def test_full_range_white_and_alpha_stay_full(tmp_path):
    rgba = np.random.default_rng(0).integers(0, 256, (16, 16, 4), np.uint8)
    rgba[0] = 255
    Image.fromarray(rgba).save(tmp_path / "in.png", dpi=(300, 300))
    denoise_file(tmp_path / "in.png", tmp_path / "out.png", depth=10, **UNCHANGED)
    (frame,) = probing.decoded(tmp_path / "out.png")
    np.testing.assert_array_equal(frame.to_ndarray(), 257 * rgba.astype(int))
    with Image.open(tmp_path / "out.png") as picture:
        assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.1)


@pytest.mark.parametrize("kind", ["plain", "imagej", "ome", "folder"])
def test_a_tiff_gets_16_bits_and_keeps_its_arrangement(tmp_path, kind):
    stack, source, output = grey_noise(4, 2, 24, 32), tmp_path / "in.tif", tmp_path / "out.tif"
    if kind == "folder":
        stack, source, output = stack[:, 0], tmp_path / "in", tmp_path / "out"
        source.mkdir()
        for number, page in enumerate(stack):
            tifffile.imwrite(source / f"t{number}.tif", page)
    elif kind == "plain":
        tifffile.imwrite(source, stack := stack[:, 0], photometric="minisblack")
    else:
        shown = {"min": 0, "max": 255, "Ranges": (0, 255, 0, 255)} if kind == "imagej" else {}
        tifffile.imwrite(source, stack, metadata={"axes": "TCYX", **shown}, **{kind: True})
    denoise_file(source, output, depth=12, **CHEAP)
    deep = tifffile.imread(sorted(output.iterdir()) if kind == "folder" else output)
    assert (deep.dtype, deep.shape) == (np.uint16, stack.shape)
    assert_finer_than(deep, stack, 257)
    if kind == "ome":
        assert 'Type="uint16"' in tifffile.tiffcomment(output)
    if kind == "imagej":
        with tifffile.TiffFile(output) as file:
            assert not {"min", "max", "Ranges"} & file.imagej_metadata.keys()


def test_a_ser_file_states_its_new_depth_and_keeps_the_rest_of_its_header(tmp_path):
    frames, layout = grey_noise(4, 24, 32), "<14s7i120s2q"
    header = struct.pack(layout, b"LUCAM-RECORDER", 0, 0, 0, 32, 24, 8, 4, b"observer", 5, 5)
    (tmp_path / "in.ser").write_bytes(header + frames.tobytes())
    denoise_file(tmp_path / "in.ser", tmp_path / "out.ser", depth=16, **CHEAP)
    written = (tmp_path / "out.ser").read_bytes()
    fields = struct.unpack_from(layout, written)
    assert (fields[6], fields[8].rstrip(b"\0")) == (16, b"observer")
    assert_finer_than(np.frombuffer(written[len(header) :], "<u2"), frames, 257)


def test_a_negative_is_still_turned_round_at_ten_bits(tmp_path):
    page = grey_noise(24, 32)
    tifffile.imwrite(tmp_path / "in.tif", page, photometric="miniswhite")
    denoise_file(tmp_path / "in.tif", tmp_path / "out.y4m", depth=10, **UNCHANGED)
    np.testing.assert_allclose(probing.lumas(tmp_path / "out.y4m")[0] / 1023, 1 - page / 255, 0.01)


@pytest.mark.parametrize(
    ("output", "options"),
    [("out.y4m", {"depth": 8}), ("out.mkv", {"encoder_options": {"pix_fmt": "yuv420p"}})],
)
def test_fewer_bits_are_dithered_so_that_an_area_keeps_its_mean(tmp_path, output, options):
    frames = random_frames(2, 32, 32, "yuv420p10le")
    for frame in frames:
        for plane in samples(frame):
            plane[:], plane[:8] = 401, 400
    make_video(tmp_path / "in.mkv", frames, codec="ffv1")
    denoise_file(tmp_path / "in.mkv", tmp_path / output, **options, **UNCHANGED)
    for plane in planes_of(tmp_path / output):
        assert plane.dtype == np.uint8
        assert (plane[:, :8] == 100).all()
        assert plane[:, 8:].mean() == pytest.approx(100.25, abs=0.02)


def test_a_heic_gets_ten_bits_and_says_so(vdenoise):
    tifffile.imwrite("in.tif", np.repeat(np.uint8([0, 51, 255]), 2048).reshape(96, 64))
    said = vdenoise("in.tif", "-o", "out.heic", "--depth", 10, "--sigma", 0).err
    assert "10-bit)" in said
    assert "bits" not in said
    assert "bits" not in vdenoise("out.heic", "-o", "again.heic", "--sigma", 0).err
    for name in ("out.heic", "again.heic"):
        values = np.asarray(pillow_heif.open_heif(name, convert_hdr_to_8bit=False)) >> 6
        assert values[16::32, 32].tolist() == pytest.approx([0, 205, 1023], abs=1)


def test_fewer_bits_are_refused_where_the_output_would_keep_them_all(tmp_path):
    make_video(tmp_path / "in.mov", 1, codec="prores_ks", pixel_format="yuv422p10le")
    with pytest.raises(UsageError, match="ProRes holds 10 bits here, not 8"):
        denoise_file(tmp_path / "in.mov", depth=8)


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        ("out.mp4", {"depth": 9}, "use 8, 10, 12 or 16"),
        ("out.jpg", {"depth": 10}, "JPEG holds 8 bits here, not 10"),
        ("out.mp4", {"depth": 16, "codec": "h264"}, "H.264 holds 10 bits here, not 16"),
        ("out.heic", {"depth": 16}, "HEIF holds 10 bits here, not 16"),
        ("out.exr", {"depth": 16}, "holds floats"),
        ("out.tif", {"depth": 16, "as_float": True}, "--depth and --float"),
        ("out.mkv", {"depth": 10, "encoder_options": {"pix_fmt": "yuv420p"}}, "contradicts"),
    ],
)
def test_a_depth_that_cannot_be_written_is_refused(tmp_path, output, options, cause):
    make_video(tmp_path / "in.mkv", 1)
    with pytest.raises(UsageError, match=cause):
        denoise_file(tmp_path / "in.mkv", tmp_path / output, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.mkv"]
