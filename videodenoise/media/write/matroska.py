"""Completing a finished Matroska file: framing, HDR10 data, pre-roll, languages and chapters.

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
from videodenoise.media.read.chapters import SEGMENT_UUID, MatroskaChapters
from videodenoise.media.read.ebml import Elements, elements

# Room for all that can be added but a mesh: thirteen floats, a dozen numbers and their heads.
_ROOM = 320
# For a CodecDelay, the head of a language tag, and a longer size of the track.
_ROOM_PER_TRACK = 24

_NAME = 0x536E
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_CROP = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # left, right, top and bottom
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_NUMBER, _CODEC_DELAY, _VOID = 0xD7, 0x56AA, 0xEC
_AS_RATIO = 3  # a display unit
_LAYOUTS_OF_WEBM = ("mono", "left_right", "right_left", "top_bottom", "bottom_top")
_EYES_ACROSS = ("left_right", "right_left", "col_interleaved_lr", "col_interleaved_rl")
_EYES_DOWN = ("top_bottom", "bottom_top", "row_interleaved_lr", "row_interleaved_rl")


def title_padding(clip: Clip, streams: int, languages: Mapping[int, str]) -> str:
    projection = clip.framing.projection
    size = _ROOM + _ROOM_PER_TRACK * streams + sum(len(tag.encode()) for tag in languages.values())
    return "~" * (size + (len(projection.content) if projection else 0))


def kept_framing(clip: Clip, *, webm: bool) -> set[str]:
    """The names of what the video track will state."""
    own = clip.framing
    # One element holds either a projection or a rotation, and without that it plays on its side.
    projection = own.projection and not clip.display_matrix
    stereo = own.stereo in (_LAYOUTS_OF_WEBM if webm else framing.STEREO_LAYOUTS)
    kept = {framing.CROP: own.crop, framing.STEREO: stereo, framing.PROJECTION: projection}
    return {name for name, is_kept in kept.items() if is_kept}


def complete_tracks(
    path: Path,
    padding: str,
    clip: Clip,
    leads: Mapping[int, Fraction],
    languages: Mapping[int, str],
    *,
    webm: bool,
) -> None:
    """The track whose title ends in `padding` describes `clip`.

    By track number, `leads` gives the seconds of audio that are to be decoded and not played, and
    `languages` gives BCP 47 tags.
    """

    def completed(track: dict[int, bytes]) -> bytes:
        number = int.from_bytes(track[_NUMBER])
        if track.get(_NAME, b"").endswith(padding.encode()):
            if title := track.pop(_NAME).removesuffix(padding.encode()):
                track[_NAME] = title
            track[ebml.VIDEO] = _video(track[ebml.VIDEO], clip, webm)
        if lead := leads.get(number):
            nanoseconds = int.from_bytes(track.get(_CODEC_DELAY, b"")) + round(lead * 10**9)
            track[_CODEC_DELAY] = _number(nanoseconds)
        if number in languages:
            track[ebml.LANGUAGE_BCP47] = languages[number].encode()
        return _joined(list(track.items()))

    _overwrite(path, ebml.TRACKS, [(ebml.TRACK, completed(track)) for track in ebml.tracks(path)])


def chapter_padding(chapters: MatroskaChapters) -> str:
    return "~" * len(_joined(chapters.editions))


def restore_chapters(path: Path, chapters: MatroskaChapters) -> None:
    """The source's editions, in the place of FFmpeg's list with its `chapter_padding`."""
    old, editions = chapters.segment_uuid, chapters.editions
    new = dict(ebml.read_element(path, ebml.INFO)).get(SEGMENT_UUID, b"")
    if len(old) == len(new):  # a chapter may name its own file
        editions = [(name, data.replace(old, new)) for name, data in editions]
    _overwrite(path, ebml.CHAPTERS, editions)


def _overwrite(path: Path, element: int, children: Elements) -> None:
    """Replace a top-level element's content. A Void takes up what is left of its size."""
    with path.open("r+b") as file:
        size = ebml.seek_element(file, element) or 0
        start, has_checksum = file.tell(), file.read(1)[0] == ebml.CHECKSUM
        body = _joined(children)
        spare = size - len(body) - 6 * has_checksum - 5
        body += bytes([_VOID]) + (1 << 28 | spare).to_bytes(4) + bytes(spare)
        checksum = [(ebml.CHECKSUM, zlib.crc32(body).to_bytes(4, "little"))]
        file.seek(start)
        file.write(_joined(checksum) + body if has_checksum else body)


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
