"""Writing YUV4MPEG2 to a file or a pipe."""

import logging
import sys
from pathlib import Path
from typing import Any

from videodenoise.errors import closed_pipe_errors
from videodenoise.media.conversion import in_format
from videodenoise.media.losses import nearest_format
from videodenoise.media.names import is_pipe_or_device
from videodenoise.media.options import Trim
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.y4m import RANGES, SIGNATURE, SITINGS, Y4mFile, Y4mPipe
from videodenoise.media.read.y4m_index import FRAME_MARK
from videodenoise.media.source import Source
from videodenoise.media.write.target import Encoder, IntraTarget, Muxer, Packet
from videodenoise.media.write.workspace import start_saving

_log = logging.getLogger("videodenoise")

# Speech that is further from the lips than this is noticed.
_MAX_DRIFT_SECONDS = 0.1
# Those that FFmpeg reads.
_FORMATS = [
    *(PixelFormat("grey", bits) for bits in (8, 9, 10, 12, 16)),
    *(PixelFormat("yuv", b, c) for b in (8, 9, 10, 12, 14, 16) for c in ("420", "422", "444")),
    PixelFormat("yuv", 8, "411"),
    PixelFormat("yuv", 8, "444", alpha=True),
]


class Y4mOutput(IntraTarget):
    codec = "YUV4MPEG2, lossless"

    def __init__(self, path: Path | None, source: Source, trim: Trim) -> None:
        self.path, self.source, self._trim = path, source, trim
        clip = source.clip
        self.stored = in_format(clip, nearest_format(clip.format, _FORMATS))
        self.losses = self._losses_but(("aspect", "fields"))

    @property
    def is_stream(self) -> bool:
        return self.path is None or is_pipe_or_device(self.path)

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        return _Y4mMuxer(self.path and scratch, self._header(), self)

    def _header(self) -> bytes:
        clip, form = self.stored, self.stored.format
        if form.colour == "grey":
            sampling = "mono" if form.bits == 8 else f"mono{form.bits}"
        elif form.bits > 8:
            sampling = f"{form.chroma}p{form.bits}"
        elif form.chroma == "420":
            names = {siting: name for name, siting in SITINGS.items()}
            sampling = "420" + names.get(clip.colour.siting or "", "jpeg")
        else:
            sampling = f"{form.chroma}alpha" if form.alpha else form.chroma
        aspect = clip.pixel_aspect
        extensions = [word for word, levels in RANGES.items() if levels == clip.colour.range]
        if isinstance(self.source, Y4mFile | Y4mPipe):
            for word in self.source.extensions:
                if not word.startswith("LENGTH="):
                    extensions.append(word)
                elif clip.frames:
                    extensions.append(f"LENGTH={self.source.clip.frames_in(self._trim)}")
        words = [
            f"W{clip.width} H{clip.height} F{clip.rate.numerator}:{clip.rate.denominator}",
            f"I{(clip.field_order or 'p')[0]}",
            f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
            f"C{sampling}",
            *(f"X{word}" for word in extensions),
        ]
        return SIGNATURE + f" {' '.join(words)}\n".encode("latin-1")


class _Y4mMuxer(Muxer):
    """Unbuffered, so that a closed pipe leaves nothing for Python to complain of at exit."""

    def __init__(self, path: Path | None, header: bytes, target: Y4mOutput) -> None:
        self._target, self._frames, self._drift = target, 0, 0.0
        self._start: float | None = None
        self._file = path.open("wb", buffering=0) if path else None
        self._stream: Any = self._file or getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        self._header = header

    def write(self, packet: Packet) -> None:
        for data in (self._header + FRAME_MARK + b"\n", packet.data):
            rest = memoryview(data)
            while rest:
                with closed_pipe_errors(self._stream):
                    rest = rest[self._stream.write(rest) or 0 :]
        self._header = b""
        self._note_drift(packet.pts)
        if self._file:
            start_saving(self._file, len(packet.data))

    def _note_drift(self, pts: int) -> None:
        """The format has one rate, and that a source's varies may show only on the way."""
        clip = self._target.source.clip
        self._start = clip.seconds(pts) if self._start is None else self._start
        drift = clip.seconds(pts) - self._start - self._frames / clip.rate
        self._frames, self._drift = self._frames + 1, max(self._drift, abs(drift))

    def finish(self, reached_end: bool) -> None:
        clip = self._target.source.clip
        if self._drift > _MAX_DRIFT_SECONDS and not (clip.variable_rate or clip.counted):
            _log.warning(
                f"{self._target.name} has one frame rate, so its frames are up to "
                f"{self._drift:.2g} s from their times; a .mkv keeps them in step with audio"
            )
        if self._file:
            self._file.close()
