"""Completing a finished MP4 or MOV with the source's boxes that FFmpeg does not write.

As in Matroska, the video track's title is written with padding, which is then traded for the boxes:
the index keeps its size, and so none of the places that it lists moves.
"""

import io
import os
from pathlib import Path

from videodenoise.media.read.camera.boxes import Box, OwnBoxes, boxes, children, read_box

_HEAD = 8
_BLOCK = 1 << 20


def title_padding(own: OwnBoxes) -> str:
    """Room for the boxes, for one to hold them, and for one to take up what is left."""
    size = sum(map(len, own.user_data + own.movie))
    return "~" * (size + 2 * _HEAD) if size else ""


def add_boxes(path: Path, source: Path, own: OwnBoxes) -> None:
    with path.open("r+b") as file, source.open("rb") as original:
        if padding := title_padding(own).encode():
            top = boxes(file, 0, file.seek(0, os.SEEK_END))
            movie = next(box for box in top if box.kind == b"moov")
            old = read_box(file, movie, movie.end)
            new = _box(b"moov", _completed(old, own, padding))
            file.seek(movie.start)
            file.write(new + _box(b"free", bytes(len(old) - len(new) - _HEAD)))
        file.seek(0, os.SEEK_END)
        for box in own.top:
            file.write(_head(box.kind, box.end - box.content))
            original.seek(box.content)
            for at in range(box.content, box.end, _BLOCK):
                file.write(original.read(min(_BLOCK, box.end - at)))


def _completed(movie: bytes, own: OwnBoxes, padding: bytes) -> bytes:
    parts = [
        _box(kind, _unpadded(content, padding) if kind == b"trak" else content)
        for kind, content in _parts(movie[_HEAD:])
        if kind != b"udta"
    ]
    written = _parts(dict(_parts(movie[_HEAD:])).get(b"udta", b""))
    user_data = [_box(*part) for part in written]
    user_data += [box for box in own.user_data if box[4:_HEAD] not in dict(written)]
    return b"".join([*parts, _box(b"udta", b"".join(user_data)), *own.movie])


def _unpadded(track: bytes, padding: bytes) -> bytes:
    parts = []
    for kind, content in _parts(track):
        if kind == b"udta":
            entries = ((name, text.removesuffix(padding)) for name, text in _parts(content))
            content = b"".join(_box(name, text) for name, text in entries if text)
        parts += [_box(kind, content)] if content else []
    return b"".join(parts)


def _parts(data: bytes) -> list[tuple[bytes, bytes]]:
    found = children(io.BytesIO(data), Box(b"", 0, 0, len(data)))
    return [(box.kind, data[box.content : box.end]) for box in found]


def _box(kind: bytes, content: bytes) -> bytes:
    return _head(kind, len(content)) + content


def _head(kind: bytes, size: int) -> bytes:
    if size + _HEAD < 1 << 32:
        return (size + _HEAD).to_bytes(4) + kind
    return (1).to_bytes(4) + kind + (size + 2 * _HEAD).to_bytes(8)
