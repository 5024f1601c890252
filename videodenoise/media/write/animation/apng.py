"""Joining PNG files into an APNG, by the third edition of the PNG specification."""

import struct
from fractions import Fraction

from videodenoise.media.write.animation.joiner import Joiner
from videodenoise.media.write.stills.photo_tags import tagged_png
from videodenoise.media.write.stills.tags import png_chunk, png_chunks

_SIGNATURE_SIZE = 8
_LARGEST = 0xFFFF  # of a delay's numerator and denominator


class ApngJoiner(Joiner):
    _count_at = 0  # where the number of frames is stated
    _sequence = 0

    def add(self, picture: bytes, seconds: Fraction) -> Fraction:
        if not self.frames:
            self._start(tagged_png(picture, self.tags, self.stored.colour))
        seconds = min(max(seconds, Fraction(1, _LARGEST)), Fraction(_LARGEST))
        delay = seconds.limit_denominator(min(_LARGEST, _LARGEST // seconds))
        size = self.stored.width, self.stored.height
        self._numbered(b"fcTL", struct.pack(">2I8x2H2x", *size, *delay.as_integer_ratio()))
        pixels = b"".join(body for kind, body in png_chunks(picture) if kind == b"IDAT")
        if self.frames:
            self._numbered(b"fdAT", pixels)
        else:
            self.file.write(png_chunk(b"IDAT", pixels))
        return delay

    def _start(self, picture: bytes) -> None:
        header, *others = png_chunks(picture)
        self.file.write(picture[:_SIGNATURE_SIZE] + png_chunk(*header))
        self._count_at = self.file.tell()
        self._write_count()
        self.file.writelines(png_chunk(*c) for c in others if c[0] not in (b"IDAT", b"IEND"))

    def _numbered(self, kind: bytes, body: bytes) -> None:
        self.file.write(png_chunk(kind, self._sequence.to_bytes(4) + body))
        self._sequence += 1

    def _write_count(self) -> None:
        self.file.write(png_chunk(b"acTL", struct.pack(">2I", self.frames, self.plays)))

    def finish(self) -> None:
        self.file.write(png_chunk(b"IEND", b""))
        self.file.seek(self._count_at)
        self._write_count()
