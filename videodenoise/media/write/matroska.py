"""Completing a finished Matroska file's tracks: display size, HDR10 data and the audio's lead-in.

PyAV has no way to hand these to the muxer, and FFV1, VP9 and ProRes have no other place for the
first two. So a track's title is written with padding, which is then traded for these elements:
nothing else in the file moves. The element numbers are those of RFC 9559.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import chain
from pathlib import Path

from videodenoise.media.clip import Clip

Elements = list[tuple[int, bytes]]

# Room for all that can be added: ten floats, two light levels, a size and their framing.
TITLE_PADDING = "~" * 200

_SEGMENT, _TRACKS, _TRACK, _NAME, _VIDEO = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_NUMBER, _CODEC_DELAY, _CHECKSUM, _VOID = 0xD7, 0x56AA, 0xBF, 0xEC
_AS_RATIO = 3  # a display unit
_LONGEST_HEAD = 12


def needs_completing(clip: Clip) -> bool:
    return bool(clip.pixel_aspect or clip.colour.mastering or clip.colour.light_level)


def complete_tracks(path: Path, clip: Clip, leads: Mapping[int, Fraction], *, webm: bool) -> None:
    """Complete each track whose title ends in TITLE_PADDING.

    The video track describes `clip`. `leads` gives, by track number, the seconds at the start of
    an audio track that are to be decoded and not played.
    """
    with path.open("r+b") as file:
        name = size = 0
        while name != _TRACKS:
            start = file.seek(0 if name == _SEGMENT else size, 1)
            name, size, head = _head(file.read(_LONGEST_HEAD), 0)
            file.seek(start + head)
        start, old = file.tell(), list(_elements(file.read(size)))
        tracks = [(n, _track(data, clip, leads, webm)) for n, data in old if n == _TRACK]
        has_checksum = old[0][0] == _CHECKSUM
        body = _joined(tracks)
        spare = size - len(body) - (len(_joined(old[:1])) if has_checksum else 0) - 5
        body += bytes([_VOID]) + (1 << 28 | spare).to_bytes(4) + bytes(spare)
        checksum = [(_CHECKSUM, zlib.crc32(body).to_bytes(4, "little"))] if has_checksum else []
        file.seek(start)
        file.write(_joined(checksum) + body)


def _track(data: bytes, clip: Clip, leads: Mapping[int, Fraction], webm: bool) -> bytes:
    parts, padding = dict(_elements(data)), TITLE_PADDING.encode()
    if not parts.get(_NAME, b"").endswith(padding):
        return data
    if title := parts.pop(_NAME).removesuffix(padding):
        parts[_NAME] = title
    if _VIDEO in parts:
        parts[_VIDEO] = _video(parts[_VIDEO], clip, webm)
    elif lead := leads.get(int.from_bytes(parts[_NUMBER])):
        nanoseconds = int.from_bytes(parts.get(_CODEC_DELAY, b"")) + round(lead * 10**9)
        parts[_CODEC_DELAY] = _number(nanoseconds)
    return _joined(list(parts.items()))


def _video(data: bytes, clip: Clip, webm: bool) -> bytes:
    video = dict(_elements(data))
    if aspect := clip.pixel_aspect:
        shape = aspect * clip.width / clip.height
        width = aspect * clip.width
        # WebM knows only pixels as the unit, and browsers show the picture at that size.
        in_pixels = webm or width.denominator == 1
        size = (max(1, round(width)), clip.height) if in_pixels else shape.as_integer_ratio()
        unit = 0 if in_pixels else _AS_RATIO
        for name, value in zip(
            (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT), (*size, unit), strict=True
        ):
            video[name] = _number(value)
    if light := _light(clip):
        video[_COLOUR] = _joined(list(dict([*_elements(video.get(_COLOUR, b"")), *light]).items()))
    return _joined(list(video.items()))


def _light(clip: Clip) -> Elements:
    elements = []
    if levels := clip.colour.light_level:
        elements += [(_MAX_CLL, _number(levels[0])), (_MAX_FALL, _number(levels[1]))]
    if display := clip.colour.mastering:
        corners = display.red, display.green, display.blue, display.white
        values = enumerate(chain(*corners, (display.brightest, display.darkest)), _MASTERING + 1)
        elements.append((_MASTERING, _joined([(n, struct.pack(">d", v)) for n, v in values])))
    return elements


def _head(data: bytes, at: int) -> tuple[int, int, int]:
    """An element's name, its size, and where its content starts. Leading zeros give lengths."""
    size_at = at + 9 - data[at].bit_length()
    length = 9 - data[size_at].bit_length()
    size = int.from_bytes(data[size_at : size_at + length]) & ((1 << 7 * length) - 1)
    return int.from_bytes(data[at:size_at]), size, size_at + length


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        name, size, start = _head(data, at)
        at = start + size
        yield name, data[start:at]


def _joined(elements: Elements) -> bytes:
    return b"".join(_number(name) + _size(len(data)) + data for name, data in elements)


def _size(size: int) -> bytes:
    length = -(-(size + 1).bit_length() // 7)  # all ones would mean "unknown"
    return (1 << 7 * length | size).to_bytes(length)


def _number(value: int) -> bytes:
    return value.to_bytes(max(1, -(-value.bit_length() // 8)))
