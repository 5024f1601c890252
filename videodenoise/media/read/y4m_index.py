"""Finding the frames of a YUV4MPEG2 file. Each starts with a line, which may hold tags."""

import os
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

FRAME_MARK = b"FRAME"
MAX_LINE_BYTES = 1 << 16
_LINE_START = re.compile(FRAME_MARK + rb"[ \r\n]")
# A file is taken to be evenly spaced if its size and frames spread through it agree.
_CHECKED_FRAMES = 16
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class FrameIndex:
    offsets: Sequence[int]  # of each frame's line; none is there for a frame that damage took
    cut_short: bool
    tagged: bool


def has_tags(line: bytes) -> bool:
    return line.startswith(FRAME_MARK) and bool(line[len(FRAME_MARK) :].strip())


def frame_line(file: IO[bytes], offset: int) -> bytes:
    """The line at an offset, after which the file then stands. Empty if no frame starts there."""
    file.seek(offset)
    line = file.read(len(FRAME_MARK) + 1)
    if not _LINE_START.match(line):
        return b""
    line += b"" if line.endswith(b"\n") else file.readline(MAX_LINE_BYTES)
    return line if line.endswith(b"\n") else b""


def index_frames(file: IO[bytes], frame_bytes: int) -> FrameIndex:
    """`file` stands after its header. Arithmetic spares most files a read for every frame."""
    first, size = file.tell(), file.seek(0, os.SEEK_END)
    line = frame_line(file, first)
    even = range(first, size, len(line) + frame_bytes)
    spots = [*even[:: 1 + len(even) // _CHECKED_FRAMES], *even[-1:]]
    fits = line and (size - first) % even.step == 0
    if fits and all(len(frame_line(file, spot)) == len(line) for spot in spots):
        return FrameIndex(even, False, has_tags(line))
    return _walk(file, first, size, frame_bytes)


def _walk(file: IO[bytes], at: int, size: int, frame_bytes: int) -> FrameIndex:
    offsets, tagged = array("q"), False
    stride = len(FRAME_MARK) + 1 + frame_bytes
    while at < size:
        if line := frame_line(file, at):
            stride, tagged = len(line) + frame_bytes, tagged or has_tags(line)
            if at + stride > size:
                break
            offsets.append(at)
            at += stride
        elif at + stride > size:
            break
        else:
            found = _next_line(file, at, size, frame_bytes)
            offsets.extend([at] * max(1, round((found - at) / stride)))
            at = found
    return FrameIndex(offsets, at < size, tagged)


def _next_line(file: IO[bytes], start: int, size: int, frame_bytes: int) -> int:
    """Past damage. Pixels can spell the mark, so another or the end must follow a frame later."""
    for block in range(start, size, _BLOCK_BYTES):
        file.seek(block)
        for match in _LINE_START.finditer(file.read(_BLOCK_BYTES + len(FRAME_MARK))):
            at = block + match.start()
            line = frame_line(file, at)
            after = at + len(line) + frame_bytes
            if line and (after >= size or frame_line(file, after)):
                return at
    return size
