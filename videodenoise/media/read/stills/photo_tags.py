"""A photograph's Exif, XMP and colour profile, as a file of another kind may take them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from videodenoise.media import isobmff, jpeg
from videodenoise.media.framing import ICC_PROFILE
from videodenoise.media.orientation import ORIENTATION_TAG
from videodenoise.media.read.stills.heif import open_heif

EXIF_MARK = b"Exif\0\0"
# XMP's properties that point to a video or a gain map after the picture, as elements or attributes.
_POINTER = rb"\w+:(?:MicroVideo|MotionPhoto)\w*|G?Container(?:_\d+_)?:Directory|hdrgm:\w+"
_AS_ELEMENT = rb"<(%s)\b[^>]*?(?:/>|>.*?</\1\s*>)" % _POINTER
_AS_ATTRIBUTE = rb"""\s(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % _POINTER
_TRAILERS = {b"mpvd", b"sefd", b"moov"}  # Google's video, Samsung's, and a sequence
_POINTERS = re.compile(_AS_ELEMENT + b"|" + _AS_ATTRIBUTE, re.DOTALL)


@dataclass(frozen=True)
class PhotoTags:
    exif: bytes = b""  # from its TIFF header on
    xmp: bytes = b""
    icc: bytes = b""
    unkept: tuple[str, ...] = ()  # what the file holds beside these

    @classmethod
    def of(cls, path: Path, kind: str) -> "PhotoTags":
        info: dict[str, Any] = {}
        text: dict[str, Any] = {}
        if kind == "heif":
            info = dict(open_heif(path).info)
        elif kind in ("png", "jpeg", "webp", "avif"):
            from PIL import Image

            with suppress(Exception), catch_warnings(action="ignore"), Image.open(path) as image:
                info = dict(image.info)  # type: ignore[arg-type]
                text = {k: v for k, v in info.items() if isinstance(v, str) and "xmp" not in k}
        is_followed = kind == "jpeg" and bool(jpeg.trailer(path.read_bytes()))
        if kind in ("heif", "avif"):
            from pillow_heif import set_orientation

            set_orientation(info)  # the reader has turned the pixels
            is_followed = not _TRAILERS.isdisjoint(dict(isobmff.children(path.read_bytes())))
        exif, xmp, icc = (info.get(key) or b"" for key in ("exif", "xmp", "icc_profile"))
        xmp, pointers = _POINTERS.subn(b"", xmp.encode() if isinstance(xmp, str) else xmp)
        is_followed |= kind != "jpeg" and pointers > 0
        comment = info.get("comment", b"")
        others = {
            "what follows the picture (such as a motion photo's video or a gain map)": is_followed,
            "IPTC": "photoshop" in info,
            # FFmpeg signs its pictures, which is true only of the old bytes.
            "the text": text if kind == "png" else comment and not comment.startswith(b"Lavc"),
        }
        unkept = tuple(what for what, is_there in others.items() if is_there)
        return cls(exif.removeprefix(EXIF_MARK), xmp, icc, unkept)

    @property
    def by_name(self) -> dict[str, bytes]:
        """Those that are there, as a warning names them."""
        tags = {"Exif": self.exif, "XMP": self.xmp, ICC_PROFILE: self.icc}
        return {name: data for name, data in tags.items() if data}

    def oriented(self, orientation: int | None) -> "PhotoTags":
        """With Exif that states the orientation, if there is none to state it yet."""
        if self.exif or orientation is None:
            return self
        from PIL import Image

        exif = Image.Exif()
        exif[ORIENTATION_TAG] = orientation
        return replace(self, exif=exif.tobytes().removeprefix(EXIF_MARK))
