"""Putting a photograph's Exif, XMP and colour profile into a file of another kind."""

import io
import struct
from typing import Any

import numpy as np

from videodenoise.frame import Planes
from videodenoise.media.clip import UNKNOWN, Colour
from videodenoise.media.framing import ICC_PROFILE
from videodenoise.media.read.stills.photo_tags import EXIF_MARK, PhotoTags

_XMP_MARK = b"http://ns.adobe.com/xap/1.0/\0"
_ICC_MARK = b"ICC_PROFILE\0"
_JPEG_SEGMENT_BYTES = 65533
_ICC_PIECE_BYTES = 65519
# On libheif's scale, this is about x265's crf 7.
_HEIF_QUALITY = 90


def kept_tags(tags: PhotoTags, kind: str) -> list[str]:
    """The names of those that a file of this kind has room for."""
    if kind != "jpeg":
        return list(tags.by_name) if kind in ("png", "heif", "webp") else []
    room = _JPEG_SEGMENT_BYTES - len(_XMP_MARK)
    return [name for name, data in tags.by_name.items() if len(data) <= room or name == ICC_PROFILE]


def tagged_jpeg(data: bytes, tags: PhotoTags) -> bytes:
    bodies = {"Exif": EXIF_MARK + tags.exif, "XMP": _XMP_MARK + tags.xmp}
    segments = [(0xE1, bodies[name]) for name in kept_tags(tags, "jpeg") if name in bodies]
    pieces = [tags.icc[at:][:_ICC_PIECE_BYTES] for at in range(0, len(tags.icc), _ICC_PIECE_BYTES)]
    segments += [(0xE2, _ICC_MARK + bytes((n, len(pieces))) + p) for n, p in enumerate(pieces, 1)]
    added = b"".join(struct.pack(">2BH", 0xFF, m, len(body) + 2) + body for m, body in segments)
    at = 4 + int.from_bytes(data[4:6]) if data[2:4] == b"\xff\xe0" else 2  # JFIF comes first
    return data[:at] + added + data[at:]


def new_webp(planes: Planes, tags: PhotoTags) -> bytes:
    """Lossless. FFmpeg cannot have libwebp keep the colours under an alpha of 0."""
    from PIL import Image

    file, image = io.BytesIO(), Image.fromarray(np.stack(planes, -1))
    image.save(file, "WEBP", lossless=True, exact=True, **_as_keywords(tags))
    return file.getvalue()


def new_heif(planes: Planes, tags: PhotoTags, colour: Colour) -> bytes:
    """From planes of 8 or 10 bits."""
    import pillow_heif

    values, file = np.stack(planes, -1), io.BytesIO()
    mode = ("L", "LA", "RGB", "RGBA")[len(planes) - 1]
    if values.itemsize > 1:  # the library stores the top 10 bits of 16
        mode, values = f"{mode};16", values << 6
    stated = _as_keywords(tags)
    if UNKNOWN not in (colour.primaries, colour.transfer):
        stated |= {"color_primaries": colour.primaries, "transfer_characteristics": colour.transfer}
    size = planes[0].shape[::-1]
    pillow_heif.encode(mode, size, values.tobytes(), file, quality=_HEIF_QUALITY, **stated)
    return file.getvalue()


def _as_keywords(tags: PhotoTags) -> dict[str, Any]:
    stated = {"exif": tags.exif and EXIF_MARK + tags.exif, "xmp": tags.xmp, "icc_profile": tags.icc}
    return {key: value for key, value in stated.items() if value}
