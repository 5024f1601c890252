"""Frames with a palette each, and joining them into a GIF89a."""

import io
import struct
from fractions import Fraction

import numpy as np

from videodenoise.frame import Planes
from videodenoise.media.write.animation.muxer import AnimationMuxer

# Browsers show a frame that states less for a tenth of a second.
MIN_DELAY_CENTISECONDS = 2
_MAX_UINT16 = 0xFFFF
_TRANSPARENT_INDEX = 255
_HAS_TABLE, _TABLE_SIZE, _INTERLACED = 0x80, 0x07, 0x40
_DISPOSE_BACKGROUND, _DISPOSE_NONE = 2 << 2, 1 << 2
_HEADER_BYTES = 13
_DESCRIPTOR_BYTES = 10
_EXTENSION = ord("!")


def single_gif(planes: Planes) -> bytes:
    """Of 8-bit RGB, with or without alpha. It is not dithered, which would bring noise back."""
    from PIL import Image

    values = np.stack(planes[:3], -1)
    clear = planes[3] < 128 if len(planes) > 3 else np.zeros(planes[0].shape, bool)
    if clear.any():  # hidden colours need no entries
        values[clear] = values[~clear][0] if not clear.all() else 0
    reduced = Image.fromarray(values).quantize(_TRANSPARENT_INDEX if clear.any() else 256)
    palette = bytes(reduced.getpalette() or ()).ljust(3 * 256, b"\0")
    indices = np.where(clear, np.uint8(_TRANSPARENT_INDEX), np.asarray(reduced))
    image, file = Image.frombytes("P", reduced.size, indices.tobytes()), io.BytesIO()
    image.putpalette(palette)
    transparency = {"transparency": _TRANSPARENT_INDEX} if clear.any() else {}
    image.save(file, "GIF", optimize=False, **transparency)
    return file.getvalue()


class GifMuxer(AnimationMuxer):
    def _add(self, picture: bytes, seconds: Fraction) -> Fraction:
        if not self._frames:
            self._start()
        table_size = picture[10] & _TABLE_SIZE
        at = _HEADER_BYTES + (3 << table_size + 1)
        table, is_transparent = picture[_HEADER_BYTES:at], picture[at] == _EXTENSION
        while picture[at] == _EXTENSION:
            at += 2
            while picture[at]:
                at += 1 + picture[at]
            at += 1
        delay = min(max(MIN_DELAY_CENTISECONDS, round(100 * seconds)), _MAX_UINT16)
        disposal = _DISPOSE_BACKGROUND if self._clip.format.alpha else _DISPOSE_NONE
        control = struct.pack("<BHBx", disposal | is_transparent, delay, _TRANSPARENT_INDEX)
        self._file.write(b"!\xf9\x04" + control)
        end = at + _DESCRIPTOR_BYTES
        flags = _HAS_TABLE | picture[end - 1] & _INTERLACED | table_size
        self._file.write(picture[at : end - 1] + bytes([flags]) + table + picture[end:-1])
        return Fraction(delay, 100)

    def _start(self) -> None:
        screen = struct.pack("<2HB2x", self._clip.width, self._clip.height, 0x70)
        self._file.write(b"GIF89a" + screen)
        if self._plays != 1:  # it counts the repeats
            repeats = min(max(0, self._plays - 1), _MAX_UINT16)
            self._file.write(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", repeats))

    def _end(self) -> None:
        self._file.write(b";")
