"""Completing a finished MP4 or MOV with the boxes that PyAV cannot have FFmpeg write.

As in Matroska, the video track's title is written with padding, which is then traded for the boxes:
the index keeps its size, and so none of the places that it lists moves.
"""

import os
import struct
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from videodenoise.media import framing, isobmff
from videodenoise.media.clip import Clip
from videodenoise.media.isobmff import HEADER_BYTES, box_at, changed, children, packed
from videodenoise.media.read.camera.boxes import VendorBoxes

Size = tuple[int, int]

_BLOCK_BYTES = 1 << 20
_SIZE_OFFSET = 24  # where a video sample entry's content states its width and height
_SQUARE = struct.pack(">2I", 1, 1)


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
    """The source's, and for the rest those of ISO/IEC 14496-12 and Spherical Video V2."""
    shown, stated = clip.framing, {}
    if shown.stereo in framing.BOXED_LAYOUTS:
        stated[b"st3d"] = bytes(4) + bytes([framing.BOXED_LAYOUTS.index(shown.stereo)])
    if projection := shown.projection:
        pose = struct.pack(">4x3i", *(round(angle * 65536) for angle in projection.pose))
        mapping = packed(
            [(b"prhd", pose), (framing.PROJECTIONS[projection.kind], projection.content)]
        )
        stated[b"sv3d"] = packed([(b"svhd", bytes(5)), (b"proj", mapping)])
    if shown.crop:
        left, right, top, bottom = shown.crop
        width, height = shown.cropped(clip.width, clip.height)
        stated[b"clap"] = struct.pack(">8i", width, 1, height, 1, left - right, 2, top - bottom, 2)
    if b"vexu" in dict(shown.entry_boxes):  # it says all of that in Apple's way
        stated = {kind: box for kind, box in stated.items() if kind not in (b"st3d", b"sv3d")}
    return stated | dict(shown.entry_boxes)


class QuickTimePatch:
    """`languages` are BCP 47 tags, by track number."""

    def __init__(self, clip: Clip, vendor: VendorBoxes, languages: Mapping[int, str]) -> None:
        self._clip, self._vendor = clip, vendor
        self._languages = {n: bytes(4) + tag.encode() + b"\0" for n, tag in languages.items()}
        added = [*_entry_boxes(clip).values(), clip.framing.spherical_xml, _SQUARE]
        added += self._languages.values()
        size = len(b"".join([*added, *vendor.user_data, *vendor.movie]))
        # One further box holds the user data, and another takes up what is left.
        self.padding = "~" * (size + (len(added) + 2) * HEADER_BYTES)

    def apply(self, path: Path, source: Path, later_sizes: Sequence[Size]) -> None:
        """`later_sizes` are those of the video's sample entries after the first."""
        with path.open("r+b") as file, source.open("rb") as original:
            movie = next(box for box in isobmff.boxes(file) if box.kind == b"moov")
            old = movie.read(file, movie.end)[HEADER_BYTES:]
            new, spare = self._movie(old, later_sizes), len(old) - HEADER_BYTES
            file.seek(movie.start)
            file.write(packed([(b"moov", new), (b"free", bytes(spare - len(new)))]))
            file.seek(0, os.SEEK_END)
            for box in self._vendor.top:
                file.write(isobmff.box_header(box.kind, box.end - box.content))
                original.seek(box.content)
                for at in range(box.content, box.end, _BLOCK_BYTES):
                    file.write(original.read(min(_BLOCK_BYTES, box.end - at)))

    def _movie(self, movie: bytes, later_sizes: Sequence[Size]) -> bytes:
        numbers, user_data = count(1), box_at(movie, b"udta")
        movie = changed(movie, (b"trak",), lambda old: self._track(old, next(numbers), later_sizes))
        written = dict(children(user_data))
        user_data += b"".join(box for box in self._vendor.user_data if box[4:8] not in written)
        kept = [box for box in children(movie) if box[0] != b"udta"]
        return packed([*kept, (b"udta", user_data)]) + b"".join(self._vendor.movie)

    def _track(self, track: bytes, number: int, later_sizes: Sequence[Size]) -> bytes:
        if tag := self._languages.get(number):
            *head, information = children(track, b"mdia")
            track = changed(
                track, (b"mdia",), lambda _: packed([*head, (b"elng", tag), information])
            )
        padding, texts = self.padding.encode(), children(track, b"udta")
        if not any(text.endswith(padding) for _, text in texts):
            return track
        user_data = packed(
            (kind, text.removesuffix(padding)) for kind, text in texts if text != padding
        )
        track = packed(
            box for box in children(changed(track, (b"udta",), lambda _: user_data)) if box[1]
        )
        # A timecode track has the video's title too.
        is_video = box_at(track, b"mdia", b"hdlr")[8:12] == b"vide"
        is_plain = self._clip.framing == framing.UNFRAMED and not later_sizes
        return _framed(track, self._clip, later_sizes) if is_video and not is_plain else track


def _framed(track: bytes, clip: Clip, later_sizes: Sequence[Size]) -> bytes:
    def described(listed: bytes) -> bytes:
        (kind, first), *later = children(listed[HEADER_BYTES:])
        stated, written = _entry_boxes(clip), children(first[isobmff.VIDEO_ENTRY_BYTES :])
        # One colr box has H.273's codes, and a second the ICC profile.
        inner = [part for part in written if part[0] not in stated or part[0] == b"colr"]
        inner += stated.items()
        # Without it FFmpeg takes the track's other size for an aspect.
        if (clip.framing.crop or later) and b"pasp" not in dict(inner):
            inner.append((b"pasp", _SQUARE))
        entries = [first[: isobmff.VIDEO_ENTRY_BYTES] + packed(inner)]
        # FFmpeg gives every entry the first one's size.
        for (_, entry), size in zip(later, later_sizes, strict=False):
            start, end = entry[:_SIZE_OFFSET], entry[_SIZE_OFFSET + 4 :]
            entries.append(start + struct.pack(">2H", *size) + end)
        entries += [entry for _, entry in later[len(later_sizes) :]]
        return listed[:HEADER_BYTES] + packed((kind, entry) for entry in entries)

    track = changed(track, (b"mdia", b"minf", b"stbl", b"stsd"), described)
    if clip.framing.crop:  # Apple's players stretch the cropped picture to the size stated here
        width, height = clip.framing.cropped(clip.width, clip.height)
        shown = min(round(width * (clip.pixel_aspect or 1) * 65536), 2**32 - 1), height << 16
        for path in ((b"tkhd",), (b"tapt", b"clef")):
            track = changed(track, path, lambda old: old[:-8] + struct.pack(">2I", *shown))
    xml = clip.framing.spherical_xml
    return track + packed([(b"uuid", xml)]) if xml else track
