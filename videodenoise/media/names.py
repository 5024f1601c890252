"""What a file's name says: its kind, its number in a sequence, its place in natural order."""

import re
from dataclasses import dataclass
from pathlib import Path

PIPE = "-"
# Marks a default output, and the folder that holds a job's unfinished work.
OUTPUT_MARK = ".denoised"
WORK_MARK = ".vdenoise-partial"

# By FFmpeg's names, which are also their extensions.
ANIMATION_CODECS = ("gif", "apng", "webp")

_PICTURE_KINDS = {
    **{f".{kind}": kind for kind in ("png", "bmp", "exr", "dpx", "webp", "pgm", "ppm", "tga")},
    **{f".{kind}": kind for kind in ("avif", "jp2", "pam", "pbm", "pcx", "qoi", "sgi")},
    **dict.fromkeys((".jpg", ".jpeg", ".jpe", ".jfif"), "jpeg"),
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), "tiff"),
    **dict.fromkeys((".heic", ".heif", ".hif"), "heif"),
}
# What a search of a folder takes for video. A file that is named outright is judged by its content.
_VIDEO_SUFFIXES = {
    *("mp4", "m4v", "mov", "qt", "mkv", "webm", "avi", "divx", "y4m", "nut", "ivf", "gif", "apng"),
    *("ts", "mts", "m2ts", "m2t", "mpg", "mpeg", "mpe", "m1v", "m2v", "vob", "vro", "mod", "tod"),
    *("dv", "dif", "mxf", "gxf", "wmv", "asf", "wtv", "flv", "f4v", "ogv", "ogm", "rm", "rmvb"),
    *("3gp", "3g2", "h264", "264", "h265", "265", "hevc", "mjpeg", "mjpg", "mj2", "ser"),
}
_NUMBER = re.compile(r"%(0?\d{1,2})?d")


def picture_kind(path: Path) -> str | None:
    return _PICTURE_KINDS.get(path.suffix.lower())


def is_pipe_or_device(path: Path) -> bool:
    try:
        return path.is_fifo() or path.is_char_device()
    except OSError:
        return False


def is_footage(path: Path) -> bool:
    return path.suffix.lower()[1:] in _VIDEO_SUFFIXES or picture_kind(path) is not None


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A key that sorts frame2 before frame10."""
    pieces = re.split(r"(\d+)", str(path).casefold())
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], str(path)


@dataclass(frozen=True)
class Pattern:
    """Numbered pictures, such as frame%04d.png. Any other percent sign is just itself."""

    path: Path
    before: str
    digits: int
    after: str

    @classmethod
    def of(cls, path: Path) -> "Pattern | None":
        matches = list(_NUMBER.finditer(path.name))
        if not (matches and picture_kind(path)):
            return None
        match = matches[-1]
        return cls(path, path.name[: match.start()], int(match[1] or 0), path.name[match.end() :])

    def file(self, number: int) -> Path:
        return self.path.with_name(f"{self.before}{number:0{self.digits}d}{self.after}")

    def existing(self) -> dict[int, Path]:
        """The files that are there, by rising number."""
        shape = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        matches = (shape.fullmatch(path.name) for path in self.path.parent.iterdir())
        found = {int(m[1]) for m in matches if m and self.file(int(m[1])).name == m[0]}
        return {number: self.file(number) for number in sorted(found)}
