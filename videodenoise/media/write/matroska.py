"""Completing a finished Matroska file's tracks: framing, HDR10 data and the audio's lead-in.

PyAV has no way to hand these to the muxer, and FFV1, VP9 and ProRes have no other place for the
display size and HDR10 data. So a track's title is written with padding, which is then traded for
these elements: nothing else in the file moves. The element numbers are those of RFC 9559.
"""

import struct
import zlib
from collections.abc import Mapping
from fractions import Fraction
from itertools import chain
from pathlib import Path

from videodenoise.media import framing
from videodenoise.media.clip import Clip
from videodenoise.media.read import ebml
from videodenoise.media.read.ebml import Elements, elements

# Room for all that can be added but a mesh: thirteen floats, a dozen numbers and their heads.
_ROOM = 320

_NAME = 0x536E
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_CROP = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # left, right, top and bottom
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_NUMBER, _CODEC_DELAY, _CHECKSUM, _VOID = 0xD7, 0x56AA, 0xBF, 0xEC
_AS_RATIO = 3  # a display unit
_LAYOUTS_OF_WEBM = ("mono", "left_right", "right_left", "top_bottom", "bottom_top")
_EYES_ACROSS = ("left_right", "right_left", "col_interleaved_lr", "col_interleaved_rl")
_EYES_DOWN = ("top_bottom", "bottom_top", "row_interleaved_lr", "row_interleaved_rl")


def needs_completing(clip: Clip) -> bool:
    light = clip.colour.mastering or clip.colour.light_level
    return bool(clip.pixel_aspect or light or clip.framing != framing.UNFRAMED)


def title_padding(clip: Clip) -> str:
    projection = clip.framing.projection
    return "~" * (_ROOM + (len(projection.content) if projection else 0))


def kept_framing(clip: Clip, *, webm: bool) -> set[str]:
    """The names of what the video track will state."""
    own = clip.framing
    # One element holds either a projection or a rotation, and without that it plays on its side.
    projection = own.projection and not clip.display_matrix
    stereo = own.stereo in (_LAYOUTS_OF_WEBM if webm else framing.STEREO_LAYOUTS)
    kept = {framing.CROP: own.crop, framing.STEREO: stereo, framing.PROJECTION: projection}
    return {name for name, is_kept in kept.items() if is_kept}


def complete_tracks(path: Path, clip: Clip, leads: Mapping[int, Fraction], *, webm: bool) -> None:
    """Complete each track whose title ends in the clip's `title_padding`.

    The video track describes `clip`. `leads` gives, by track number, the seconds at the start of
    an audio track that are to be decoded and not played.
    """
    with path.open("r+b") as file:
        size = ebml.seek_tracks(file)
        start, old = file.tell(), list(elements(file.read(size)))
        tracks = [(n, _track(data, clip, leads, webm)) for n, data in old if n == ebml.TRACK]
        has_checksum = old[0][0] == _CHECKSUM
        body = _joined(tracks)
        spare = size - len(body) - (len(_joined(old[:1])) if has_checksum else 0) - 5
        body += bytes([_VOID]) + (1 << 28 | spare).to_bytes(4) + bytes(spare)
        checksum = [(_CHECKSUM, zlib.crc32(body).to_bytes(4, "little"))] if has_checksum else []
        file.seek(start)
        file.write(_joined(checksum) + body)


def _track(data: bytes, clip: Clip, leads: Mapping[int, Fraction], webm: bool) -> bytes:
    parts, padding = dict(elements(data)), title_padding(clip).encode()
    if not parts.get(_NAME, b"").endswith(padding):
        return data
    if title := parts.pop(_NAME).removesuffix(padding):
        parts[_NAME] = title
    if ebml.VIDEO in parts:
        parts[ebml.VIDEO] = _video(parts[ebml.VIDEO], clip, webm)
    elif lead := leads.get(int.from_bytes(parts[_NUMBER])):
        nanoseconds = int.from_bytes(parts.get(_CODEC_DELAY, b"")) + round(lead * 10**9)
        parts[_CODEC_DELAY] = _number(nanoseconds)
    return _joined(list(parts.items()))


def _video(data: bytes, clip: Clip, webm: bool) -> bytes:
    video, own, kept = dict(elements(data)), clip.framing, kept_framing(clip, webm=webm)
    stereo = own.stereo if framing.STEREO in kept else None
    if clip.pixel_aspect or own.crop or stereo:
        video |= _display_size(clip, stereo, webm)
    if own.crop:
        video |= zip(_CROP, map(_number, own.crop), strict=True)
    if stereo:
        video[ebml.STEREO_MODE] = _number(framing.STEREO_LAYOUTS.index(stereo))
    if own.projection and framing.PROJECTION in kept:
        pose = (struct.pack(">d", angle) for angle in own.projection.pose)
        video[ebml.PROJECTION] = _joined(
            [
                (ebml.PROJECTION_TYPE, _number(own.projection.kind)),
                (ebml.PROJECTION_PRIVATE, own.projection.content),
                *zip(ebml.POSE, pose, strict=True),
            ]
        )
    if light := _light(clip):
        video[_COLOUR] = _joined(list(dict([*elements(video.get(_COLOUR, b"")), *light]).items()))
    return _joined(list(video.items()))


def _display_size(clip: Clip, stereo: str | None, webm: bool) -> Elements:
    """That of the cropped picture, and of one eye's view."""
    columns, rows = clip.framing.cropped(clip.width, clip.height)
    width = Fraction(columns, 2 if stereo in _EYES_ACROSS else 1) * (clip.pixel_aspect or 1)
    height = Fraction(rows, 2 if stereo in _EYES_DOWN else 1)
    # WebM knows only pixels as the unit, and browsers show the picture at that size.
    if webm or width.denominator == height.denominator == 1:
        values = max(1, round(width)), max(1, round(height)), 0
    else:
        values = *(width / height).as_integer_ratio(), _AS_RATIO
    names = _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT
    return list(zip(names, map(_number, values), strict=True))


def _light(clip: Clip) -> Elements:
    found = []
    if levels := clip.colour.light_level:
        found += [(_MAX_CLL, _number(levels[0])), (_MAX_FALL, _number(levels[1]))]
    if display := clip.colour.mastering:
        corners = display.red, display.green, display.blue, display.white
        values = enumerate(chain(*corners, (display.brightest, display.darkest)), _MASTERING + 1)
        found.append((_MASTERING, _joined([(n, struct.pack(">d", v)) for n, v in values])))
    return found


def _joined(elements: Elements) -> bytes:
    return b"".join(_number(name) + _size(len(data)) + data for name, data in elements)


def _size(size: int) -> bytes:
    length = -(-(size + 1).bit_length() // 7)  # all ones would mean "unknown"
    return (1 << 7 * length | size).to_bytes(length)


def _number(value: int) -> bytes:
    return value.to_bytes(max(1, -(-value.bit_length() // 8)))
