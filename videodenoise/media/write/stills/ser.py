"""Writing SER, with the source's header and each frame's time of capture."""

from array import array
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from videodenoise.media.clip import Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.losses import format_losses, nearest_format, property_losses
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.ser import BGR, HEADER, MONO, RGB, SIGNATURE, SerFile
from videodenoise.media.source import Source
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target

_FORMATS = [PixelFormat(colour, bits) for colour in ("grey", "rgb") for bits in (8, 16)]


class SerOutput(Target):
    codec = "SER, lossless"

    def __init__(self, path: Path, source: Source) -> None:
        self.alike = source.stored if isinstance(source.stored, SerFile) else None
        self.path, self.source = path, self.alike or source
        clip = self.source.clip
        self.stored = in_format(clip, nearest_format(clip.format, _FORMATS))
        if not self.alike:
            losses = format_losses(clip.format, self.stored.format) + property_losses(
                clip, "colour", "hdr", "aspect", "rotation", "fields", "captions", "timing"
            )
            self.losses = [*(loss.what for loss in losses), *clip.unkept, "the frame rate"]

    def prepared(self, picture: Picture) -> Picture:
        return picture if self.alike else super().prepared(picture)

    def encoder(self) -> Encoder:
        return _SerEncoder(self)

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _SerMuxer(self, scratch)


class _SerEncoder(Encoder):
    def __init__(self, target: SerOutput) -> None:
        self._target = target

    def encode(self, picture: Picture) -> Sequence[Packet]:
        target, old = self._target, self._target.alike
        planes = convert(picture.planes, target.source.clip, target.stored, resize=True)
        values = np.stack(planes[::-1] if old and old.colour == BGR else planes, -1)
        sample = values.dtype.newbyteorder("<")
        if old and not old.depth:
            values, sample = np.minimum(values, old.ceiling(picture.pts)), old.sample
        data = values.astype(sample).tobytes()
        return [Packet(data, picture.pts, picture.pts, picture.duration)]


class _SerMuxer(Muxer):
    def __init__(self, target: SerOutput, scratch: Path) -> None:
        self._target, self._numbers = target, array("q")
        self._file = scratch.open("wb")
        self._file.seek(HEADER.size)

    def write(self, packet: Packet) -> None:
        self._file.write(packet.data)
        self._numbers.append(packet.pts)

    def finish(self, reached_end: bool) -> None:
        old, clip = self._target.alike, self._target.stored
        if old:
            fields = list(HEADER.unpack(old.header))
            if old.depth:
                fields[3], fields[6] = 0, clip.format.bits
        else:
            # Capture programs write 0 for little-endian, whatever the specification says.
            colour = RGB if clip.format.colour == "rgb" else MONO
            fields = [
                SIGNATURE,
                0,
                colour,
                0,
                clip.width,
                clip.height,
                clip.format.bits,
                0,
                b"",
                0,
                0,
            ]
        fields[7] = len(self._numbers)
        if old and old.times is not None:
            times = old.times[np.array(self._numbers)]
            self._file.write(times.tobytes())
            if (later := int(times[0]) - int(old.times[0])) in range(2**60):
                fields[9:] = [start + later if 0 < start < 2**62 else start for start in fields[9:]]
        self._file.seek(0)
        self._file.write(HEADER.pack(*fields))
        self._file.close()

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
