"""A short clip with the input on its left and the result on its right."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from fractions import Fraction

from videodenoise.commands.preview.request import Preview, Request, clock_text
from videodenoise.engine.stream import denoise_planes, margin, plan
from videodenoise.frame import Layout, Look, Planes
from videodenoise.jobs.memory import check_memory
from videodenoise.jobs.pipeline import transform_file
from videodenoise.media.names import PIPE
from videodenoise.media.options import Trim, parse_time
from videodenoise.media.read.opening import open_source
from videodenoise.noise.profile import NoiseProfile, average
from videodenoise.progress import Track, tracked
from videodenoise.report.pictures import upright
from videodenoise.settings import Settings

_USUAL_SECONDS = Fraction(3)
# The dividing line is this share of white: within the limited range, and not blinding in HDR.
_LINE_BRIGHTNESS = 0.75


def preview_clip(
    name: str, output: str, settings: Settings, request: Request, overwrite: bool, track: Track
) -> Preview:
    duration = _USUAL_SECONDS if request.duration is None else parse_time(request.duration)
    clip = None
    if name == PIPE:  # it can be opened only once, and Y4M is never turned
        trim = Trim(request.at, duration)
    else:
        with open_source(name) as source:
            check_memory(source, settings)
            clip, trim = source.clip, Trim(request.start(source, duration), duration)
    total, look = (clip.frames_in(trim), clip.look) if clip else (None, Look())
    profiles: list[NoiseProfile] = []
    moments: list[float] = []

    def halves(frames: Iterable[Planes], layout: Layout, lead: int) -> Iterator[Planes]:
        waiting: deque[Planes] = deque()

        def noted() -> Iterator[Planes]:
            for index, planes in enumerate(frames):
                if index >= lead:
                    waiting.append(planes)
                yield planes

        with closing(denoise_planes(noted(), layout, settings, lead=lead)) as results:
            for result in tracked(results, track, "Denoising", total):
                profiles.append(result.noise)
                moments.append(time.perf_counter())
                yield _joined(waiting.popleft(), result.planes, layout, look)

    outcome = transform_file(
        name, output, halves, trim=trim, overwrite=overwrite, lead=margin(settings)
    )
    pace = (moments[-1] - moments[0]) / (len(moments) - 1) if len(moments) > 1 else None
    return Preview(
        f"{outcome.frames} frames from {clock_text(float(trim.start))}, input on the left",
        outcome.output,
        plan(settings).in_effect,
        average(profiles),
        clip.frames if clip else None,
        pace,
    )


def _joined(before: Planes, after: Planes, layout: Layout, look: Look) -> Planes:
    joined = tuple(plane.copy() for plane in after)
    for index in range(layout.colour_planes):
        shown = upright(joined[index], look)
        half = shown.shape[1] // 2
        shown[:, :half] = upright(before[index], look)[:, :half]
        if half and (index == 0 or layout.colour == "rgb"):
            shown[:, half - 1] = _LINE_BRIGHTNESS * layout.peak
    return joined
