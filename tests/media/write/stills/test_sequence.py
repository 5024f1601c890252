"""Folders of channels, gaps, and photographs from phones."""

import os
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from tests.media.making import scene
from tests.media.write.stills.conftest import QUICK, channels
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.spec import Job
from videodenoise.media.clip import Span
from videodenoise.settings import Settings


@pytest.fixture
def channel_folder(tmp_path):
    (tmp_path / "in").mkdir()
    for c, t in np.ndindex(2, 3):
        path = tmp_path / "in" / f"img_{t:09}_Ch{c}_000.tif"
        tifffile.imwrite(path, channels(2)[c, t], description=f"{c} at {t}", metadata=None)


@pytest.mark.usefixtures("channel_folder")
def test_a_folder_of_channels_keeps_them_apart_under_their_own_names(vdenoise, alone):
    assert "warning" not in vdenoise("in", "-o", "out/", *QUICK).err
    for c, t in np.ndindex(2, 3):
        with tifffile.TiffFile(f"out/img_{t:09}_Ch{c}_000.tif") as new:
            assert np.array_equal(new.asarray(), alone(channels(2))[c, t])
            assert new.pages.first.description == f"{c} at {t}"


@pytest.mark.usefixtures("channel_folder")
@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
def test_a_folder_of_channels_becomes_a_hyperstack(vdenoise, name):
    vdenoise("in", "-o", name, "--sigma", 0)
    with tifffile.TiffFile(name) as new:
        assert (new.series[0].axes, new.is_ome) == ("TCYX", "ome" in name)
        assert np.array_equal(new.asarray().swapaxes(0, 1), channels(2))


@pytest.mark.usefixtures("channel_folder")
def test_a_job_that_starts_midway_takes_no_neighbour_from_another_channel(alone):

    with Pipeline(Job("in", "out/", Settings(preset="fast", sigma=0.04, threads=1))) as pipeline:
        for start in (2, 4):
            part = [picture.planes[0] for picture, *_ in pipeline.run(Span(start, 5), 0, None)]
            assert np.array_equal(part, alone(channels(2)).reshape(6, 16, 24)[start:5])


@pytest.mark.usefixtures("channel_folder")
def test_channels_stay_apart_in_floats(vdenoise):
    vdenoise("in", "-o", "out/", "--sigma", 0, "--float")
    vdenoise("in", "-o", "a.ome.tif", "--sigma", 0)
    vdenoise("a.ome.tif", "-o", "b.ome.tif", "--sigma", 0, "--float")
    assert 'Type="float"' in tifffile.tiffcomment("b.ome.tif")
    for result in (
        tifffile.imread("out/img_000000002_Ch1_000.tif"),
        tifffile.imread("b.ome.tif")[2, 1],
    ):
        assert result.dtype == np.float32
        assert np.array_equal(result, channels(2)[1, 2])


def test_the_files_of_an_ome_set_in_a_folder_still_refer_to_each_other(vdenoise):
    Path("in").mkdir()
    (frames,), names = channels(1), [f"t{t}.ome.tif" for t in range(3)]
    data = "".join(
        f'<TiffData IFD="0" FirstT="{t}"><UUID FileName="{name}">urn:uuid:{t}</UUID></TiffData>'
        for t, name in enumerate(names)
    )
    for t, name in enumerate(names):
        text = (
            f'<OME UUID="urn:uuid:{t}"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" '
            'SizeX="24" SizeY="16" SizeZ="1" SizeC="1" SizeT="3" Type="uint16">'
            f"{data}</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"in/{name}", frames[t], description=text, metadata=None)
    assert "warning" not in vdenoise("in", "-o", "out/", "--sigma", 0).err
    assert np.array_equal(tifffile.imread("out/t0.ome.tif"), frames)
    vdenoise("in/t%d.ome.tif", "-o", "new%d.ome.tif", "--sigma", 0)
    assert np.array_equal(tifffile.imread("new1.ome.tif"), frames[1])


@pytest.mark.parametrize(("name", "output"), [("in/f%03d.png", "o%03d.png"), ("in", "o.mkv")])
def test_a_gap_in_a_sequence_is_named(vdenoise, name, output):
    Path("in").mkdir()
    for number in (11, 12, 14, 18):
        Image.fromarray(scene(1)[0]).save(f"in/f{number:03}.png")
    assert "missing: 13, 15 to 17" in vdenoise(name, "-o", output, "--sigma", 0).err


PHOTO = np.moveaxis(scene(3, 160, 96), 0, -1)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def opened(name):
    return pillow_heif.open_heif(name).to_pillow() if name.endswith("heic") else Image.open(name)


@pytest.mark.parametrize(
    ("name", "output"),
    [("a.HEIC", None), ("a.jpg", None), ("a.heic", "b.jpg"), ("a.heic", "b.heic")],
)
def test_a_heic_in_tiles_gives_the_whole_picture_upright_with_its_tags(vdenoise, name, output):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x010F: "A maker"})
    stated = {"exif": exif.tobytes(), "icc_profile": PROFILE, "tile_size": 64, "quality": 95}
    pillow_heif.encode("RGB", (160, 96), PHOTO.tobytes(), name, **stated)
    assert "Exif" not in vdenoise(name, *(["-o", output] if output else []), "--sigma", 0).err
    result = opened(output or "a.denoised.png")
    assert np.abs(np.asarray(result) - np.rot90(PHOTO, -1).astype(float)).mean() < 4
    assert (result.getexif()[0x0112], result.getexif()[0x010F]) == (1, "A maker")
    assert result.info["icc_profile"] == PROFILE


def test_a_heic_is_not_read_from_memory_that_its_decoder_has_freed(tmp_path):
    source, output = tmp_path / "a.heic", tmp_path / "b.png"
    pillow_heif.encode("RGB", (160, 96), PHOTO.tobytes(), source, quality=95)
    command = [sys.executable, "-m", "videodenoise", source, "-o", output, "--sigma", "0"]
    # With this, glibc overwrites whatever is freed.
    subprocess.run(command, env=os.environ | {"MALLOC_PERTURB_": "165"}, check=True)
    assert np.abs(np.asarray(Image.open(output)) - PHOTO.astype(float)).mean() < 4


@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_a_deep_photograph_keeps_its_depth_and_its_transfer(vdenoise, name):

    deep = np.ascontiguousarray(PHOTO.astype(np.uint16) * 4)
    if name == "a.heic":
        stated = {"color_primaries": 9, "transfer_characteristics": 16, "quality": 95}
        pillow_heif.encode("RGB;16", (160, 96), (deep << 6).tobytes(), name, **stated)
    else:
        data = imagecodecs.avif_encode(deep, 95, bitspersample=10, speed=10)
        head, box, rest = data.partition(b"colrnclx")
        Path(name).write_bytes(head + box + bytes((0, 9, 0, 16)) + rest[4:])
    vdenoise(name, "--sigma", 0)
    data = Path("a.denoised.png").read_bytes()
    assert np.abs(imagecodecs.png_decode(data) / 64 - deep).mean() < 12
    assert b"cICP\x09\x10" in data


def test_tags_go_into_another_kind_of_picture_or_are_named(vdenoise):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(PHOTO).save("a.jpg", exif=exif, icc_profile=PROFILE)
    vdenoise("a.jpg", "--lossless", "--sigma", 0)
    assert Image.open("a.denoised.png").getexif()[0x0112] == 6
    assert "Exif; the colour profile" in vdenoise("a.jpg", "-o", "b.bmp", "--sigma", 0).err
