"""Pictures, patterns, folders and TIFF stacks."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.media import probing
from tests.media.making import make_video, scene


def picture(path):
    return np.asarray(Image.open(path))


def test_one_picture_is_denoised_and_keeps_its_tags(vdenoise, tmp_path):
    noisy, exif = scene(1, 64, 64, sigma=15)[0], Image.Exif()
    exif[0x0112] = 6  # turned
    Image.fromarray(noisy).save(tmp_path / "a%02d.png", exif=exif, dpi=(300, 300))
    vdenoise("a%02d.png", "--preset", "fast")
    result = Image.open(tmp_path / "a%02d.denoised.png")
    assert (result.mode, result.getexif()[0x0112], round(result.info["dpi"][0])) == ("L", 6, 300)
    assert np.std(np.asarray(result) - scene(1, 64, 64)[0].astype(float)) < 9


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "webp", "ppm"])
def test_a_lossless_kind_of_picture_changes_no_bit(vdenoise, tmp_path, suffix):
    rgb = np.moveaxis(scene(3, 21, 19, sigma=20), 0, -1)
    Image.fromarray(rgb).save(tmp_path / f"a.{suffix}", lossless=True)
    vdenoise(f"a.{suffix}", "--sigma", 0)
    assert np.array_equal(picture(tmp_path / f"a.denoised.{suffix}"), rgb)


def test_a_pattern_keeps_its_numbers(vdenoise, tmp_path):
    frames = dict(zip((998, 999, 1001), scene(3).astype(np.uint16) * 257, strict=True))
    for number, frame in frames.items():
        Image.fromarray(frame).save(tmp_path / f"in{number:04}.png")
    vdenoise("in%04d.png", "-o", "out%04d.png", "--sigma", 0)
    assert len(list(tmp_path.glob("out*"))) == 3
    for number, frame in frames.items():
        assert np.array_equal(picture(tmp_path / f"out{number:04}.png"), frame)


def test_a_folder_is_read_in_natural_order_and_keeps_its_names(vdenoise, tmp_path):
    (folder := tmp_path / "shots").mkdir()
    for number, frame in enumerate(scene(11)):
        Image.fromarray(frame).save(folder / f"f{number}.png")
    (folder / "notes.txt").write_text("not a picture")
    vdenoise("shots", "-o", "out.y4m", "--sigma", 0)
    assert np.array_equal(probing.lumas(tmp_path / "out.y4m"), scene(11))
    vdenoise("shots", "--sigma", 0)
    assert np.array_equal(picture(tmp_path / "shots.denoised" / "f10.png"), scene(11)[10])


def test_a_video_becomes_pictures_and_they_an_ordinary_video(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mov", 3, codec="png", pixel_format="rgb24")
    vdenoise(source, "-o", "f%d.png", "--sigma", 0)
    assert np.array_equal(picture(tmp_path / "f3.png"), probing.decoded(source)[2].to_ndarray())
    vdenoise("f%d.png", "-o", "out.mp4", "--sigma", 0)
    assert (probing.codec("out.mp4"), probing.times("out.mp4")) == ("h264", [0, 40, 80])


@pytest.mark.parametrize("shape", [(6, 32, 48), (3, 2, 32, 48)])
def test_a_stack_keeps_its_values_and_calibration(vdenoise, tmp_path, shape):
    stack = np.random.default_rng(0).integers(0, 65536, shape, np.uint16)
    metadata = {"axes": "TYX" if len(shape) == 3 else "TCYX", "unit": "um", "finterval": 0.005}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(6.5, 4), metadata=metadata)
    assert "warning" not in vdenoise("a.tif", "--sigma", 0).err.lower()
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("a.denoised.tif") as new:
        assert np.array_equal(new.asarray(), stack)
        assert new.imagej_metadata == old.imagej_metadata
        assert new.pages[0].resolution == (6.5, 4)


@pytest.mark.filterwarnings("error")
def test_a_look_up_table_over_16_bits_is_kept(vdenoise, tmp_path):
    table = tuple(range(768))
    tags = [(320, "H", len(table), table, True)]
    tifffile.imwrite(tmp_path / "a.tif", scene(1)[0].astype(np.uint16), extratags=tags)
    vdenoise("a.tif", "--sigma", 0)
    with tifffile.TiffFile("a.denoised.tif") as new:
        assert tuple(np.ravel(new.pages[0].tags[320].value)) == table


@pytest.mark.parametrize("dtype", ["int16", "uint32", "float32"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_other_sample_types_change_no_bit(vdenoise, tmp_path, dtype, compression):
    stack = (scene(5, sigma=9) * 100.25 - 9000 * (dtype != "uint32")).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stack, compression=compression)
    vdenoise("a.tif", "--sigma", 0)
    result = tifffile.imread("a.denoised.tif")
    assert result.dtype == dtype
    assert np.array_equal(result, stack)


def test_a_stack_in_a_sliver_of_its_range_is_denoised_as_well_as_any(vdenoise, tmp_path):
    clean, noisy = scene(8, 64, 64).astype(float), scene(8, 64, 64, sigma=12).astype(np.uint16)
    errors = []
    for gain, offset in ((257, 0), (1, 100), (1, 40_000)):
        tifffile.imwrite(tmp_path / "a.tif", noisy * gain + offset)
        vdenoise("a.tif", "--overwrite", "--preset", "fast")
        result = (tifffile.imread("a.denoised.tif").astype(float) - offset) / gain
        errors.append(np.sqrt(np.mean((result - clean) ** 2)))
    assert errors[0] < 6
    assert max(errors) < 1.06 * errors[0]
