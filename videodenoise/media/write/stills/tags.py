"""Carrying a photograph's Exif, colour profile and text into a new file of the same kind."""

import struct
import zlib
from collections.abc import Iterator

from videodenoise.media import jpeg

_PNG_SIGNATURE = 8
_PNG_TAGS = {
    *(b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI"),
    *(b"eXIf", b"pHYs", b"tEXt", b"zTXt", b"iTXt", b"tIME"),
}


def with_tags_of(old: bytes, new: bytes, kind: str | None) -> bytes:
    """`new`, with the tags of `old` in the place of its own."""
    if kind == "png" and old[:_PNG_SIGNATURE] == new[:_PNG_SIGNATURE]:
        header, *rest = (chunk for chunk in png_chunks(new) if chunk[0] not in _PNG_TAGS)
        tags = (chunk for chunk in png_chunks(old) if chunk[0] in _PNG_TAGS)
        return new[:_PNG_SIGNATURE] + b"".join(png_chunk(*c) for c in (header, *tags, *rest))
    if kind == "jpeg" and old[:2] == new[:2]:
        return jpeg.with_tags_of(old, new)
    return new


def png_chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(body, zlib.crc32(name)).to_bytes(4)


def png_chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and body of each that is whole."""
    at = _PNG_SIGNATURE
    while at + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, at)
        if at + 12 + length <= len(data):
            yield name, data[at + 8 : at + 8 + length]
        at += 12 + length
