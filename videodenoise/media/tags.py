"""Tags, timecode and chapters, as another container and a trim need them."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from videodenoise.media.containers import Container

# These describe the old file's bytes, not what it shows.
_STALE_TAGS = re.compile(
    r"encoder|major_brand|minor_version|compatible_brands|vendor_id|alpha_mode|stereo_mode"
    r"|(duration|bps|number_of_frames|number_of_bytes|_statistics_\w+)(-\w+)?"
)
# What FFmpeg has an atom for. Any other tag needs QuickTime's list of keys.
_IN_BOTH = {"creation_time", "timecode", "title", "artist", "album", "date", "comment", "genre"}
_ATOMS = {
    "mov": _IN_BOTH | {"copyright", "make", "model", "location", "keywords"},
    "mp4": _IN_BOTH
    | {"copyright", "location", "keywords", "album_artist", "composer", "grouping", "lyrics"}
    | {"description", "synopsis", "show", "episode_id", "network", "track", "disc"},
}
_TRACK_ATOMS = {"language", "title", "name", "handler_name", "creation_time", "timecode"}
# QuickTime knows each language by just one of its two ISO 639-2 codes.
_QUICKTIME_LANGUAGES = {
    **{"deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "zho": "chi", "ell": "gre"},
    **{"isl": "ice", "cze": "ces", "slk": "slo", "rum": "ron", "fas": "per", "cym": "wel"},
}
_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def worth_keeping(tags: Mapping[str, str]) -> dict[str, str]:
    """Matroska gives its tags in capitals, and the other muxers know them in lower case."""
    named = {key.lower() if key.split("-")[0].isupper() else key: v for key, v in tags.items()}
    return {
        key: value
        for key, value in named.items()
        # FFmpeg lists a tag again under its language.
        if not _STALE_TAGS.fullmatch(key.lower())
        and not (key[-4:-3] == "-" and named.get(key[:-4]) == value)
    }


def without_atoms(tags: Mapping[str, str], container: Container) -> list[str]:
    return [key for key in tags if container.is_quicktime and key not in _ATOMS[container.muxer]]


def track_tags(tags: Mapping[str, str], container: Container) -> dict[str, str]:
    kept = worth_keeping(tags)
    # A QuickTime track's title is read as "name", and written from "title".
    if "name" in kept and "title" not in kept:
        kept["title"] = kept.pop("name")
    if container.muxer == "mov" and "language" in kept:
        kept["language"] = _QUICKTIME_LANGUAGES.get(kept["language"], kept["language"])
    return kept


def unkept_track_tags(tags: Mapping[str, str], container: Container) -> list[str]:
    if container.is_matroska:
        return []
    held = _TRACK_ATOMS if container.is_quicktime else {"language", "handler_name"}
    return [key for key in worth_keeping(tags) if key not in held | {"filename", "mimetype"}]


def later_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """The timecode some frames on. A semicolon marks drop-frame counting."""
    match = _TIMECODE.fullmatch(timecode)
    if not match or not frames:
        return timecode
    hours, minutes, seconds, frame = (int(match[group]) for group in (1, 2, 3, 5))
    per_second = max(1, round(rate))
    # Two numbers in thirty are skipped at the start of each minute but every tenth.
    skipped = per_second // 15 if match[4] != ":" else 0
    minutes += 60 * hours
    number = (60 * minutes + seconds) * per_second + frame - skipped * (minutes - minutes // 10)
    in_ten_minutes = 600 * per_second - 9 * skipped
    number = (number + frames) % (24 * 6 * in_ten_minutes)
    tens, rest = divmod(number, in_ten_minutes)
    short_minutes = max(0, rest - skipped) // (60 * per_second - skipped)
    seconds, frame = divmod(number + skipped * (9 * tens + short_minutes), per_second)
    return (
        f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{match[4]}{frame:02}"
    )


def chapters_within(chapters: Sequence[Any], origin: Fraction, end: Fraction | None) -> list[Any]:
    """Those between two times in the source, counted from the first of them."""
    kept = []
    for chapter in chapters:
        tick = chapter["time_base"]
        shift = round(origin / tick)
        stop = chapter["end"] if end is None else min(chapter["end"], round(end / tick))
        start = max(chapter["start"], shift)
        if start < stop or shift <= chapter["start"] == chapter["end"] == stop:
            kept.append({**chapter, "start": start - shift, "end": stop - shift})
    return kept
