"""Vendor boxes: those of an MP4 or MOV that FFmpeg passes over, such as GoPro's and Samsung's."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from videodenoise.media.isobmff import PADDING, STRUCTURE, Box, boxes


def _kinds(names: str) -> frozenset[bytes]:
    return frozenset(name.encode("latin-1") for name in names.split())


# What a muxer makes anew in the movie's header, and in its user data.
_MOVIE_STRUCTURE = PADDING | _kinds("mvhd trak udta meta mvex iods ctab cmov")
_STALE_USER_DATA = PADDING | _kinds("meta chpl hnti hinf ©swr ©too ©enc WLOC LOOP SelO AllF")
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
_MAX_SEARCHED_BYTES = 1 << 20
# Boxes for the header are held in memory.
_MAX_HEADER_BOX_BYTES = 16 << 20
_MAKERS = {
    **dict.fromkeys(_kinds("LENS CAME SETT AMBA MUID HMMT BCID GUMI GPMF FIRM"), "GoPro's"),
    **dict.fromkeys(_kinds("SDLN smrd smta sefd"), "Samsung's"),
}


@dataclass
class VendorBoxes:
    """By where they lie. Those at the top can be large, and stay in the file until the end."""

    user_data: list[bytes] = field(default_factory=list)
    movie: list[bytes] = field(default_factory=list)
    top: list[Box] = field(default_factory=list)
    unkept: list[str] = field(default_factory=list)


def vendor_boxes(path: Path, *, can_keep: bool, trim_start: bool) -> VendorBoxes:
    """`can_keep` says whether the output is made of boxes too."""
    found, lost = VendorBoxes(), []
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        top = list(boxes(file))
        rest = top[-1].end if top else size
        file.seek(max(rest, size - _MAX_SEARCHED_BYTES))
        if (trailer := file.read()).endswith(_SAMSUNG_END):
            top.append(Box(b"sefd", rest, rest, size))  # older phones give it no box
        elif len(trailer.strip(b"\0")) >= 8:
            found.unkept.append(f"the {size - rest} bytes after its last box")
        movie = [child for box in top if box.kind == b"moov" for child in boxes(file, box)]
        user = [child for box in movie if box.kind == b"udta" for child in boxes(file, box)]
        places = (
            (top, STRUCTURE, None),
            (movie, _MOVIE_STRUCTURE, found.movie),
            (user, _STALE_USER_DATA, found.user_data),
        )
        for candidates, rebuilt, held in places:
            for box in (box for box in candidates if box.kind not in rebuilt):
                head = box.read(file, _MAX_SEARCHED_BYTES)
                fits = held is None or box.end - box.start <= _MAX_HEADER_BOX_BYTES
                if can_keep and fits and _stays_true(box, head, trim_start):
                    found.top.append(box) if held is None else held.append(box.read(file, size))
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
    name = box.kind.decode("latin-1").strip()
    return name if name and name.isprintable() else box.kind.hex()
