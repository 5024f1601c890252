"""How long each frame of a long job takes, once its windows are full."""

import itertools
import time
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace

from videodenoise.compute.threads import core_count
from videodenoise.errors import DenoiseError
from videodenoise.frame import Denoised, Planes
from videodenoise.jobs.steering import Steering
from videodenoise.media.clip import Picture
from videodenoise.media.source import Source
from videodenoise.media.write.outputs import plan_output
from videodenoise.settings import Settings

Results = Generator[Denoised, None, None]

SAMPLE_FRAMES = 8
_MIN_TIMED_FRAMES = 2
_MAX_TIMED_SECONDS = 0.8


def job_pace(results: Results, source: Source) -> float | None:
    """Seconds to denoise and encode a frame, timed on a stream that has already given one.

    The stream is closed, so that it does not run on beside the encoder.
    """
    start, seconds, frames = time.perf_counter(), 0.0, []
    for result in itertools.islice(results, SAMPLE_FRAMES):
        frames.append(result.planes)
        seconds = time.perf_counter() - start
        if len(frames) >= _MIN_TIMED_FRAMES and seconds > _MAX_TIMED_SECONDS:
            break
    results.close()
    return seconds / len(frames) + _encoding_pace(frames, source) if frames else None


def endless_results(sample: Iterable[Picture], source: Source, settings: Settings) -> Results:
    """Results near a clip's end come faster, so there a sample is played back and forth."""
    frames = list(sample)
    steering = Steering(source, replace(settings, mask=None), warn=lambda _: None)
    results = steering.denoise(itertools.cycle(frames + frames[-2:0:-1]))
    next(results)
    return results


def _encoding_pace(frames: Sequence[Planes], source: Source) -> float:
    """The default encoder's processor time for a frame, shared among the cores as in a job."""
    clip = source.clip
    frames = frames[: clip.frames]  # a picture's encoder looks up its source file by its number
    try:
        with closing(plan_output(None, source).encoder()) as encoder:
            start = time.process_time()
            for index, planes in enumerate(frames):
                pts = clip.first_pts + index * clip.frame_ticks
                encoder.encode(Picture(planes, pts, clip.frame_ticks))
            encoder.flush()
            return (time.process_time() - start) / len(frames) / core_count()
    except DenoiseError:  # a pipe has no default output, and a preview needs none
        return 0.0
