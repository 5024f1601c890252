"""Telling a preview from a picture of the user's that has the same name."""

from contextlib import suppress
from pathlib import Path

PREVIEW_SOFTWARE = "videodenoise preview"
# The text chunk follows PNG's signature and header. An editor that saves the picture moves or
# replaces it.
_MARK, _MARK_OFFSET = b"tEXtSoftware\0" + PREVIEW_SOFTWARE.encode(), 37


def is_default_preview(path: Path) -> bool:
    """Whether `preview` made this file, and it has the default name."""
    with suppress(OSError):
        if path.name.endswith("preview.png") and path.is_file():
            with path.open("rb") as file:
                return file.read(_MARK_OFFSET + len(_MARK))[_MARK_OFFSET:] == _MARK
    return False
