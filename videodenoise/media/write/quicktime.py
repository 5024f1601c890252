"""Completing a finished MP4 or MOV with the boxes that PyAV cannot have FFmpeg write.

As in Matroska, the video track's title is written with padding, which is then traded for the boxes:
the index keeps its size, and so none of the places that it lists moves.
"""

import os
import struct
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path

from videodenoise.media import framing
from videodenoise.media.clip import Clip
from videodenoise.media.read.camera.boxes import VIDEO_FIELDS, OwnBoxes, boxes, parts, read_box

Size = tuple[int, int]

_HEAD = 8
_BLOCK = 1 << 20
_SIZE_IN_ENTRY = 24  # where a video sample entry's content states its width and height
_SQUARE = struct.pack(">2I", 1, 1)


def title_padding(own: OwnBoxes, clip: Clip, languages: Mapping[int, str]) -> str:
    """Room for the boxes, for one to hold them, and for one to take up what is left."""
    stated = [*_entry_boxes(clip).values(), clip.framing.spherical_xml, _SQUARE]
    stated += map(_language, languages.values())
    size = sum(map(len, own.user_data + own.movie)) + sum(_HEAD + len(box) for box in stated)
    return "~" * (size + 2 * _HEAD)


def kept_framing(clip: Clip) -> set[str]:
    """The names of what the video track will state."""
    stated, has_xml = _entry_boxes(clip), bool(clip.framing.spherical_xml)
    kept = {
        framing.CROP: b"clap" in stated,
        framing.STEREO: b"st3d" in stated or b"vexu" in stated,
        framing.PROJECTION: b"sv3d" in stated or b"vexu" in stated or has_xml,
    }
    kept |= {name: kind in stated for kind, name in framing.COLOUR_BOXES.items()}
    return {name for name, is_kept in kept.items() if is_kept}


def _entry_boxes(clip: Clip) -> dict[bytes, bytes]:
    """The source's own, and for the rest those of ISO/IEC 14496-12 and Spherical Video V2."""
    own, stated = clip.framing, {}
    if own.stereo in framing.BOXED_LAYOUTS:
        stated[b"st3d"] = bytes(4) + bytes([framing.BOXED_LAYOUTS.index(own.stereo)])
    if projection := own.projection:
        pose = struct.pack(">4x3i", *(round(angle * 65536) for angle in projection.pose))
        mapping = _box(framing.PROJECTIONS[projection.kind], projection.content)
        stated[b"sv3d"] = _box(b"svhd", bytes(5)) + _box(b"proj", _box(b"prhd", pose) + mapping)
    if own.crop:
        left, right, top, bottom = own.crop
        width, height = own.cropped(clip.width, clip.height)
        stated[b"clap"] = struct.pack(">8i", width, 1, height, 1, left - right, 2, top - bottom, 2)
    if b"vexu" in dict(own.entry_boxes):  # it says all of that in Apple's way
        stated = {kind: box for kind, box in stated.items() if kind not in (b"st3d", b"sv3d")}
    return stated | dict(own.entry_boxes)


def add_boxes(
    path: Path,
    source: Path,
    own: OwnBoxes,
    clip: Clip,
    later_sizes: Sequence[Size],
    languages: Mapping[int, str],
) -> None:
    """`later_sizes` are those of the video's sample entries after the first.

    `languages` are BCP 47 tags, by the track's number from 1.
    """
    with path.open("r+b") as file, source.open("rb") as original:
        top = boxes(file, 0, file.seek(0, os.SEEK_END))
        movie = next(box for box in top if box.kind == b"moov")
        old = read_box(file, movie, movie.end)
        new = _box(b"moov", _completed(old[_HEAD:], own, clip, later_sizes, languages))
        file.seek(movie.start)
        file.write(new + _box(b"free", bytes(len(old) - len(new) - _HEAD)))
        file.seek(0, os.SEEK_END)
        for box in own.top:
            file.write(_head(box.kind, box.end - box.content))
            original.seek(box.content)
            for at in range(box.content, box.end, _BLOCK):
                file.write(original.read(min(_BLOCK, box.end - at)))


def _completed(
    movie: bytes,
    own: OwnBoxes,
    clip: Clip,
    later_sizes: Sequence[Size],
    languages: Mapping[int, str],
) -> bytes:
    padding, numbers = title_padding(own, clip, languages).encode(), count(1)

    def track(content: bytes) -> bytes:
        if tag := languages.get(next(numbers)):
            content = _changed(content, (b"mdia",), lambda old: _with_language(old, tag))
        user_data = parts(dict(parts(content)).get(b"udta", b""))
        if not any(text.endswith(padding) for _, text in user_data):
            return content
        content = _unpadded(content, padding)
        # A timecode track has the video's title too.
        is_video = dict(parts(dict(parts(content))[b"mdia"]))[b"hdlr"][8:12] == b"vide"
        is_plain = clip.framing == framing.UNFRAMED and not later_sizes
        return _framed(content, clip, later_sizes) if is_video and not is_plain else content

    kept = [
        _box(kind, track(content) if kind == b"trak" else content)
        for kind, content in parts(movie)
        if kind != b"udta"
    ]
    written = parts(dict(parts(movie)).get(b"udta", b""))
    user_data = [_box(*part) for part in written]
    user_data += [box for box in own.user_data if box[4:_HEAD] not in dict(written)]
    return b"".join([*kept, _box(b"udta", b"".join(user_data)), *own.movie])


def _language(tag: str) -> bytes:
    return bytes(4) + tag.encode() + b"\0"


def _with_language(media: bytes, tag: str) -> bytes:
    *head, information = parts(media)
    return b"".join(_box(*part) for part in (*head, (b"elng", _language(tag)), information))


def _unpadded(track: bytes, padding: bytes) -> bytes:
    kept = []
    for kind, content in parts(track):
        if kind == b"udta":
            entries = ((name, text.removesuffix(padding)) for name, text in parts(content))
            content = b"".join(_box(name, text) for name, text in entries if text)
        kept += [_box(kind, content)] if content else []
    return b"".join(kept)


def _framed(track: bytes, clip: Clip, later_sizes: Sequence[Size]) -> bytes:
    def described(listed: bytes) -> bytes:
        (kind, first), *later = parts(listed[_HEAD:])
        stated, written = _entry_boxes(clip), parts(first[VIDEO_FIELDS:])
        # One colr box has H.273's codes, and a second the ICC profile.
        inner = [part for part in written if part[0] not in stated or part[0] == b"colr"]
        inner += stated.items()
        # Without it FFmpeg takes the track's other size for an aspect.
        if (clip.framing.crop or later) and b"pasp" not in dict(inner):
            inner.append((b"pasp", _SQUARE))
        entries = [first[:VIDEO_FIELDS] + b"".join(_box(*part) for part in inner)]
        # FFmpeg gives every entry the first one's size.
        for (_, entry), size in zip(later, later_sizes, strict=False):
            start, end = entry[:_SIZE_IN_ENTRY], entry[_SIZE_IN_ENTRY + 4 :]
            entries.append(start + struct.pack(">2H", *size) + end)
        entries += [entry for _, entry in later[len(later_sizes) :]]
        return listed[:_HEAD] + b"".join(_box(kind, entry) for entry in entries)

    track = _changed(track, (b"mdia", b"minf", b"stbl", b"stsd"), described)
    if clip.framing.crop:  # Apple's players stretch the cropped picture to the size stated here
        width, height = clip.framing.cropped(clip.width, clip.height)
        shown = min(round(width * (clip.pixel_aspect or 1) * 65536), 2**32 - 1), height << 16
        for path in ((b"tkhd",), (b"tapt", b"clef")):
            track = _changed(track, path, lambda old: old[:-8] + struct.pack(">2I", *shown))
    xml = clip.framing.spherical_xml
    return track + _box(b"uuid", xml) if xml else track


def _changed(data: bytes, path: Sequence[bytes], change: Callable[[bytes], bytes]) -> bytes:
    """A row of boxes, with a change to the content of the one at the end of a path of kinds."""
    if not path:
        return change(data)
    return b"".join(
        _box(kind, _changed(content, path[1:], change) if kind == path[0] else content)
        for kind, content in parts(data)
    )


def _box(kind: bytes, content: bytes) -> bytes:
    return _head(kind, len(content)) + content


def _head(kind: bytes, size: int) -> bytes:
    if size + _HEAD < 1 << 32:
        return (size + _HEAD).to_bytes(4) + kind
    return (1).to_bytes(4) + kind + (size + 2 * _HEAD).to_bytes(8)
