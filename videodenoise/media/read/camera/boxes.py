"""The boxes of an MP4 or MOV that FFmpeg passes over, such as GoPro's and Samsung's own.

The layout of boxes is that of ISO/IEC 14496-12.
"""

import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO


def _kinds(names: str) -> frozenset[bytes]:
    return frozenset(name.encode("latin-1") for name in names.split())


# Bytes between a video sample entry's head and the boxes within it.
VIDEO_FIELDS = 78

_PADDING = _kinds("free skip wide \0\0\0\0")
# What a muxer makes anew for each file, at the top and in the movie's header.
_STRUCTURE = _PADDING | _kinds("ftyp moov mdat moof mfra sidx ssix styp prft pdin pnot PICT")
_MOVIE_STRUCTURE = _PADDING | _kinds("mvhd trak udta meta mvex iods ctab cmov")
_OF_THE_OLD_FILE = _PADDING | _kinds("meta chpl hnti hinf ©swr ©too ©enc WLOC LOOP SelO AllF")
# FFmpeg makes tags or chapters of these, and so they reach any container.
_READ_AS_TAGS = _kinds(
    "FIRM HMMT loci cprt manu modl keyw desc @PRM @PRQ ©ART ©PRD ©alb ©aut ©chp ©cmt ©com ©cpy "
    "©day ©dir ©dis ©ed1 ©fmt ©gen ©grp ©hst ©inf ©lyr ©mak ©mod ©nam ©ope ©prd ©prf ©req ©src "
    "©st3 ©trk ©url ©wrn ©wrt ©xyz"
)
# They would be untrue of new pictures: a C2PA signature, and Sony's summary of the encoding.
_STALE_UUIDS = (bytes.fromhex("d8fec3d61b0e483c92975828877ec481"), b"PROF")
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
# Highlights, slow-motion stretches and Adobe's start timecode, which count from the first frame.
_TIMED_MARKS = (b"HMMT", b"HLMT", b"SlowMotion", b"\xa9TIM")
_SAMSUNG_END = b"SEFT"
_MOST_SEARCHED = 1 << 20
# Boxes for the header are held in memory.
_LARGEST_IN_HEADER = 16 << 20
_LARGEST_MOVIE = 256 << 20
_MAKERS = {
    **dict.fromkeys(_kinds("LENS CAME SETT AMBA MUID HMMT BCID GUMI GPMF FIRM"), "GoPro's"),
    **dict.fromkeys(_kinds("SDLN smrd smta sefd"), "Samsung's"),
}


@dataclass(frozen=True)
class Box:
    kind: bytes
    start: int
    content: int  # where that starts
    end: int

    @property
    def name(self) -> str:
        return self.kind.decode("latin-1").strip()


@dataclass
class OwnBoxes:
    """By where they lie. Those at the top can be large, and stay in the file until the end."""

    user_data: list[bytes] = field(default_factory=list)
    movie: list[bytes] = field(default_factory=list)
    top: list[Box] = field(default_factory=list)
    unkept: list[str] = field(default_factory=list)


def boxes(file: IO[bytes], start: int, end: int) -> Iterator[Box]:
    """Those in a stretch of a file, as far as they make sense. The last may be cut short."""
    while start + 8 <= end:
        file.seek(start)
        head = file.read(16)
        size, kind, content = int.from_bytes(head[:4]), head[4:8], start + 8
        if size == 1:
            size, content = int.from_bytes(head[8:]), start + 16
        size = size or end - start
        if start + size < content or (start + size > end and kind not in _STRUCTURE):
            return
        yield Box(kind, start, content, min(end, start + size))
        start += size


def children(file: IO[bytes], box: Box) -> list[Box]:
    return list(boxes(file, box.content, box.end))


def parts(data: bytes) -> list[tuple[bytes, bytes]]:
    """The kind and content of each box in a row of them."""
    found = boxes(io.BytesIO(data), 0, len(data))
    return [(box.kind, data[box.content : box.end]) for box in found]


def read_box(file: IO[bytes], box: Box, most: int = _LARGEST_IN_HEADER) -> bytes:
    file.seek(box.start)
    return file.read(min(most, box.end - box.start))


def own_boxes(path: Path, *, can_keep: bool, trim_start: bool) -> OwnBoxes:
    """`can_keep` says whether the output is made of boxes too."""
    found, lost = OwnBoxes(), []
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        top = list(boxes(file, 0, size))
        rest = top[-1].end if top else size
        file.seek(max(rest, size - _MOST_SEARCHED))
        if (trailer := file.read()).endswith(_SAMSUNG_END):
            top.append(Box(b"sefd", rest, rest, size))  # older phones give it no box
        elif len(trailer.strip(b"\0")) >= 8:
            found.unkept.append(f"the {size - rest} bytes after its last box")
        movie = [child for box in top if box.kind == b"moov" for child in children(file, box)]
        user = [child for box in movie if box.kind == b"udta" for child in children(file, box)]
        places = (
            (top, _STRUCTURE, None),
            (movie, _MOVIE_STRUCTURE, found.movie),
            (user, _OF_THE_OLD_FILE, found.user_data),
        )
        for candidates, rebuilt, held in places:
            for box in (box for box in candidates if box.kind not in rebuilt):
                head = read_box(file, box, _MOST_SEARCHED)
                fits = held is None or box.end - box.start <= _LARGEST_IN_HEADER
                if can_keep and fits and _stays_true(box, head, trim_start):
                    found.top.append(box) if held is None else held.append(read_box(file, box))
                elif box.kind not in _READ_AS_TAGS:
                    lost.append((_MAKERS.get(box.kind, "the"), _name(box, head)))
    for maker in dict(lost):
        names = list(dict.fromkeys(name for whose, name in lost if whose == maker))
        found.unkept.append(f"{maker} {'boxes' if names[1:] else 'box'} {', '.join(names)}")
    return found


def _stays_true(box: Box, head: bytes, trim_start: bool) -> bool:
    content = head[box.content - box.start :]
    if box.kind == b"uuid" and content.startswith(_STALE_UUIDS):
        return False
    # These point at places in the old file, at its times, or at its keys.
    if (box.kind == b"meta" and b"iloc" in content) or box.kind in (b"emsg", b"pssh"):
        return False
    return not (trim_start and any(mark in head for mark in _TIMED_MARKS))


def _name(box: Box, head: bytes) -> str:
    if box.kind == b"uuid" and head[box.content - box.start :].startswith(_XMP_UUID):
        return "XMP"
    return box.name if box.name.isprintable() and box.name else box.kind.hex()


def within(data: bytes, *path: bytes) -> bytes:
    """The content of the box at the end of a path of kinds, or nothing."""
    for kind in path:
        data = dict(parts(data)).get(kind, b"")
    return data


def movie_box(path: Path) -> bytes:
    """The content of the moov box."""
    with path.open("rb") as file:
        for box in boxes(file, 0, file.seek(0, os.SEEK_END)):
            if box.kind == b"moov":
                return read_box(file, box, _LARGEST_MOVIE)[box.content - box.start :]
    return b""


def track_boxes(path: Path) -> list[bytes]:
    """The content of each trak box, in the order of FFmpeg's streams."""
    return [content for kind, content in parts(movie_box(path)) if kind == b"trak"]


def sample_entry(track: bytes) -> tuple[str, bytes]:
    """The four letters that name a track's format, and the content of its first sample entry."""
    entries = parts(within(track, b"mdia", b"minf", b"stbl", b"stsd")[8:])
    kind, content = entries[0] if entries else (b"", b"")
    return kind.decode("latin-1") if kind.decode("latin-1").isprintable() else "", content
