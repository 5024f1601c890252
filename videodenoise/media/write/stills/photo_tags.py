"""Carrying a photograph's Exif, XMP and colour profile into a file of another kind."""

import io
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from videodenoise.frame import Planes
from videodenoise.media.clip import UNKNOWN, Colour
from videodenoise.media.read.stills.heif import open_heif
from videodenoise.media.write.stills.tags import png_chunk

HOLD_TAGS = ("png", "jpeg", "heif")
_EXIF, _XMP, _ICC = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"
_PNG_HEADER_END = 33
_JPEG_SEGMENT, _ICC_PIECE = 65533, 65519
# On libheif's scale, this is about x265's crf 7.
_HEIF_QUALITY = 90


@dataclass(frozen=True)
class PhotoTags:
    exif: bytes = b""  # from its TIFF header on
    xmp: bytes = b""
    icc: bytes = b""

    @classmethod
    def of(cls, path: Path, kind: str) -> "PhotoTags":
        info: dict[str, Any] = {}
        if kind == "heif":
            from pillow_heif import set_orientation

            info = dict(open_heif(path).info)
            set_orientation(info)  # the decoder has turned the pixels
        elif kind in ("png", "jpeg", "webp", "avif"):
            from PIL import Image

            with suppress(Exception), catch_warnings(action="ignore"), Image.open(path) as image:
                info = dict(image.info)  # type: ignore[arg-type]
        exif, xmp, icc = (info.get(key) or b"" for key in ("exif", "xmp", "icc_profile"))
        return cls(exif.removeprefix(_EXIF), xmp.encode() if isinstance(xmp, str) else xmp, icc)

    def unkept(self, kind: str) -> list[str]:
        room = _JPEG_SEGMENT - len(_XMP) if kind == "jpeg" else 2**31 * (kind in HOLD_TAGS)
        lost = [name for name, own in (("Exif", self.exif), ("XMP", self.xmp)) if len(own) > room]
        return lost + ["the colour profile"] * bool(self.icc and not room)

    def in_png(self, data: bytes, colour: Colour) -> bytes:
        chunks = {
            b"iCCP": self.icc and b"ICC profile\0\0" + zlib.compress(self.icc),
            b"eXIf": self.exif,
            b"iTXt": self.xmp and b"XML:com.adobe.xmp\0\0\0\0\0" + self.xmp,
        }
        if UNKNOWN not in (colour.primaries, colour.transfer) and not self.icc:
            chunks[b"cICP"] = bytes((colour.primaries, colour.transfer, 0, 1))
        added = b"".join(png_chunk(name, body) for name, body in chunks.items() if body)
        return data[:_PNG_HEADER_END] + added + data[_PNG_HEADER_END:]

    def in_jpeg(self, data: bytes) -> bytes:
        lost = self.unkept("jpeg")
        own = (("Exif", _EXIF, self.exif), ("XMP", _XMP, self.xmp))
        segments = [(0xE1, mark + body) for name, mark, body in own if body and name not in lost]
        pieces = [self.icc[at : at + _ICC_PIECE] for at in range(0, len(self.icc), _ICC_PIECE)]
        segments += [(0xE2, _ICC + bytes((n, len(pieces))) + p) for n, p in enumerate(pieces, 1)]
        added = b"".join(struct.pack(">2BH", 0xFF, m, len(body) + 2) + body for m, body in segments)
        at = 4 + int.from_bytes(data[4:6]) if data[2:4] == b"\xff\xe0" else 2  # JFIF comes first
        return data[:at] + added + data[at:]

    def new_heif(self, planes: Planes, colour: Colour) -> bytes:
        """From planes of 8 or 10 bits."""
        import pillow_heif

        values, file = np.stack(planes, -1), io.BytesIO()
        mode = ("L", "LA", "RGB", "RGBA")[len(planes) - 1]
        if values.itemsize > 1:  # the library stores the top 10 bits of 16
            mode, values = f"{mode};16", values << 6
        stated: dict[str, Any] = {"exif": self.exif and _EXIF + self.exif, "xmp": self.xmp}
        stated = {
            key: value for key, value in (stated | {"icc_profile": self.icc}).items() if value
        }
        if UNKNOWN not in (colour.primaries, colour.transfer):
            stated |= {"color_primaries": colour.primaries}
            stated |= {"transfer_characteristics": colour.transfer}
        size = planes[0].shape[::-1]
        pillow_heif.encode(mode, size, values.tobytes(), file, quality=_HEIF_QUALITY, **stated)
        return file.getvalue()
