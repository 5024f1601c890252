"""QuickTime edit lists (ISO/IEC 14496-12, 8.6.6), as trimming and joining in a player leave them.

FFmpeg makes the cuts: it flags the packets that an edit hides. But it times every edit after the
first only roughly. Audio comes up to a packet early, and video with B-frames some frames late.
"""

import struct
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from videodenoise.media.isobmff import box_at, movie_box, track_boxes
from videodenoise.media.libav import open_unedited


class Edit(NamedTuple):
    """Times are in the track's time base."""

    start: int
    media_start: int
    duration: int
    speed: float


def edit_lists(movie: bytes) -> list[list[Edit]]:
    """For each track, the edits that are not empty."""
    scale = _timescale(box_at(movie, b"mvhd"))
    return [_edits(track, scale) for track in track_boxes(movie)]


def _timescale(header: bytes) -> int:
    return int.from_bytes(header[20:24] if header[:1] == b"\1" else header[12:16]) or 1


def _edits(track: bytes, movie_timescale: int) -> list[Edit]:
    scale = Fraction(_timescale(box_at(track, b"mdia", b"mdhd")), movie_timescale)
    data = box_at(track, b"edts", b"elst")
    entry = struct.Struct(">Qqi" if data[:1] == b"\1" else ">Iii")
    edits, start = [], 0
    for at in range(8, len(data) - entry.size + 1, entry.size):
        duration, media_start, speed = entry.unpack_from(data, at)
        if media_start >= 0:
            edits.append(Edit(start, media_start, round(duration * scale), speed / 65536))
        start += round(duration * scale)
    return edits


class EditTimes:
    """Gives the packets of tracks with several edits their exact times."""

    def __init__(self, path: Path) -> None:
        self._edits = {
            index: edits
            for index, edits in enumerate(edit_lists(movie_box(path)))
            if len(edits) > 1 and all(edit.speed == 1 for edit in edits)
        }
        self._samples: dict[int, tuple[int, int]] = {}  # media dts and duration, by file position
        if self._edits:
            with open_unedited(path) as file:
                for stream in (stream for stream in file.streams if stream.index in self._edits):
                    entries = [(entry.pos, entry.timestamp) for entry in stream.index_entries]
                    ends = [*(dts for _, dts in entries[1:]), None]
                    for (position, dts), end in zip(entries, ends, strict=False):
                        self._samples[position] = dts, 0 if end is None else end - dts

    def correct(self, packet: Any) -> None:
        if packet.pos not in self._samples or None in (packet.pts, packet.dts):
            return
        media_dts, duration = self._samples[packet.pos]
        packet.duration = duration = duration or packet.duration or 0
        media_pts = media_dts + packet.pts - packet.dts
        # Several edits may show one sample. FFmpeg's time tells which is meant.
        errors = [
            edit.start + media_pts - edit.media_start - packet.pts
            for edit in self._edits.get(packet.stream_index, ())
            if -duration < media_pts - edit.media_start < edit.duration
        ]
        error = min(errors, key=abs, default=0)
        # Where an edit starts within a frame, FFmpeg starts it with the next, and leaves no gap.
        if not (packet.is_discard or (packet.stream.type == "video" and 0 < error < duration)):
            packet.pts, packet.dts = packet.pts + error, packet.dts + error
