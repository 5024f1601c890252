"""Orientation, and what phones append to a picture."""

import io
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps, features

from tests.media import probing
from tests.media.making import scene

PHOTO = np.stack([*scene(3, 48, 32, speed=0)], -1) // 2 + np.arange(48, dtype=np.uint8)[:, None] * 2
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256))
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Rating="5" GCamera:MicroVideo="1" '
    b'GCamera:MicroVideoOffset="268"><Container:Directory><rdf:li Item:Length="268"/>'
    b"</Container:Directory></rdf:Description></x:xmpmeta>"
)


def shown(path):
    if path.endswith((".mp4", ".mkv")):
        a, b, _, c, d, *_ = probing.describe(path).get("DISPLAYMATRIX", (1, 0, 0, 0, 1))
        values = probing.decoded(path)[0].to_ndarray(format="rgb24")
        values, a, d = (values.swapaxes(0, 1), c, b) if b else (values, a, d)
        return values[:: np.sign(d), :: np.sign(a)].astype(int)
    if path.endswith(".heic"):
        return np.array(pillow_heif.open_heif(path), int)
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image.convert("RGB")), int)


@pytest.mark.parametrize("old", ["avif", "jpg", "png", "tif", "webp"])
def test_a_turned_or_mirrored_picture_is_shown_alike_in_every_kind(vdenoise, old):
    if old == "avif" and "avif" not in features.get_supported():
        pytest.skip("this Pillow cannot write AVIF")
    kinds = ["tif", "mp4", "png", "jpg", "webp", "heic", "mkv"]
    for orientation, new in [*enumerate(kinds, 2), (6, "tif"), (5, "mp4")]:
        exif = Image.Exif()
        exif[274] = orientation
        Image.fromarray(PHOTO).save(f"a.{old}", exif=exif)
        ran = vdenoise(f"a.{old}", "-o", f"b.{new}", "--sigma", 0, "--overwrite")
        assert "rotation" not in ran.err
        image = Image.fromarray(PHOTO)
        image.getexif()[274] = orientation
        expected = np.asarray(ImageOps.exif_transpose(image))
        assert np.abs(shown(f"b.{new}") - expected).mean() < 4, (orientation, new)


def motion_photo():
    file = io.BytesIO()
    Image.fromarray(PHOTO).save(file, "JPEG")
    body = b"http://ns.adobe.com/xap/1.0/\0" + XMP
    segment = b"\xff\xe1" + (len(body) + 2).to_bytes(2) + body
    Path("a.jpg").write_bytes(b"\xff\xd8" + segment + file.getvalue()[2:] + VIDEO)


def test_a_motion_photo_keeps_its_video(vdenoise):
    motion_photo()
    assert "warning" not in vdenoise("a.jpg", "-o", "b.jpg", "--sigma", 0).err
    assert Path("b.jpg").read_bytes().endswith(b"\xff\xd9" + VIDEO)
    assert XMP in Path("b.jpg").read_bytes()


def test_a_motion_photos_video_is_named_as_lost_and_no_longer_promised(vdenoise):
    motion_photo()
    assert "motion photo's video" in vdenoise("a.jpg", "-o", "b.png", "--sigma", 0).err
    assert b'<rdf:Description xmp:Rating="5"></rdf:Description>' in Path("b.png").read_bytes()
    assert "XMP; what follows" in vdenoise("a.jpg", "-o", "b.mp4", "--sigma", 0).err


def test_a_jpegs_further_pictures_are_still_found(vdenoise):
    second = Image.fromarray(255 - PHOTO)
    Image.fromarray(PHOTO).save("a.jpg", "MPO", save_all=True, append_images=[second])
    vdenoise("a.jpg", "-o", "b.jpg", "--sigma", 0)
    with Image.open("a.jpg") as before, Image.open("b.jpg") as after:
        before.seek(1)
        after.seek(1)
        assert np.array_equal(after, before)


@pytest.mark.parametrize("frames", [1, 2])
def test_lossless_webp_keeps_the_colours_under_an_alpha_of_zero(vdenoise, frames):
    values = np.dstack([PHOTO, np.where(PHOTO[..., 0] > 100, 0, 255).astype(np.uint8)])
    for number in range(frames):
        Image.fromarray(values).save(f"a{number}.png")
    vdenoise("a%d.png", "-o", "b.webp", "--sigma", 0)
    with Image.open("b.webp") as image:
        assert np.array_equal(image.convert("RGBA"), values)


@pytest.mark.parametrize("kind", [b"mpvd", b"sefd"])
def test_a_video_after_a_heic_is_named(vdenoise, kind):
    file = io.BytesIO()
    pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(file)
    Path("a.heic").write_bytes(file.getvalue() + (8 + len(VIDEO)).to_bytes(4) + kind + VIDEO)
    assert "motion photo's video" in vdenoise("a.heic", "-o", "b.heic", "--sigma", 0).err
