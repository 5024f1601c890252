"""The date and timecode that DV and AVCHD camcorders put inside their frames.

Both use the five-byte packs of IEC 61834: a type, and four bytes of binary-coded decimals.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import av

from videodenoise.media.clip import Clip
from videodenoise.media.containers import Container
from videodenoise.media.libav import open_input
from videodenoise.media.read.clock import Clock, may_jump
from videodenoise.media.tags import later_timecode

# A tape can begin with blank frames, and AVCHD may date its key frames alone.
_MAX_SEARCHED_FRAMES = 75
_TIMECODE = 0x13
# DV repeats the date and the time among the video's packs and among the audio's.
_DV_DATES = ((0x62, 0x63), (0x52, 0x53))
_DIF_BLOCK_BYTES = 80
_DIF_SEQUENCE_BYTES = 12_000
# Where a block holds packs, by its kind: subcode, video auxiliary data and audio.
_DV_PACKS = {1: range(6, 54, 8), 2: range(3, 78, 5), 3: (3,)}
_FIRST_DV_YEAR = 1975
# AVCHD's SEI message of unregistered user data, and the types of its packs.
_MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_MDPM_DATE, _MDPM_TIME, _MDPM_GPS = 0x18, 0x19, range(0xB0, 0xCB)
_MAX_MDPM_BYTES = 2048
# Over a tape, a camcorder's clock and its frames drift apart by less than this.
_MAX_DRIFT_SECONDS = 5


@dataclass(frozen=True)
class Recording:
    """What the frame at `pts` says of itself."""

    pts: int
    date: datetime | None  # by the camera's clock, with its zone if it states one
    timecode: str | None
    unkept: tuple[str, ...] = ()

    def at(self, pts: int, clip: Clip) -> "Recording":
        """What a frame of the same take would say."""
        seconds = (pts - self.pts) * clip.time_base
        date = self.date and self.date + timedelta(seconds=int(seconds))
        frames = round(seconds * clip.rate)
        timecode = self.timecode and later_timecode(self.timecode, frames, clip.rate)
        return Recording(pts, date, timecode, self.unkept)

    def tags(self, container: Container | None) -> dict[str, str]:
        """The creation time is in UTC. A date without a zone is taken for UTC, so that it shows."""
        if self.date is None:
            return {}
        moment = self.date.astimezone(UTC) if self.date.tzinfo else self.date
        local = "date_recorded" if container and container.is_matroska else "date"
        return {
            "creation_time": f"{moment:%Y-%m-%dT%H:%M:%S}.000000Z",
            local: self.date.isoformat(),
        }


def recording_at(
    path: Path, index: int, clip: Clip, pts: int, *, seek: bool = False
) -> Recording | None:
    """Of the frame at a timestamp, worked out from the nearest that has any."""
    if clip.codec not in ("dvvideo", "h264"):
        return None
    with open_input(path) as file:
        if seek:
            with suppress(av.FFmpegError):
                early = round(may_jump(file) / clip.time_base)  # these seek only roughly
                file.seek(max(pts - early, clip.first_pts), stream=file.streams[index])
        earlier = nearest = None
        later = 0
        for time, packet in _timed_packets(file, index, clip):
            if time < pts:
                is_near = (pts - time) * clip.time_base <= 1
                earlier = (is_near and _read(packet, time, clip)) or earlier
                continue
            if found := _read(packet, time, clip):
                nearest = _completed(found if time == pts else earlier or found, nearest, clip)
            later += 1
            is_complete = nearest and (nearest.date or clip.codec == "h264")
            if is_complete or later == _MAX_SEARCHED_FRAMES:
                break
    nearest = nearest or earlier
    return nearest and nearest.at(pts, clip)


def has_later_takes(path: Path, index: int, clip: Clip, first: Recording) -> bool:
    """Whether the date or the timecode at the file's end does not follow from the first."""
    if not clip.frames or clip.frames < 2:
        return False
    with open_input(path) as file, suppress(av.FFmpegError):
        near_end = max(0, clip.frames - _MAX_SEARCHED_FRAMES // 3)
        pts = clip.first_pts + round(near_end / clip.rate / clip.time_base)
        file.seek(pts, stream=file.streams[index])
        tail = islice(_timed_packets(file, index, clip, near_end), _MAX_SEARCHED_FRAMES)
        found = [take for time, packet in tail if (take := _read(packet, time, clip))]
        if found:
            last, due = found[-1], first.at(found[-1].pts, clip)
            if last.date and due.date:
                gap = last.date.replace(tzinfo=None) - due.date.replace(tzinfo=None)
                return abs(gap.total_seconds()) > _MAX_DRIFT_SECONDS
            return bool(last.timecode and due.timecode and last.timecode[:5] != due.timecode[:5])
    return False


def _completed(found: Recording, nearer: Recording | None, clip: Clip) -> Recording:
    """The nearer one's timecode, with the date that only a later frame gave."""
    if nearer is None:
        return found
    found = found.at(nearer.pts, clip)
    return Recording(nearer.pts, found.date, nearer.timecode or found.timecode, found.unkept)


def _timed_packets(file: Any, index: int, clip: Clip, first: int = 0) -> Iterator[tuple[int, Any]]:
    for number, packet in enumerate(Clock(file, index).packets(), first):
        counted = clip.first_pts + number * clip.frame_ticks
        yield counted if packet.pts is None else packet.pts, packet


def _read(packet: Any, pts: int, clip: Clip) -> Recording | None:
    read = _from_dv if clip.codec == "dvvideo" else _from_avchd
    found = read(bytes(packet), pts, clip.rate)
    return found if found.date or found.timecode else None


def _from_dv(frame: bytes, pts: int, rate: Fraction) -> Recording:
    packs: dict[int, list[bytes]] = {}
    # Dropouts spoil single blocks, and each sequence of blocks repeats the packs.
    searched = min(len(frame), 10 * _DIF_SEQUENCE_BYTES)
    for block in range(0, searched - _DIF_BLOCK_BYTES + 1, _DIF_BLOCK_BYTES):
        for place in _DV_PACKS.get(frame[block] >> 5, ()):
            at = block + place
            if frame[at] != 0xFF:
                packs.setdefault(frame[at], []).append(frame[at + 1 : at + 5])
    timecodes = (_timecode(pack, rate) for pack in packs.get(_TIMECODE, ()))
    dates = (
        _dv_date(*pair)
        for date, time in _DV_DATES
        for pair in zip(packs.get(date, ()), packs.get(time, ()), strict=False)
    )
    return Recording(pts, next(filter(None, dates), None), next(filter(None, timecodes), None))


def _dv_date(date: bytes, time: bytes) -> datetime | None:
    try:
        day, month, year = _from_bcd(date[1:], 0x3F, 0x1F, 0xFF)
        second, minute, hour = _from_bcd(time[1:], 0x7F, 0x7F, 0x3F)
        if (year, month, day) == (70, 1, 1):  # what FFmpeg writes when it has no date
            return None
        year = _FIRST_DV_YEAR + (year - _FIRST_DV_YEAR) % 100
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def avchd_message(packet: bytes) -> bytes:
    """The SEI message that holds a frame's packs: its name, their number, and the packs."""
    start = packet.find(_MDPM)
    if start < 0:
        return b""
    # Less H.264's emulation prevention bytes.
    message = packet[start : start + _MAX_MDPM_BYTES].replace(b"\0\0\3", b"\0\0")
    count = int.from_bytes(message[len(_MDPM) :][:1])
    return message[: len(_MDPM) + 1 + 5 * count]


def _from_avchd(data: bytes, pts: int, rate: Fraction) -> Recording:
    body = avchd_message(data)[len(_MDPM) + 1 :]
    packs = {body[at]: body[at + 1 : at + 5] for at in range(0, len(body) - 4, 5)}
    date = _avchd_date(packs.pop(_MDPM_DATE, b""), packs.pop(_MDPM_TIME, b""))
    timecode = _timecode(packs.pop(_TIMECODE, b""), rate)
    what = "GPS position and settings" if packs.keys() & _MDPM_GPS else "settings"
    return Recording(pts, date, timecode, (f"the camera's {what} in its frames",) if packs else ())


def _avchd_date(date: bytes, time: bytes) -> datetime | None:
    try:
        century, year, month, day, hour, minute, second = _from_bcd(date[1:] + time, *[0xFF] * 7)
        # A sign bit, four bits of hours and one for a half hour. All ones mean that none is set.
        offset = timedelta(minutes=30 * (date[0] & 0x1F)) * (-1 if date[0] & 0x20 else 1)
        zone = None if date[0] & 0x3F == 0x3F else timezone(offset)
        found = datetime(100 * century + year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    return found if found.year >= _FIRST_DV_YEAR else None


def _timecode(pack: bytes, rate: Fraction) -> str | None:
    try:
        frame, second, minute, hour = _from_bcd(pack, 0x3F, 0x7F, 0x7F, 0x3F)
    except ValueError:
        return None
    # Above 30 frames a second it counts pairs of frames.
    frame *= 2 if round(rate) > 30 else 1
    if hour > 23 or minute > 59 or second > 59 or frame >= max(30, round(rate)):
        return None
    # At other rates the drop-frame bit means nothing, and is often set.
    drops = pack[0] & 0x40 and round(rate) % 30 == 0
    return f"{hour:02}:{minute:02}:{second:02}{';' if drops else ':'}{frame:02}"


def _from_bcd(data: bytes, *masks: int) -> list[int]:
    """Raises ValueError for a digit above 9, which is how a pack says that it has no value."""
    return [int(f"{byte & mask:x}") for byte, mask in zip(data, masks, strict=True)]
