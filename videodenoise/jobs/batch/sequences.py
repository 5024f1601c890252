"""Finding the numbered frames among a batch's pictures, and taking them as clips."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from videodenoise.errors import DenoiseError
from videodenoise.jobs.batch.inputs import Found, grouped
from videodenoise.media.names import Pattern, is_footage, picture_kind
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.stills.numbering import split_series

# Two numbered pictures are as likely a before and an after.
_MIN_FRAMES = 3
_MAX_NAMED = 3
_NUMBER = re.compile(r"([0-9]+)")


@dataclass(frozen=True)
class FrameSequence:
    clip: Found  # a folder, or a pattern such as frame%04d.png
    frames: Sequence[Found]


def find_sequences(found: Sequence[Found]) -> list[FrameSequence]:
    """The groups of pictures whose names differ only in their numbers, and whose sizes agree."""
    pictures = [f for f in found if not f.fault and picture_kind(f.path) and f.path.is_file()]
    sequences: list[FrameSequence] = []
    for frames in grouped(pictures, _name_without_numbers).values():
        if len(frames) >= _MIN_FRAMES:
            whole = _as_folder(frames)
            sequences += [whole] if whole else _as_patterns(frames)
    return [each for each in sequences if _is_time_series(each.frames) and _are_frames(each.frames)]


def as_clips(found: Sequence[Found], sequences: Sequence[FrameSequence]) -> list[Found]:
    """Each sequence takes the place of its frames."""
    clips = {frame: sequence.clip for sequence in sequences for frame in sequence.frames}
    return list(dict.fromkeys(clips.get(item, item) for item in found))


def separate_frames_warning(sequences: Sequence[FrameSequence]) -> str:
    names = ", ".join(str(sequence.clip.path) for sequence in sequences[:_MAX_NAMED])
    more = f" and {len(sequences) - _MAX_NAMED} more" if len(sequences) > _MAX_NAMED else ""
    count = sum(len(sequence.frames) for sequence in sequences)
    return (
        f"{names}{more}: {count:,} numbered pictures are denoised one by one, with no help from "
        "their neighbours in time; if they are frames of a clip, add --sequences"
    )


def _name_without_numbers(picture: Found) -> tuple[object, ...]:
    return picture.path.parent, *_NUMBER.split(picture.path.name)[::2]


def _as_folder(frames: Sequence[Found]) -> FrameSequence | None:
    """If they are all that their folder holds, it is read as `vdenoise FOLDER` reads it."""
    folder, place = frames[0].path.parent, frames[0].place.parent
    with suppress(OSError):
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        if sum(is_footage(path) or path.is_dir() for path in visible) == len(frames):
            folder_name = Path(os.path.basename(os.path.abspath(folder)))
            return FrameSequence(Found(folder, place if place.name else folder_name), frames)
    return None


def _as_patterns(frames: Sequence[Found]) -> Iterator[FrameSequence]:
    """The number with the most values counts the frames. The others tell sequences apart."""
    parts = {frame: _NUMBER.split(frame.path.name) for frame in frames}
    places = range(len(parts[frames[0]]) - 2, 0, -2)
    at = max(places, key=lambda place: len({name[place] for name in parts.values()}))
    for run in grouped(frames, lambda f: (*parts[f][:at], *parts[f][at + 1 :])).values():
        first, digits = run[0], min(len(parts[frame][at]) for frame in run)
        number = f"%0{digits}d" if digits > 1 else "%d"
        name = "".join([*parts[first][:at], number, *parts[first][at + 1 :]])
        pattern = Pattern.of(first.path.with_name(name))
        # A pattern reads all that fits it, which may be more than was asked for.
        is_exact = pattern and set(pattern.existing().values()) == {frame.path for frame in run}
        if pattern and is_exact and len(run) >= _MIN_FRAMES:
            yield FrameSequence(Found(pattern.path, first.place.with_name(name)), run)


def _is_time_series(pictures: Sequence[Found]) -> bool:
    """A number may also count the channels, planes or positions of one moment."""
    series = split_series([picture.path for picture in pictures])
    return max(map(len, series)) >= _MIN_FRAMES


def _are_frames(pictures: Sequence[Found]) -> bool:
    """Numbered stacks are clips already, and a camera's photographs come in several shapes."""
    shapes = set()
    for picture in (pictures[0], pictures[len(pictures) // 2], pictures[-1]):
        with suppress(DenoiseError), open_source(picture.path) as source:
            shapes.add((source.clip.frames, source.clip.width, source.clip.height))
    return len(shapes) == 1 and shapes.pop()[0] == 1
