"""A frame of the source, as it is shown before anything is denoised."""

from typing import NamedTuple

from videodenoise.commands.tune.frames import FrameCache
from videodenoise.media.source import Source
from videodenoise.report.lift import suggested_stops
from videodenoise.report.pictures import Rgb, Screen, to_bytes

# Frames each way that a draft is denoised among. The job reads many more, which add little.
DRAFT_RADIUS = 5
_LIFT_SAMPLE_STEP = 4


class SourceView(NamedTuple):
    time: float
    previous: float | None  # the times of the adjacent frames
    next: float | None
    before: Rgb
    suggested_lift: float


def source_view(source: Source, frames: FrameCache, seconds: float, lift: float) -> SourceView:
    """The earlier frames of a draft are decoded on the way, which saves it a second seek."""
    lead, pictures = frames.around(seconds, DRAFT_RADIUS, 1)
    picture, clip = pictures[lead], source.clip_at(pictures[lead].pts)
    times = [None, *(source.clip.seconds(each.pts) for each in pictures), None]
    floats = Screen(picture.planes, clip.layout, clip.look).floats(picture.planes)
    suggested = suggested_stops(floats[::_LIFT_SAMPLE_STEP, ::_LIFT_SAMPLE_STEP])
    time = source.clip.seconds(picture.pts)
    return SourceView(time, times[lead], times[lead + 2], to_bytes(floats, lift), suggested)
