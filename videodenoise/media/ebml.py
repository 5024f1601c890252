"""Reading and writing the header elements of Matroska and WebM (RFC 9559)."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

Elements = list[tuple[int, bytes]]

TRACK, VIDEO = 0xAE, 0xE0
STEREO_MODE = 0x53B8
PROJECTION, PROJECTION_TYPE, PROJECTION_PRIVATE = 0x7670, 0x7671, 0x7672
POSE = (0x7673, 0x7674, 0x7675)  # yaw, pitch and roll

INFO, TRACKS, CHAPTERS = 0x1549A966, 0x1654AE6B, 0x1043A770
LANGUAGE_BCP47, SEGMENT_UUID = 0x22B59D, 0x73A4

_CHECKSUM, _VOID = 0xBF, 0xEC
_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_SEEK_HEAD, _SEEK_ID, _SEEK_POSITION = 0x114D9B74, 0x53AB, 0x53AC
_MAX_HEADER_BYTES = 12
_MAX_ELEMENT_BYTES = 16 << 20


def seek_element(file: IO[bytes], wanted: int) -> int | None:
    """Go to the content of a top-level element, and give its size. May raise IndexError."""
    at = segment = 0
    listed = None  # where a SeekHead puts it, for when it follows the clusters
    while True:
        file.seek(at)
        name, size, head = _head(file.read(_MAX_HEADER_BYTES), 0)
        start = file.seek(at + head)
        if name == wanted:
            return size
        if name == _SEGMENT:
            segment, size = start, 0
        elif name == _SEEK_HEAD:
            for kind, entry in elements(file.read(min(size, _MAX_ELEMENT_BYTES))):
                seek = {} if kind == _CHECKSUM else dict(elements(entry))
                if int.from_bytes(seek.get(_SEEK_ID, b"")) == wanted:
                    listed = segment + int.from_bytes(seek.get(_SEEK_POSITION, b""))
        at = start + size
        if name == _CLUSTER:
            if listed is None or listed < at:
                return None
            at, listed = listed, None


def read_element(path: Path, wanted: int) -> Elements:
    """The children of a top-level element. One that is absent or damaged has none."""
    with path.open("rb") as file, suppress(IndexError, ValueError, OverflowError, OSError):
        return list(elements(file.read(min(seek_element(file, wanted) or 0, _MAX_ELEMENT_BYTES))))
    return []


def is_cut_short(head: bytes, file_size: int) -> bool:
    """Whether the Segment, which starts within a file's `head`, states a larger size."""
    with suppress(ValueError, IndexError):
        at = head.index(uint(_SEGMENT))
        _, size, start = _head(head, at)
        is_unknown = size == (1 << 7 * (start - at - 4)) - 1
        return not is_unknown and file_size < start + size
    return False


def tracks(path: Path) -> list[dict[int, bytes]]:
    with suppress(IndexError):
        return [dict(elements(data)) for name, data in read_element(path, TRACKS) if name == TRACK]
    return []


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


def overwrite(path: Path, element: int, children: Elements) -> None:
    """Replace a top-level element's content. A Void takes up what is left of its size."""
    with path.open("r+b") as file:
        size = seek_element(file, element) or 0
        start, has_checksum = file.tell(), file.read(1)[0] == _CHECKSUM
        body = packed(children)
        spare = size - len(body) - 6 * has_checksum - 5
        body += bytes([_VOID]) + (1 << 28 | spare).to_bytes(4) + bytes(spare)
        checksum = [(_CHECKSUM, zlib.crc32(body).to_bytes(4, "little"))]
        file.seek(start)
        file.write(packed(checksum) + body if has_checksum else body)


def packed(row: Iterable[tuple[int, bytes]]) -> bytes:
    return b"".join(uint(name) + _size(len(data)) + data for name, data in row)


def _size(size: int) -> bytes:
    length = -(-(size + 1).bit_length() // 7)  # all ones would mean "unknown"
    return (1 << 7 * length | size).to_bytes(length)


def uint(value: int) -> bytes:
    return value.to_bytes(max(1, -(-value.bit_length() // 8)))
