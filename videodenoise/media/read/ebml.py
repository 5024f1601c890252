"""The elements of a Matroska or WebM file's header. Their numbers are those of RFC 9559."""

from collections.abc import Iterator
from typing import IO

Elements = list[tuple[int, bytes]]

TRACK, VIDEO = 0xAE, 0xE0
STEREO_MODE = 0x53B8
PROJECTION, PROJECTION_TYPE, PROJECTION_PRIVATE = 0x7670, 0x7671, 0x7672
POSE = (0x7673, 0x7674, 0x7675)  # yaw, pitch and roll

_SEGMENT, _TRACKS = 0x18538067, 0x1654AE6B
_LONGEST_HEAD = 12


def seek_tracks(file: IO[bytes]) -> int:
    """Go from the file's start to the list of tracks, and give its size. May raise IndexError."""
    name = size = 0
    while name != _TRACKS:
        start = file.seek(0 if name == _SEGMENT else size, 1)
        name, size, head = _head(file.read(_LONGEST_HEAD), 0)
        file.seek(start + head)
    return size


def elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        name, size, start = _head(data, at)
        at = start + size
        yield name, data[start:at]


def _head(data: bytes, at: int) -> tuple[int, int, int]:
    """An element's name, its size, and where its content starts. Leading zeros give lengths."""
    size_at = at + 9 - data[at].bit_length()
    length = 9 - data[size_at].bit_length()
    size = int.from_bytes(data[size_at : size_at + length]) & ((1 << 7 * length) - 1)
    return int.from_bytes(data[at:size_at]), size, size_at + length
