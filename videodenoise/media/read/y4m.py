"""Reading YUV4MPEG2 from a file or a pipe.

The format is a line of text and then bare planes. Reading it directly saves loading FFmpeg and
copying every frame, and tells exactly where a stream was cut short.
"""

import re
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
from videodenoise.media.read import y4m_index
from videodenoise.media.read.y4m_index import FRAME_MARK, MAX_LINE_BYTES, frame_line, has_tags
from videodenoise.media.source import (
    NumberedSource,
    Pictures,
    Source,
    accounted,
    check_size,
    from_timestamp,
    unreadable,
)

SIGNATURE = b"YUV4MPEG2"
SITINGS = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
RANGES = {"COLORRANGE=LIMITED": LIMITED_RANGE, "COLORRANGE=FULL": FULL_RANGE}
_FRAME_TAGS = ("the tags on its frames",)
_SAMPLING = re.compile(r"(mono|420|422|444|411)(?:p?(9|1[0246])|(jpeg|mpeg2|paldv)|(alpha))?")


class Y4mFile(NumberedSource):
    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        with path.open("rb") as file:
            self.clip, self.extensions = _read_header(self.name, file)
            self._index = y4m_index.index_frames(file, frame_bytes(self.clip))
        if not self._index.offsets:
            raise _no_whole_frame(self.name)
        unkept = _FRAME_TAGS if self._index.tagged else ()
        self.clip = replace(self.clip, frames=len(self._index.offsets), counted=True, unkept=unkept)

    def _read(self, first: int) -> Iterator[Picture | int]:
        try:
            with self.files[0].open("rb", buffering=0) as file:
                for number in range(first, self.clip.frames or 0):
                    planes = _read_planes(file, self.clip) if self._marked(file, number) else None
                    yield 1 if planes is None else Picture(planes, number, 1)
        except OSError as error:
            raise unreadable(self.name, error) from error
        yield int(self._index.cut_short)

    def _readable(self, first: int, end: int) -> Sequence[int]:
        with self.files[0].open("rb", buffering=0) as file:
            return [number for number in range(first, end) if self._marked(file, number)]

    def _marked(self, file: IO[bytes], number: int) -> bool:
        return bool(frame_line(file, self._index.offsets[number]))


class Y4mPipe(Source):
    """`stream` is unbuffered: a thread that waits on a buffered one keeps Python from exiting."""

    def __init__(self, name: str, stream: IO[bytes], *, owned: bool = False) -> None:
        self.name, self._stream, self._owned = name, stream, owned
        self.clip, self.extensions = _read_header(name, stream)
        self._first_line = stream.readline(MAX_LINE_BYTES)
        if has_tags(self._first_line):
            self.clip = replace(self.clip, unkept=_FRAME_TAGS)
        self._was_read = False

    def set_rate(self, rate: Fraction) -> None:
        self.clip = replace(self.clip, rate=rate, time_base=1 / rate)

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        if self._was_read:
            raise DenoiseError(f"{self.name}: a pipe can be read only once; save it to a file")
        self._was_read = True
        start = max(start or 0, 0)
        lead = min(before, start)
        return lead, from_timestamp(accounted(self._read()), start - lead)

    def timestamps(self, *, through: int | None = None, count: int | None = None) -> Sequence[int]:
        return range(2**62)

    def _read(self) -> Iterator[Picture | int]:
        number, line = 0, self._first_line
        while line:
            planes = _read_planes(self._stream, self.clip) if line.startswith(FRAME_MARK) else None
            if planes is None:
                yield 1
                break
            yield Picture(planes, number, 1)
            number, line = number + 1, self._stream.readline(MAX_LINE_BYTES)
        if not number:
            raise _no_whole_frame(self.name)
        yield max(0, (self.clip.frames or 0) - number - bool(line))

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
    """The clip, and the header's extensions that an output has to pass on."""
    line = stream.readline(MAX_LINE_BYTES)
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
    length = re.search(rb" XLENGTH=([1-9]\d{0,11})\s", line)  # as vspipe writes it
    known = ("YSCSS=", "COLORRANGE=")
    others = [word for word in extensions if not word.startswith(known)]
    frames = int(length[1]) if length else None
    return replace(clip, pixel_aspect=aspect, field_order=order, frames=frames), others


def _ratio(text: str | None) -> Fraction | None:
    above, below = map(int, (text or "0:0").split(":"))
    return Fraction(above, below) if 0 < above < 2**31 and 0 < below < 2**31 else None
