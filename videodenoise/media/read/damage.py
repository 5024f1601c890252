"""Counting the frames that damage took from a video file.

FFmpeg reports few of them: most demuxers step over a damaged stretch, and end a truncated file,
without an error. A gap in the timestamps proves nothing either, since frame rates vary. So a gap
counts as lost frames only where there is some other sign of damage beside it.
"""

import re
from collections import deque
from pathlib import Path
from typing import Any

import av

from videodenoise.media import ebml
from videodenoise.media.clip import Clip
from videodenoise.media.libav import MAX_REORDERED_FRAMES
from videodenoise.media.read.probe import promised_duration

# A gap shows only after the frames that the decoder holds back.
_SUSPECT_PACKETS = MAX_REORDERED_FRAMES + 1
# Matroska puts less than this between two blocks; more was skipped as unreadable.
_MAX_BLOCK_GAP_BYTES = 256
# The error that a sound file's stated duration may have.
_DURATION_SLACK_SECONDS = 1
# Their decoders drop a frame whose reference is lost, and report no error.
_DROP_SILENTLY = ("h264", "hevc", "av1")
# These demuxers stop at damage, and state no length. Each frame starts with such a header.
_FRAME_HEADERS = {"gif": rb"(?s)!\xf9\x04....\0[,!]", "apng": rb"\0\0\0\x1afcTL"}
_TS_PACKET_SIZES = (188, 192, 204)
_TS_SYNC = b"G"
_MAX_SCANNED_BYTES = 16 << 20


class Damage:
    """Watches one pass over a stream. It is told of every packet and of every frame."""

    def __init__(self, path: Path, stream: Any, clip: Clip) -> None:
        self._path, self._stream, self._clip = path, stream, clip
        self._format = stream.container.format.name.split(",")[0]
        self._packets_per_frame = 2 if clip.field_coded else 1
        self._suspicion = 0  # packets for which a sign of damage still holds
        self._failures = 0  # packets that would not decode, since the last frame
        self._sent: deque[int] = deque(maxlen=4096)  # timestamps that have not come out yet
        self._position: int | None = None
        self._dts: int | None = None
        self._reached = 0.0  # seconds, by any stream
        self._end: int | None = None  # of the last frame
        self._tail: int | None = None

    @property
    def is_suspected(self) -> bool:
        return self._suspicion > 0

    def suspect(self) -> None:
        self._suspicion = _SUSPECT_PACKETS

    def on_decode_error(self) -> None:
        self._failures += 1
        self.suspect()

    def on_packet(self, packet: Any) -> None:
        if packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * packet.time_base
            self._reached = max(self._reached, float(end))
        if self._format == "matroska" and packet.pos is not None:
            if self._position is not None and packet.pos - self._position > _MAX_BLOCK_GAP_BYTES:
                self.suspect()
            size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
            self._position = max(self._position or 0, packet.pos) + size
        if packet.stream_index != self._stream.index:
            return
        self._suspicion = _SUSPECT_PACKETS if packet.is_corrupt else max(0, self._suspicion - 1)
        if self._format in _FRAME_HEADERS:
            self._position = packet.pos
        if packet.pts is not None and not packet.is_discard:
            self._sent.append(packet.pts)
        if self._format == "mpegts" and None not in (packet.dts, packet.pos):
            # FFmpeg notices lost packets by a counter, which misses any multiple of 16.
            is_late = (
                self._dts is not None and packet.dts - self._dts > 1.5 * self._clip.frame_ticks
            )
            if is_late and _loses_sync(self._path, self._position or 0, packet.pos):
                self.suspect()
            self._dts, self._position = packet.dts, packet.pos

    def lost_before(self, frame: av.VideoFrame, pts: int, duration: int) -> int:
        """The frames lost just before this one."""
        if frame.is_corrupt:
            self.suspect()
        clip, shown_at = self._clip, pts if frame.pts is None else frame.pts
        overtaken = -(-sum(sent < shown_at for sent in self._sent) // self._packets_per_frame)
        # A frame's second field may have had a separate packet and timestamp.
        covered = pts + (3 * duration // 4 if frame.interlaced_frame else 0)
        self._sent = deque((sent for sent in self._sent if sent > covered), self._sent.maxlen)
        if overtaken and self._end is not None and clip.codec in _DROP_SILENTLY:
            self.suspect()
        if frame.pts is None:
            lost = self._failures
        elif self._end is None:
            lost = overtaken  # those ahead of the first key frame
        elif not self._suspicion:
            lost = 0
        elif self._format == "mov":
            lost = overtaken  # the index lists every frame, so each was sent
        else:
            lost = max(0, round((pts - self._end) / self._clip.frame_ticks))
        self._failures = 0
        self._end = pts + max(duration, self._clip.frame_ticks)
        return lost

    def on_end(self) -> None:
        """The last packet was read; the decoder still holds some frames."""
        if self._unread():
            self.suspect()

    def lost_at_end(self) -> int:
        """The frames that the header promised beyond the last one."""
        undecoded = len(self._sent) // self._packets_per_frame if self._suspicion else 0
        if self._format == "mov":
            return undecoded + self._unread()
        return max(undecoded, self._failures, self._unread())

    def ends_abruptly(self) -> bool:
        """A transport stream promises no length, but it is made of whole packets."""
        size = self._path.stat().st_size
        return self._format == "mpegts" and all(size % whole for whole in _TS_PACKET_SIZES)

    def _unread(self) -> int:
        stream, clip = self._stream, self._clip
        if self._format == "mov":
            if self._tail is None:
                self._tail = self._unread_entries()
            return self._tail
        if header := _FRAME_HEADERS.get(self._format):
            with self._path.open("rb") as file:
                file.seek(self._position or 0)  # to the last packet
                return max(0, len(re.findall(header, file.read())) - 1)
        promised = promised_duration(stream)
        if self._format not in ("matroska", "avi", "flv") or not promised or self._end is None:
            return 0
        whole = max(promised, (stream.container.duration or 0) / av.time_base)
        if whole - self._reached <= _DURATION_SLACK_SECONDS and not _is_cut_short(self._path):
            return 0
        return max(0, round((promised / clip.time_base - self._end) / clip.frame_ticks))

    def _unread_entries(self) -> int:
        index, size = self._stream.index_entries, self._path.stat().st_size
        unread = 0
        for number in reversed(range(len(index))):
            if (entry := index[number]).pos < size:
                break
            unread += not entry.is_discard
        return unread // self._packets_per_frame


def _loses_sync(path: Path, start: int, end: int) -> bool:
    """Whether a stretch of a transport stream is other than a row of whole packets."""
    with path.open("rb") as file:
        file.seek(start)
        data = file.read(min(max(0, end - start), _MAX_SCANNED_BYTES))
    # Blu-ray puts four bytes ahead of each packet.
    rows = (data[first::size] for size in _TS_PACKET_SIZES for first in (0, 4))
    return all(row.strip(_TS_SYNC) for row in rows)


def _is_cut_short(path: Path) -> bool:
    """Matroska and AVI state the file's size in their first bytes."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"RIFF"):
        return path.stat().st_size < 8 + int.from_bytes(head[4:8], "little") < 2**32
    return ebml.is_cut_short(head, path.stat().st_size)
