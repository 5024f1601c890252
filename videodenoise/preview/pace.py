"""How long each frame of a long job takes, once its windows are full."""

import itertools
import time
from collections.abc import Iterable, Iterator
from contextlib import closing

from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout, Planes
from videodenoise.settings import Settings

SAMPLE_FRAMES = 8
# Timing goes on for this long, but for no fewer and no more frames than these.
_SECONDS, _FEWEST, _MOST = 1.0, 4, 24


def steady_pace(results: Iterator[object]) -> float | None:
    """Seconds for each further result of a stream that has already given one."""
    start, count = time.perf_counter(), 0
    for count, _ in enumerate(itertools.islice(results, _MOST), 1):
        if count >= _FEWEST and time.perf_counter() - start > _SECONDS:
            break
    return (time.perf_counter() - start) / count if count else None


def filtering_pace(sample: Iterable[Planes], layout: Layout, settings: Settings) -> float | None:
    """The pace near a clip's end, where results come faster as the windows empty.

    The sample is played back and forth, as a clip that has no end.
    """
    frames = list(sample)
    if len(frames) < 2:
        return None
    endless = itertools.cycle(frames + frames[-2:0:-1])
    with closing(denoise_planes(endless, layout, settings)) as results:
        next(results)
        return steady_pace(results)
