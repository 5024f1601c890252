"""What a file's name says: its kind, its number in a sequence, its place in natural order."""

import re
from dataclasses import dataclass
from pathlib import Path

PIPE = "-"
# Marks a default output, and the folder that holds a job's unfinished work.
OUTPUT_MARK = ".denoised"
WORK_MARK = ".vdenoise-partial"

_PICTURE_KINDS = {
    **{f".{kind}": kind for kind in ("png", "bmp", "exr", "dpx", "webp", "pgm", "ppm", "tga")},
    **dict.fromkeys((".jpg", ".jpeg"), "jpeg"),
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
}
_NUMBER = re.compile(r"%(0?\d{1,2})?d")


def picture_kind(path: Path) -> str | None:
    return _PICTURE_KINDS.get(path.suffix.lower())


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
