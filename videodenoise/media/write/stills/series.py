"""What the outputs that keep a source's series apart have in common."""

from videodenoise.errors import UsageError
from videodenoise.media.options import Trim
from videodenoise.media.source import Source

# As an encoder's header, it keeps out stored segments that were made with the series mixed.
SERIES_ORDER = b"series"


def check_untrimmed(source: Source, trim: Trim) -> None:
    if source.clip.series > 1 and not trim.whole:
        raise UsageError(
            f"{source.name}: several channels, slices or positions cannot be trimmed; "
            "leave out --start, --duration and --frames"
        )
