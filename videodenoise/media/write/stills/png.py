"""A PNG file's chunks, and putting Exif, a colour profile and text among them."""

import struct
import zlib
from collections.abc import Iterator

from videodenoise.media.clip import UNKNOWN, Colour
from videodenoise.media.read.stills.photo_tags import PhotoTags

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_PNG_TAGS = {
    *(b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI"),
    *(b"eXIf", b"pHYs", b"tEXt", b"zTXt", b"iTXt", b"tIME"),
}


def with_tags_of(old: bytes, new: bytes) -> bytes:
    """`new`, with the tags of `old` in place of those that it has."""
    header, *rest = (part for part in chunks(new) if part[0] not in _PNG_TAGS)
    tags = (part for part in chunks(old) if part[0] in _PNG_TAGS)
    return SIGNATURE + b"".join(chunk(*part) for part in (header, *tags, *rest))


def tagged(data: bytes, tags: PhotoTags, colour: Colour) -> bytes:
    bodies = {
        b"iCCP": tags.icc and b"ICC profile\0\0" + zlib.compress(tags.icc),
        b"eXIf": tags.exif,
        b"iTXt": tags.xmp and b"XML:com.adobe.xmp\0\0\0\0\0" + tags.xmp,
    }
    if UNKNOWN not in (colour.primaries, colour.transfer) and not tags.icc:
        bodies[b"cICP"] = bytes((colour.primaries, colour.transfer, 0, 1))
    added = b"".join(chunk(name, body) for name, body in bodies.items() if body)
    return data[:_HEADER_END] + added + data[_HEADER_END:]


def chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(body, zlib.crc32(name)).to_bytes(4)


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and body of each that is whole."""
    at = len(SIGNATURE)
    while at + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, at)
        if at + 12 + length <= len(data):
            yield name, data[at + 8 : at + 8 + length]
        at += 12 + length
