"""Reading and writing the boxes of MP4, MOV, HEIC and AVIF (ISO/IEC 14496-12)."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

HEADER_BYTES = 8
# Between a video sample entry's header and the boxes within it.
VIDEO_ENTRY_BYTES = 78
PADDING = frozenset((b"free", b"skip", b"wide", bytes(4)))
# What a muxer makes anew at the top of each file.
STRUCTURE = PADDING | set(b"ftyp moov mdat moof mfra sidx ssix styp prft pdin pnot PICT".split())
_MAX_MOVIE_BYTES = 256 << 20


class Box(NamedTuple):
    kind: bytes
    start: int
    content: int  # where that starts
    end: int

    def read(self, file: IO[bytes], max_bytes: int) -> bytes:
        """With its header."""
        file.seek(self.start)
        return file.read(min(max_bytes, self.end - self.start))


def boxes(file: IO[bytes], parent: Box | None = None) -> Iterator[Box]:
    """Those of a file or within a box, as far as they make sense. The last may be cut short."""
    start, end = (parent.content, parent.end) if parent else (0, file.seek(0, os.SEEK_END))
    while start + 8 <= end:
        file.seek(start)
        head = file.read(16)
        size, kind, content = int.from_bytes(head[:4]), head[4:8], start + 8
        if size == 1:
            size, content = int.from_bytes(head[8:]), start + 16
        size = size or end - start
        if start + size < content or (start + size > end and kind not in STRUCTURE):
            return
        yield Box(kind, start, content, min(end, start + size))
        start += size


def children(data: bytes, *path: bytes) -> list[tuple[bytes, bytes]]:
    """The kind and content of each box within the one at the end of a path of kinds."""
    data = box_at(data, *path)
    return [(box.kind, data[box.content : box.end]) for box in boxes(io.BytesIO(data))]


def box_at(data: bytes, *path: bytes) -> bytes:
    """The content of the box at the end of a path of kinds, or nothing."""
    for kind in path:
        data = dict(children(data)).get(kind, b"")
    return data


def movie_box(path: Path) -> bytes:
    """The content of the moov box."""
    with path.open("rb") as file:
        movie = next((box for box in boxes(file) if box.kind == b"moov"), None)
        return movie.read(file, _MAX_MOVIE_BYTES)[movie.content - movie.start :] if movie else b""


def track_boxes(movie: bytes) -> list[bytes]:
    """The content of each trak box, in the order of FFmpeg's streams."""
    return [content for kind, content in children(movie) if kind == b"trak"]


def sample_entry(track: bytes) -> tuple[str, bytes]:
    """The four letters that name a track's format, and the content of its first sample entry."""
    entries = children(box_at(track, b"mdia", b"minf", b"stbl", b"stsd")[8:])
    kind, content = entries[0] if entries else (b"", b"")
    return kind.decode("latin-1") if kind.decode("latin-1").isprintable() else "", content


def box_header(kind: bytes, size: int) -> bytes:
    if size + HEADER_BYTES < 1 << 32:
        return (size + HEADER_BYTES).to_bytes(4) + kind
    return (1).to_bytes(4) + kind + (size + 2 * HEADER_BYTES).to_bytes(8)


def packed(row: Iterable[tuple[bytes, bytes]]) -> bytes:
    """The inverse of `children`."""
    return b"".join(box_header(kind, len(content)) + content for kind, content in row)


def changed(data: bytes, path: Sequence[bytes], change: Callable[[bytes], bytes]) -> bytes:
    """With a change to the content of each box at the end of a path of kinds."""
    if not path:
        return change(data)
    return packed(
        (kind, changed(content, path[1:], change) if kind == path[0] else content)
        for kind, content in children(data)
    )
