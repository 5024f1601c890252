"""Reading YUV4MPEG2 from a file or a pipe.

The format is a line of text and then bare planes. Reading it directly saves loading FFmpeg and
copying every frame, and tells exactly where a stream was cut short.
"""

import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import DEFAULT_RATE, FULL_RANGE, LIMITED_RANGE, Clip, Colour, Picture
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.source import (
    NumberedSource,
    Pictures,
    Source,
    accounted,
    check_size,
    continued,
    unreadable,
)

SIGNATURE = b"YUV4MPEG2"
FRAME_MARK = b"FRAME"
SITINGS = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
RANGES = {"COLORRANGE=LIMITED": LIMITED_RANGE, "COLORRANGE=FULL": FULL_RANGE}
_LONGEST_LINE = 1024
_SAMPLING = re.compile(r"(mono|420|422|444|411)(?:p?(9|1[0246])|(jpeg|mpeg2|paldv)|(alpha))?")


class Y4mFile(NumberedSource):
    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        with path.open("rb") as file:
            self.clip, self.extensions = _read_header(self.name, file)
            self._first = file.tell()
            # Frames are found by arithmetic, so every frame's line must be as long as the first.
            self._line = len(file.readline(_LONGEST_LINE))
            self._stride = self._line + frame_bytes(self.clip)
            frames, rest = divmod(file.seek(0, os.SEEK_END) - self._first, self._stride)
        self._cut_short = rest > 0
        self.clip = replace(self.clip, frames=frames, counted=True)
        if not frames:
            raise _no_whole_frame(self.name)

    def _read(self, first: int) -> Iterator[Picture | int]:
        try:
            with self.files[0].open("rb", buffering=0) as file:
                for number in range(first, self.clip.frames or 0):
                    planes = _read_planes(file, self.clip) if self._marked(file, number) else None
                    yield 1 if planes is None else Picture(planes, number, 1)
        except OSError as error:
            raise unreadable(self.name, error) from error
        yield int(self._cut_short)

    def _readable(self, first: int, end: int) -> Sequence[int]:
        with self.files[0].open("rb", buffering=0) as file:
            return [number for number in range(first, end) if self._marked(file, number)]

    def _marked(self, file: IO[bytes], number: int) -> bool:
        file.seek(self._first + number * self._stride)
        line = file.read(self._line)
        return line.startswith(FRAME_MARK) and line.endswith(b"\n")


class Y4mPipe(Source):
    """`stream` is unbuffered: a thread that waits on a buffered one keeps Python from exiting."""

    def __init__(self, name: str, stream: IO[bytes], *, owned: bool = False) -> None:
        self.name, self._stream, self._owned = name, stream, owned
        self.clip, self.extensions = _read_header(name, stream)
        self._was_read = False

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        if self._was_read:
            raise DenoiseError(f"{self.name}: a pipe can be read only once; save it to a file")
        self._was_read = True
        pictures = accounted(self._read())
        lead: deque[Picture] = deque(maxlen=before)
        first = None
        while start and first is None and (picture := next(pictures, None)):
            if picture.pts < start:
                lead.append(picture)
            else:
                first = picture
        return len(lead), continued(lead, first, pictures)

    def timestamps(self, *, through: int | None = None, count: int | None = None) -> Sequence[int]:
        return range(2**62)

    def _read(self) -> Iterator[Picture | int]:
        number = 0
        while line := self._stream.readline(_LONGEST_LINE):
            planes = _read_planes(self._stream, self.clip) if line.startswith(FRAME_MARK) else None
            if planes is None:
                yield 1
                break
            yield Picture(planes, number, 1)
            number += 1
        if not number:
            raise _no_whole_frame(self.name)

    def close(self) -> None:
        if self._owned:
            self._stream.close()


def frame_bytes(clip: Clip) -> int:
    return sum(rows * columns for rows, columns in clip.shapes) * clip.format.dtype.itemsize


def _no_whole_frame(name: str) -> DenoiseError:
    return DenoiseError(f"{name}: it ends before its first frame does; copy or make it again")


def _read_planes(stream: Any, clip: Clip) -> Planes | None:
    planes = tuple(np.empty(shape, clip.format.dtype.newbyteorder("<")) for shape in clip.shapes)
    for plane in planes:
        room = plane.reshape(-1).view(np.uint8).data
        while room:
            if not (count := stream.readinto(room)):
                return None
            room = room[count:]
    return planes


def _read_header(name: str, stream: IO[bytes]) -> tuple[Clip, list[str]]:
    """The clip, and the header's extensions that say something of which the clip knows nothing."""
    line = stream.readline(_LONGEST_LINE)
    if not line.startswith(SIGNATURE):
        cause = "it is not YUV4MPEG2" if line else "it is empty"
        raise DenoiseError(f"{name}: {cause}; send it the output of ffmpeg -f yuv4mpegpipe -")
    words = line.decode("latin-1").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    extensions = [word[1:] for word in words if word[0] == "X"]
    sampling = _SAMPLING.fullmatch(fields.get("C", "420jpeg"))
    try:
        width, height = int(fields["W"]), int(fields["H"])
        rate, aspect = _ratio(fields.get("F")) or DEFAULT_RATE, _ratio(fields.get("A"))
    except (KeyError, ValueError):
        width = height = 0
    if min(width, height) < 1 or not line.endswith(b"\n") or sampling is None:
        raise DenoiseError(f"{name}: its YUV4MPEG2 header is damaged or unknown; make it again")
    check_size(name, width, height)
    chroma, bits, siting, alpha = sampling.groups()
    form = PixelFormat("grey", int(bits or 8))
    if chroma != "mono":
        form = PixelFormat("yuv", form.bits, chroma, bool(alpha))
    levels = next((RANGES[word] for word in extensions if word in RANGES), 0)
    order: Any = {"t": "tff", "b": "bff"}.get(fields.get("I", "p"))
    colour = Colour(levels, siting=SITINGS.get(siting))
    clip = Clip(width, height, form, "rawvideo", rate, 1 / rate, colour=colour)
    known = ("YSCSS=", "COLORRANGE=", "LENGTH=")
    others = [word for word in extensions if not word.startswith(known)]
    return replace(clip, pixel_aspect=aspect, field_order=order), others


def _ratio(text: str | None) -> Fraction | None:
    above, below = map(int, (text or "0:0").split(":"))
    return Fraction(above, below) if 0 < above < 2**31 and 0 < below < 2**31 else None
