"""A short clip with the input on its left and the result on its right."""

import time
from fractions import Fraction

from videodenoise.commands.preview.request import Preview, Request, clock_text
from videodenoise.frame import Denoised, Planes
from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job, Listener, Start
from videodenoise.media.clip import Clip
from videodenoise.media.names import PIPE
from videodenoise.media.options import Trim, parse_time
from videodenoise.media.read.opening import open_source
from videodenoise.progress import Track
from videodenoise.report.lift import lifted_planes
from videodenoise.report.outlines import draw_outlines
from videodenoise.report.pictures import automatic_lift
from videodenoise.settings import Settings

_DEFAULT_SECONDS = Fraction(3)
# Of the dividing line, with white at 1: within the limited range, and not blinding in HDR.
_LINE_BRIGHTNESS = 0.75


def preview_clip(
    name: str, output: str, settings: Settings, request: Request, overwrite: bool, track: Track
) -> Preview:
    duration = _DEFAULT_SECONDS if request.duration is None else parse_time(request.duration)
    clip = None
    if name == PIPE:  # it can be opened only once, and Y4M is never turned
        trim = Trim(request.at, duration)
    else:
        with open_source(name) as source:
            clip, trim = source.clip, Trim(request.start(source, duration), duration)
    timer, screen = _Timer(track), _SplitScreen(request.mark, request.lift)
    job = Job(name, output, settings, trim=trim, overwrite=overwrite, compose=screen)
    outcome, frame_times = run_job(job, timer), timer.frame_times
    assert outcome.noise is not None
    pace = (
        (frame_times[-1] - frame_times[0]) / (len(frame_times) - 1)
        if len(frame_times) > 1
        else None
    )
    return Preview(
        f"{outcome.frames} frames from {clock_text(float(trim.start))}, input on the left",
        outcome.output,
        outcome.in_effect,
        outcome.noise,
        outcome.peak,
        clip.frames if clip else None,
        pace,
        outcome.scores,
        screen.lift or 0,
    )


class _Timer(Listener):
    def __init__(self, track: Track) -> None:
        self._track = track
        self.frame_times: list[float] = []

    def started(self, start: Start) -> None:
        self._advance = self._track("Denoising", start.frames)

    def scored(self, score: object) -> None:
        self.frame_times.append(time.perf_counter())
        self._advance(len(self.frame_times))


class _SplitScreen:
    """Without a `lift`, the first frame decides it for all."""

    def __init__(self, mark: bool, lift: float | None) -> None:
        self._mark, self.lift = mark, lift

    def __call__(self, before: Planes, after: Denoised, clip: Clip) -> Planes:
        layout, look = clip.layout, clip.look
        if self.lift is None:
            self.lift = automatic_lift(before, layout, look)
        joined = tuple(plane.copy() for plane in after.planes)
        if self.lift:
            before, joined = (lifted_planes(p, layout, look, self.lift) for p in (before, joined))
        for index in range(layout.colour_planes):
            shown = look.upright(joined[index])
            half = shown.shape[1] // 2
            shown[:, :half] = look.upright(before[index])[:, :half]
            if half and (index == 0 or layout.colour == "rgb"):
                shown[:, half - 1] = _LINE_BRIGHTNESS * layout.peak
        if self._mark and after.repairs.pixels is not None:
            draw_outlines(joined, after.repairs.pixels, layout)
        return joined
