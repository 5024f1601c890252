"""Joining lossless WebP files into an animated one, by RFC 9649."""

from fractions import Fraction

from videodenoise.errors import DenoiseError
from videodenoise.media.read.webp import ALPHA, ANIMATED, chunk, chunks
from videodenoise.media.write.animation.muxer import AnimationMuxer

_HAS_ICC, _HAS_EXIF, _HAS_XMP = 0x20, 0x08, 0x04
_NOT_BLENDED = b"\x02"
_MAX_DURATION_MS = 0xFFFFFF
_MAX_FILE_BYTES = 2**32 - 2


class WebpMuxer(AnimationMuxer):
    def _add(self, picture: bytes, seconds: Fraction) -> Fraction:
        sides = self._clip.width, self._clip.height
        size = b"".join((side - 1).to_bytes(3, "little") for side in sides)
        if not self._frames:
            self._start(size)
        duration = min(max(1, round(1000 * seconds)), _MAX_DURATION_MS)
        head = bytes(6) + size + duration.to_bytes(3, "little") + _NOT_BLENDED
        self._write(b"ANMF", head + chunk(b"VP8L", dict(chunks(picture))[b"VP8L"]))
        return Fraction(duration, 1000)

    def _start(self, size: bytes) -> None:
        tags, alpha = self._tags, self._clip.format.alpha
        present = {ALPHA: alpha, _HAS_ICC: tags.icc, _HAS_EXIF: tags.exif, _HAS_XMP: tags.xmp}
        flags = ANIMATED + sum(flag for flag, is_there in present.items() if is_there)
        self._file.write(b"RIFF\0\0\0\0WEBP")
        self._write(b"VP8X", flags.to_bytes(4, "little") + size)
        self._write(b"ICCP", tags.icc)
        self._write(b"ANIM", bytes(4) + min(self._plays, 0xFFFF).to_bytes(2, "little"))

    def _write(self, kind: bytes, content: bytes) -> None:
        if content:
            self._file.write(chunk(kind, content))
        if self._file.tell() > _MAX_FILE_BYTES:
            raise DenoiseError("a WebP holds no more than 4 GB; write a .mkv, or a shorter part")

    def _end(self) -> None:
        self._write(b"EXIF", self._tags.exif)
        self._write(b"XMP ", self._tags.xmp)
        size = self._file.tell()
        self._file.seek(4)
        self._file.write((size - 8).to_bytes(4, "little"))
