"""Reading an animated WebP, which FFmpeg cannot. The layout of its chunks is that of RFC 9649."""

import io
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.errors import DenoiseError
from videodenoise.media.clip import FULL_RANGE, RGB_MATRIX, Clip, Colour, Picture
from videodenoise.media.pixels import PixelFormat, deinterleaved
from videodenoise.media.source import Pictures, Source, accounted, check_size, from_timestamp

ANIMATED, ALPHA = 0x02, 0x10  # flags of the VP8X chunk
TAG_CHUNKS = {b"ICCP": "the colour profile", b"EXIF": "Exif", b"XMP ": "XMP"}
_FIRST_CHUNK_OFFSET = 12
_FLAGS_OFFSET = 20
# What browsers give a frame that states none.
_DEFAULT_DURATION_MS = 100


def is_animated_webp(head: bytes) -> bool:
    is_extended = head[:4] == b"RIFF" and head[8:16] == b"WEBPVP8X" and len(head) > _FLAGS_OFFSET
    return is_extended and bool(head[_FLAGS_OFFSET] & ANIMATED)


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and content of each of a file's whole chunks."""
    at = _FIRST_CHUNK_OFFSET
    while (end := at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")) <= len(data):
        yield data[at : at + 4], data[at + 8 : end]
        at = end + end % 2


def chunk(kind: bytes, content: bytes) -> bytes:
    return kind + len(content).to_bytes(4, "little") + content + bytes(len(content) % 2)


class AnimatedWebp(Source):
    """Each frame is drawn over the one before, so all reading starts at the first."""

    can_seek = False

    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        data = path.read_bytes()
        stated_size = 8 + int.from_bytes(data[4:8], "little")
        found = list(chunks(data[:stated_size]))
        by_kind = dict(found)
        frames = [content for kind, content in found if kind == b"ANMF"]
        if not frames or len(by_kind.get(b"VP8X", b"")) < 10 or b"ANIM" not in by_kind:
            raise self._damaged()
        # The decoder refuses a file that is cut short, so it is given the whole chunks alone.
        self._data = chunk(b"RIFF", b"WEBP" + b"".join(chunk(*each) for each in found))
        self._is_cut = len(data) < stated_size
        stated = (int.from_bytes(frame[12:15], "little") for frame in frames)
        self._durations = [duration or _DEFAULT_DURATION_MS for duration in stated]
        *self._starts, _ = accumulate(self._durations, initial=0)
        header = by_kind[b"VP8X"]
        width, height = (1 + int.from_bytes(header[at : at + 3], "little") for at in (4, 7))
        check_size(self.name, width, height)
        # Whole milliseconds make even a steady rate vary by one.
        is_variable = max(self._durations) - min(self._durations) > 1
        self.clip = Clip(
            width,
            height,
            PixelFormat("rgb", alpha=bool(header[0] & ALPHA)),
            "webp",
            Fraction(1000 * len(frames), sum(self._durations)),
            Fraction(1, 1000),
            frames=len(frames),
            indexed=True,
            colour=Colour(FULL_RANGE, RGB_MATRIX),
            variable_rate=is_variable,
            unkept=tuple(what for kind, what in TAG_CHUNKS.items() if kind in by_kind),
        )
        if not isinstance(next(self._read()), Picture):
            raise self._damaged()

    def _damaged(self) -> DenoiseError:
        return DenoiseError(f"{self.name}: this WebP is too damaged to decode; copy it again")

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        place = bisect_left(self._starts, start or 0)
        lead = min(before, place)
        first = self._starts[place - lead] if lead else start or 0
        return lead, from_timestamp(accounted(self._read()), first)

    def timestamps(self, *, through: int | None = None, count: int | None = None) -> Sequence[int]:
        return self._starts

    def _read(self) -> Iterator[Picture | int]:
        from PIL import WebPImagePlugin

        image: Any = None
        for number, times in enumerate(zip(self._starts, self._durations, strict=True)):
            try:
                image = image or WebPImagePlugin.WebPImageFile(io.BytesIO(self._data))
                image.seek(number)
                values = np.asarray(image.convert("RGBA" if self.clip.format.alpha else "RGB"))
            except (OSError, EOFError, ValueError, SyntaxError):
                yield len(self._starts) - number
                return
            yield Picture(deinterleaved(values), *times)
        yield int(self._is_cut)
