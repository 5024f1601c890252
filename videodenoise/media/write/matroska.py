"""Completing a finished Matroska file: framing, HDR10 data, pre-roll, languages and chapters.

PyAV has no way to hand these to the muxer, and FFV1, VP9 and ProRes have no other place for the
display size and HDR10 data. So a track's title is written with padding, which is then traded for
these elements: nothing else in the file moves. The element numbers are those of RFC 9559.
"""

import struct
from collections.abc import Mapping
from fractions import Fraction
from itertools import chain
from pathlib import Path

from videodenoise.media import ebml, framing
from videodenoise.media.clip import Clip
from videodenoise.media.ebml import Elements, elements, packed, uint
from videodenoise.media.read.chapters import MatroskaChapters

# Room for all that can be added but a mesh: thirteen floats, a dozen numbers and their heads.
_PADDING_BYTES = 320
# For a CodecDelay, the head of a language tag, and a longer size of the track.
_PADDING_BYTES_PER_TRACK = 24

_NAME = 0x536E
_DISPLAY = (0x54B0, 0x54BA, 0x54B2)  # width, height and unit
_CROP = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # left, right, top and bottom
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_NUMBER, _CODEC_DELAY = 0xD7, 0x56AA
_AS_RATIO = 3  # a display unit
_LAYOUTS_OF_WEBM = ("mono", "left_right", "right_left", "top_bottom", "bottom_top")
_EYES_ACROSS = ("left_right", "right_left", "col_interleaved_lr", "col_interleaved_rl")
_EYES_DOWN = ("top_bottom", "bottom_top", "row_interleaved_lr", "row_interleaved_rl")


def kept_framing(clip: Clip, *, webm: bool) -> set[str]:
    """The names of what the video track will state."""
    shown = clip.framing
    # One element holds either a projection or a rotation, and without that it plays on its side.
    projection = shown.projection and not clip.display_matrix
    stereo = shown.stereo in (_LAYOUTS_OF_WEBM if webm else framing.STEREO_LAYOUTS)
    kept = {framing.CROP: shown.crop, framing.STEREO: stereo, framing.PROJECTION: projection}
    return {name for name, is_kept in kept.items() if is_kept}


class MatroskaPatch:
    """`languages` are BCP 47 tags, by track number."""

    def __init__(self, clip: Clip, tracks: int, languages: Mapping[int, str], webm: bool) -> None:
        self._clip, self._languages, self._webm = clip, languages, webm
        mesh = clip.framing.projection.content if clip.framing.projection else b""
        size = _PADDING_BYTES + _PADDING_BYTES_PER_TRACK * tracks + len(mesh)
        self.padding = "~" * (size + sum(len(tag.encode()) for tag in languages.values()))

    def apply(self, path: Path, delays: Mapping[int, Fraction], chapters: MatroskaChapters) -> None:
        """`delays` are the seconds of audio to be decoded and not played, by track number."""
        tracks = [(ebml.TRACK, self._track(track, delays)) for track in ebml.tracks(path)]
        ebml.overwrite(path, ebml.TRACKS, tracks)
        if editions := chapters.editions:
            old = chapters.segment_uuid
            new = dict(ebml.read_element(path, ebml.INFO)).get(ebml.SEGMENT_UUID, b"")
            if len(old) == len(new):  # a chapter may link to the file that it is in
                editions = [(name, data.replace(old, new)) for name, data in editions]
            ebml.overwrite(path, ebml.CHAPTERS, editions)

    def _track(self, track: dict[int, bytes], delays: Mapping[int, Fraction]) -> bytes:
        number, padding = int.from_bytes(track[_NUMBER]), self.padding.encode()
        if track.get(_NAME, b"").endswith(padding):
            if title := track.pop(_NAME).removesuffix(padding):
                track[_NAME] = title
            track[ebml.VIDEO] = _video(track[ebml.VIDEO], self._clip, self._webm)
        if delay := delays.get(number):
            nanoseconds = int.from_bytes(track.get(_CODEC_DELAY, b"")) + round(delay * 10**9)
            track[_CODEC_DELAY] = uint(nanoseconds)
        if number in self._languages:
            track[ebml.LANGUAGE_BCP47] = self._languages[number].encode()
        return packed(track.items())


def _video(data: bytes, clip: Clip, webm: bool) -> bytes:
    video, shown, kept = dict(elements(data)), clip.framing, kept_framing(clip, webm=webm)
    stereo = shown.stereo if framing.STEREO in kept else None
    if clip.pixel_aspect or shown.crop or stereo:
        video |= _display_size(clip, stereo, webm)
    if shown.crop:
        video |= zip(_CROP, map(uint, shown.crop), strict=True)
    if stereo:
        video[ebml.STEREO_MODE] = uint(framing.STEREO_LAYOUTS.index(stereo))
    if shown.projection and framing.PROJECTION in kept:
        pose = (struct.pack(">d", angle) for angle in shown.projection.pose)
        stated = {ebml.PROJECTION_TYPE: uint(shown.projection.kind)}
        stated[ebml.PROJECTION_PRIVATE] = shown.projection.content
        video[ebml.PROJECTION] = packed([*stated.items(), *zip(ebml.POSE, pose, strict=True)])
    if light := _hdr_metadata(clip):
        video[_COLOUR] = packed(dict([*elements(video.get(_COLOUR, b"")), *light]).items())
    return packed(video.items())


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
    return list(zip(_DISPLAY, map(uint, values), strict=True))


def _hdr_metadata(clip: Clip) -> Elements:
    found = []
    if levels := clip.colour.light_level:
        found += [(_MAX_CLL, uint(levels[0])), (_MAX_FALL, uint(levels[1]))]
    if display := clip.colour.mastering:
        corners = display.red, display.green, display.blue, display.white
        values = enumerate(chain(*corners, (display.brightest, display.darkest)), _MASTERING + 1)
        found.append((_MASTERING, packed([(n, struct.pack(">d", v)) for n, v in values])))
    return found
