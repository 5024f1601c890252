"""A finished segment on disk: its encoded frames, what was noted of them, and a checksum.

The file is a run of records (a header, then a packet's data), then JSON, then a footer.
It is no container of FFmpeg's, since none holds every codec with both timestamps unrounded.
"""

import json
import os
import struct
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from videodenoise.atomic_write import cause_of, close_on_drive, move
from videodenoise.errors import DenoiseError
from videodenoise.jobs.tally import Tally
from videodenoise.media.write.target import Packet
from videodenoise.media.write.workspace import remember_names, start_saving

STATE_VERSION = 1
SUFFIX = ".segment"
UNFINISHED_SUFFIX = ".tmp"

# pts, dts, duration, key frame, bytes of data, bytes of alpha
_RECORD_HEADER = struct.Struct("<qqq?II")
_FOOTER = struct.Struct("<QI8s")  # where the JSON starts, CRC-32 of all before the footer, _MAGIC
_MAGIC = b"VDNSEGMT"
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Segment:
    """It holds the frames with `start` <= pts < `end`. None is the job's start, or its end."""

    path: Path
    start: int | None
    end: int | None
    tally: Tally
    header: int  # CRC-32 of the encoder's
    size: int  # of the records

    @classmethod
    def read(cls, path: Path, *, verify: bool = True) -> "Segment | None":
        """None if it is absent, damaged, or of another job than the one that its folder names.

        A read error says nothing of the content, and raises DenoiseError.
        """
        unusable = suppress(FileNotFoundError, ValueError, KeyError, TypeError)
        with state_read_errors(path), unusable, path.open("rb") as file:
            if (length := file.seek(0, os.SEEK_END) - _FOOTER.size) < 0:
                return None
            file.seek(length)
            size, checksum, mark = _FOOTER.unpack(file.read())
            if mark != _MAGIC or size > length or (verify and _crc(file, length) != checksum):
                return None
            file.seek(size)
            fields = json.loads(file.read(length - size))
            if fields["version"] == STATE_VERSION and fields["job"] == path.parent.name:
                tally = Tally.from_json(fields["tally"])
                return cls(path, fields["start"], fields["end"], tally, fields["header"], size)
        return None

    def packets(self) -> Iterator[Packet]:
        with state_read_errors(self.path), self.path.open("rb") as file:
            while file.tell() < self.size:
                *fields, data, alpha = _RECORD_HEADER.unpack(file.read(_RECORD_HEADER.size))
                pts, dts, duration, key = fields
                yield Packet(file.read(data), pts, dts, duration, key, file.read(alpha))


@contextmanager
def state_read_errors(path: Path) -> Iterator[None]:
    """The fault may pass, as on a network drive, so the file is kept."""
    try:
        yield
    except OSError as error:
        raise DenoiseError(
            f"{path}: cannot be read ({cause_of(error)}); run again, and if the fault stays, "
            "delete this file"
        ) from error


def segment_path(folder: Path, start: int | None) -> Path:
    return folder / f"{'first' if start is None else start}{SUFFIX}"


class SegmentWriter:
    """The file gets its name when it is whole and on the disk."""

    def __init__(self, folder: Path, start: int | None) -> None:
        self._folder, self._start = folder, start
        # A worker that was given up for lost may yet be writing the same segment.
        self._temporary = folder / f"{uuid.uuid4().hex}{UNFINISHED_SUFFIX}"
        self._file = self._temporary.open("xb")
        self._checksum = 0

    def write(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            sizes = len(packet.data), len(packet.alpha)
            self._put(
                _RECORD_HEADER.pack(packet.pts, packet.dts, packet.duration, packet.key, *sizes)
            )
            self._put(packet.data)
            self._put(packet.alpha)
            if len(packet.data) > _BLOCK_BYTES // 8:
                start_saving(self._file, sum(sizes))

    def _put(self, data: bytes) -> None:
        self._file.write(data)
        self._checksum = zlib.crc32(data, self._checksum)

    def finish(self, end: int | None, tally: Tally, header: bytes) -> None:
        size = self._file.tell()
        fields: dict[str, object] = {"version": STATE_VERSION, "job": self._folder.name}
        fields |= {"start": self._start, "end": end}
        fields |= {"header": zlib.crc32(header), "tally": tally.to_json()}
        self._put(json.dumps(fields).encode())
        self._file.write(_FOOTER.pack(size, self._checksum, _MAGIC))
        close_on_drive(self._file)
        move(self._temporary, segment_path(self._folder, self._start))
        remember_names(self._folder)

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self._temporary.unlink()


def _crc(file: IO[bytes], length: int) -> int:
    file.seek(0)
    checksum = 0
    for at in range(0, length, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, length - at)), checksum)
    return checksum
