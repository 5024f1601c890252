"""Joining PNG files into an APNG, by the third edition of the PNG specification."""

import struct
from fractions import Fraction

from videodenoise.media.write.animation.muxer import AnimationMuxer
from videodenoise.media.write.stills import png

_MAX_DELAY_TERM = 0xFFFF  # numerator or denominator


class ApngMuxer(AnimationMuxer):
    _count_at = 0  # where the number of frames is stated
    _sequence = 0

    def _add(self, picture: bytes, seconds: Fraction) -> Fraction:
        if not self._frames:
            self._start(png.tagged(picture, self._tags, self._clip.colour))
        seconds = min(max(seconds, Fraction(1, _MAX_DELAY_TERM)), Fraction(_MAX_DELAY_TERM))
        delay = seconds.limit_denominator(min(_MAX_DELAY_TERM, _MAX_DELAY_TERM // seconds))
        size = self._clip.width, self._clip.height
        self._numbered(b"fcTL", struct.pack(">2I8x2H2x", *size, *delay.as_integer_ratio()))
        pixels = b"".join(body for kind, body in png.chunks(picture) if kind == b"IDAT")
        if self._frames:
            self._numbered(b"fdAT", pixels)
        else:
            self._file.write(png.chunk(b"IDAT", pixels))
        return delay

    def _start(self, picture: bytes) -> None:
        header, *others = png.chunks(picture)
        self._file.write(png.SIGNATURE + png.chunk(*header))
        self._count_at = self._file.tell()
        self._write_count()
        self._file.writelines(png.chunk(*c) for c in others if c[0] not in (b"IDAT", b"IEND"))

    def _numbered(self, kind: bytes, body: bytes) -> None:
        self._file.write(png.chunk(kind, self._sequence.to_bytes(4) + body))
        self._sequence += 1

    def _write_count(self) -> None:
        self._file.write(png.chunk(b"acTL", struct.pack(">2I", self._frames, self._plays)))

    def _end(self) -> None:
        self._file.write(png.chunk(b"IEND", b""))
        self._file.seek(self._count_at)
        self._write_count()
