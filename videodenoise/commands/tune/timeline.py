"""One pass over a clip for its timeline: thumbnails, and the cuts that the engine will find."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from videodenoise.checkpoints import checkpoint
from videodenoise.compute.threads import Workers
from videodenoise.footage.cuts import MarkCuts, split_at_new_sizes
from videodenoise.footage.repeats import MergeRepeats
from videodenoise.frame import Frame
from videodenoise.media.clip import Picture
from videodenoise.media.source import Source
from videodenoise.report.pictures import Rgb, Screen, display_aspect, to_bytes

_THUMBNAIL_HEIGHT = 80
_MAX_THUMBNAIL_WIDTH = 240
_MAX_THUMBNAILS = 300
# A long clip first gets a few thumbnails by seeking.
_LONG_CLIP_FRAMES = 1500
_SOUGHT_THUMBNAILS = 16


class Scanned(NamedTuple):
    """A distinct picture, and the times for which it is shown."""

    start: float
    end: float
    is_cut: bool


def scan(source: Source, show_thumbnail: Callable[[float, Rgb], None]) -> Iterator[Scanned]:
    clip = source.clip
    duration = clip.duration or 0
    if source.can_seek and (clip.frames or 0) > _LONG_CLIP_FRAMES:
        for place in range(_SOUGHT_THUMBNAILS):
            start = clip.pts_at(duration * (place + 0.5) / _SOUGHT_THUMBNAILS)
            with closing(source.seek(checkpoint(start))[1]) as pictures:
                if picture := next(pictures, None):
                    show_thumbnail(clip.seconds(picture.pts), _thumbnail(picture, source))
    times: deque[tuple[float, float]] = deque()

    def frames() -> Iterator[Frame]:
        due = 0.0
        for picture in map(checkpoint, source.pictures()):
            start = clip.seconds(picture.pts)
            times.append((start, clip.seconds(picture.pts + picture.duration)))
            if start >= due:
                show_thumbnail(start, _thumbnail(picture, source))
                due = start + max(duration, start) / _MAX_THUMBNAILS
            yield Frame(picture.planes, source.clip_at(picture.pts).layout)

    with Workers(1) as workers:
        distinct = MergeRepeats().run(split_at_new_sizes(frames()), workers)
        # To the engine each frame of a freeze starts a shot, but none of them is a cut.
        unmarked = (replace(frame, starts_shot=False) for frame in distinct)
        for frame in MarkCuts().run(unmarked, workers):
            shown = [times.popleft() for _ in range(frame.repeat_count)]
            yield Scanned(shown[0][0], shown[-1][1], frame.starts_shot)


def _thumbnail(picture: Picture, source: Source) -> Rgb:
    clip = source.clip_at(picture.pts)
    aspect = display_aspect(clip.look.upright(picture.planes[0]), clip.look)
    size = min(max(round(_THUMBNAIL_HEIGHT * aspect), 1), _MAX_THUMBNAIL_WIDTH), _THUMBNAIL_HEIGHT
    return to_bytes(
        Screen(picture.planes, clip.layout, clip.look).floats(picture.planes, size=size)
    )
