"""From a name as the user typed it to the reader that suits it."""

import os
import stat
import sys
from pathlib import Path

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.names import PIPE, Pattern, picture_kind
from videodenoise.media.read.y4m import SIGNATURE, Y4mFile, Y4mPipe
from videodenoise.media.source import Source, unreadable

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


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
    if not path.exists() and (pattern := Pattern.of(path)):
        from videodenoise.media.read.stills.sequence import Stills

        return Stills.numbered(pattern)
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        from videodenoise.media.read.stills.sequence import Stills

        return Stills.in_folder(path)
    if not stat.S_ISREG(status.st_mode):
        return Y4mPipe(str(path), path.open("rb", buffering=0), owned=True)
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise DenoiseError(f"{path}: the file is empty; copy or record it again")
    if head.startswith(SIGNATURE):
        return Y4mFile(path)
    if head.startswith(_TIFF_SIGNATURES):
        from videodenoise.media.read.stills.tiff import TiffStack

        return TiffStack(path)
    animated = head.startswith(b"\x89PNG") and b"acTL" in head
    if picture_kind(path) and not animated:
        from videodenoise.media.read.stills.sequence import Stills

        return Stills(str(path), [path])
    from videodenoise.media.read.video import VideoFile

    return VideoFile(path)
