"""Writing SER, with the source's header and each frame's time of capture."""

from array import array
from pathlib import Path
from typing import IO

import numpy as np

from videodenoise.media.clip import Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.losses import nearest_format
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.ser import BGR, HEADER, MONO, RGB, SIGNATURE, SerFile
from videodenoise.media.source import Source
from videodenoise.media.write.target import Encoder, IntraTarget, Muxer, Packet

_FORMATS = [PixelFormat(colour, bits) for colour in ("grey", "rgb") for bits in (8, 16)]


class SerOutput(IntraTarget):
    codec = "SER, lossless"

    def __init__(self, path: Path, source: Source) -> None:
        self.original = source.stored if isinstance(source.stored, SerFile) else None
        self.path, self.source = path, self.original or source
        clip = self.source.clip
        self.stored = in_format(clip, nearest_format(clip.format, _FORMATS))
        self.is_copy = self.original is not None
        if not self.is_copy:
            self.losses = [*self._losses_but(), "the frame rate"]

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        return _SerMuxer(self, scratch)

    def coded(self, picture: Picture) -> bytes:
        old = self.original
        planes = convert(picture.planes, self.source.clip, self.stored, resize=True)
        values = np.stack(planes[::-1] if old and old.colour == BGR else planes, -1)
        sample = values.dtype.newbyteorder("<")
        if old and not old.depth:
            values, sample = np.minimum(values, old.ceiling(picture.pts)), old.sample
        return values.astype(sample).tobytes()


class _SerMuxer(Muxer):
    _file: IO[bytes]

    def __init__(self, target: SerOutput, scratch: Path) -> None:
        self._target, self._numbers = target, array("q")
        self._file = scratch.open("wb")
        self._file.seek(HEADER.itemsize)

    def write(self, packet: Packet) -> None:
        self._file.write(packet.data)
        self._numbers.append(packet.pts)

    def finish(self, reached_end: bool) -> None:
        old, clip = self._target.original, self._target.stored
        header = np.frombuffer(bytearray(old.header if old else HEADER.itemsize), HEADER)[0]
        if not old:
            header["signature"], header["width"], header["height"] = (
                SIGNATURE,
                clip.width,
                clip.height,
            )
            header["colour"] = RGB if clip.format.colour == "rgb" else MONO
        if not old or old.depth:
            # Capture programs write 0 for little-endian, whatever the specification says.
            header["order"], header["bits"] = 0, clip.format.bits
        header["frames"] = len(self._numbers)
        if old and old.times is not None:
            times, starts = old.times[np.array(self._numbers)], header["starts"]
            self._file.write(times.tobytes())
            if (later := int(times[0]) - int(old.times[0])) in range(2**60):
                starts[(starts > 0) & (starts < 2**62)] += later
        self._file.seek(0)
        self._file.write(header.tobytes())
        self._file.close()
