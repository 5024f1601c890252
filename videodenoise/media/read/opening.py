"""From a name as the user typed it to the reader that suits it."""

import os
import stat
import sys
from pathlib import Path

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.names import PIPE, Pattern, picture_kind
from videodenoise.media.read.webp import AnimatedWebp, is_animated_webp
from videodenoise.media.read.y4m import SIGNATURE, Y4mFile, Y4mPipe
from videodenoise.media.source import Source, unreadable

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg"}
_PICTURE_BRANDS = {b"heic", b"heix", b"mif1", b"avif"}
_ANIMATED_BRANDS = (b"avis", b"msf1", b"hevc", b"hevx")


def open_source(name: str | os.PathLike[str]) -> Source:
    """Open a video, a picture, a stack, a numbered pattern, a folder of pictures, or "-"."""
    if name == PIPE:
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("standard input is a terminal; pipe YUV4MPEG2 into it, or name a file")
        return Y4mPipe("standard input", getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))
    if not os.fspath(name) or "\0" in os.fspath(name):
        raise UsageError(f"{os.fspath(name)!r} is not the name of a file; name the input")
    try:
        return _open_path(Path(name))
    except OSError as error:
        raise unreadable(name, error) from error


def _open_path(path: Path) -> Source:
    # Each reader is imported where it is needed: a Y4M job never loads FFmpeg.
    pattern = None if path.exists() else Pattern.of(path)
    if pattern or path.is_dir():
        from videodenoise.media.read.stills.sequence import Stills

        return Stills.numbered(pattern) if pattern else Stills.in_folder(path)
    if not stat.S_ISREG(path.stat().st_mode):
        return Y4mPipe(str(path), path.open("rb", buffering=0), owned=True)
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise DenoiseError(f"{path}: the file is empty; copy or record it again")
    if head.startswith(SIGNATURE):
        return Y4mFile(path)
    if head.startswith(_TIFF_SIGNATURES):
        from videodenoise.media.read.stills.tiff.stack import TiffStack

        return TiffStack(path)
    if head.startswith(b"LUCAM-RECORDER"):
        from videodenoise.media.read.stills.ser import SerFile

        return SerFile(path)
    if is_animated_webp(head):
        return AnimatedWebp(path)
    if kind := _kind_of_picture(path, head):
        from videodenoise.media.read.stills.sequence import Stills

        return Stills(str(path), [path], kind=kind)
    from videodenoise.media.read.video import VideoFile

    return VideoFile(path)


def _kind_of_picture(path: Path, head: bytes) -> str | None:
    """Photo libraries export HEIC as .jpg and JPEG as .heic, so the content comes first."""
    if head[4:8] == b"ftyp":
        brands = {head[at : at + 4] for at in range(8, min(int.from_bytes(head[:4]), 256), 4)}
        if head[8:12] in _ANIMATED_BRANDS or not brands & _PICTURE_BRANDS:
            return None
        return "avif" if b"avif" in brands else "heif"
    if head.startswith(b"\x89PNG") and b"acTL" in head:
        return None
    named = picture_kind(path)
    signed = (kind for signature, kind in _SIGNATURES.items() if head.startswith(signature))
    return named and next(signed, named)
