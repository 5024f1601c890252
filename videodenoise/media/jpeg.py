"""The marker segments of a JPEG file (ITU-T T.81), and what phones append to it."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress

_JFIF, _ADOBE, _COMMENT = 0xE0, 0xEE, 0xFE
_START_OF_SCAN, _END_OF_IMAGE = 0xDA, 0xD9
# Within a scan, 0xFF is followed by a stuffed zero or a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
# The index of CIPA DC-007, which lists such pictures as an HDR gain map.
_MULTI_PICTURE = b"MPF\0"
_INDEX_START = 8  # in its segment; offsets count from there
_ENTRIES_TAG = 0xB002


def trailer(data: bytes) -> bytes:
    """What follows the picture, such as a motion photo's video. Padding is nothing."""
    at = 2
    while marker := _MARKER.search(data, at):
        at = marker.end()
        if marker[0][1] == _END_OF_IMAGE:
            return data[at:] if data[at:].strip(b"\0\xff\r\n ") else b""
        at += int.from_bytes(data[at : at + 2])
    return b""


def with_tags_of(old: bytes, new: bytes) -> bytes:
    """`new`, with the tags and the trailer of `old`.

    XMP and Samsung's index place the trailer's parts from the file's end, and so stay true.
    """
    coding = list(_segments(new))
    rest = b"".join(s for s in coding if not _is_tag(s)) + new[2 + sum(map(len, coding)) :]
    appended = trailer(old)
    tags, old_at = [], 2
    for segment in _segments(old):
        if _is_tag(segment) and (appended or not _is_index(segment)):
            tags.append((old_at, segment))
        old_at += len(segment)
    size = 2 + sum(len(segment) for _, segment in tags) + len(rest)
    head = new[:2]
    for old_at, segment in tags:
        shift = (size - len(head)) - (len(old) - len(appended) - old_at)
        head += _reindexed(segment, size, shift) if _is_index(segment) else segment
    return head + rest + appended


def _segments(data: bytes) -> Iterator[bytes]:
    """Those ahead of the first scan."""
    at = 2
    while at + 4 <= len(data) and data[at] == 0xFF and data[at + 1] != _START_OF_SCAN:
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        yield data[at:end]
        at = end


def _is_tag(segment: bytes) -> bool:
    """Adobe's segment describes the old coding."""
    return segment[1] == _COMMENT or _JFIF <= segment[1] < _ADOBE


def _is_index(segment: bytes) -> bool:
    return segment[4:_INDEX_START] == _MULTI_PICTURE


def _reindexed(segment: bytes, first_size: int, shift: int) -> bytes:
    """The multi-picture index, with a new size for the first picture and the others moved."""
    index = bytearray(segment[_INDEX_START:])
    order = ">" if index.startswith(b"MM") else "<"
    with suppress(struct.error):  # a damaged index stays as it is
        (directory,) = struct.unpack_from(f"{order}I", index, 4)
        for field in range(struct.unpack_from(f"{order}H", index, directory)[0]):
            tag, _, size, start = struct.unpack_from(
                f"{order}2H2I", index, directory + 2 + 12 * field
            )
            for at in range(start + 4, start + size, 16) if tag == _ENTRIES_TAG else ():
                length, offset = struct.unpack_from(f"{order}2I", index, at)
                entry = (length, offset + shift) if offset else (first_size, 0)
                struct.pack_into(f"{order}2I", index, at, *entry)
    return segment[:_INDEX_START] + index
