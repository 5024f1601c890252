"""Measuring a file's noise, from a bounded number of frames however long it is."""

import itertools
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from statistics import mode
from typing import Any

from videodenoise.atomic_write import check_destination, write_whole
from videodenoise.compute.pairing import paired
from videodenoise.errors import UsageError
from videodenoise.footage.bars import BAR_RADIUS, find_bars
from videodenoise.frame import Bars, Layout
from videodenoise.jobs.steering import Steering, open_input
from videodenoise.media.clip import Picture
from videodenoise.media.options import WHOLE, Time, Trim
from videodenoise.media.source import Source, each_series
from videodenoise.noise.profile_file import save_profile
from videodenoise.profile import NoiseProfile, average
from videodenoise.progress import Track, tracked, untracked
from videodenoise.report.pictures import used_range
from videodenoise.restore.survey import Survey
from videodenoise.settings import Settings

# A longer clip is measured in short runs of frames, evenly spread.
_SAMPLED_RUNS = 10
_FRAMES_PER_RUN = 12
_MAX_FRAMES = _SAMPLED_RUNS * _FRAMES_PER_RUN


@dataclass(frozen=True)
class Analysis:
    name: str
    description: str
    profile: NoiseProfile
    by_frame: list[tuple[int, float]]  # (frame, luma sigma); at a variable rate, roughly that frame
    used: float  # the share of its range that a dim, deep picture takes up; otherwise 1
    bars: Bars
    peak: float  # the value of white in the source's pixels
    faults: list[str]  # a sentence on each that a repair would mend


def analyze_file(
    input: str | os.PathLike[str],
    *,
    start: Time | None = None,
    duration: Time | None = None,
    frames: int | None = None,
    threads: int | None = None,
    noise_area: Any = None,
    fields: str | None = None,
) -> NoiseProfile:
    """Measure the noise of a file, or of a part of it, as `vdenoise analyze` does.

    Pass the result as `profile=` to denoise other clips from the same camera, or keep it with
    `save_profile`. A long clip is sampled, so the time does not grow with its length.
    `noise_area` and `fields` are as for `denoise`.
    """
    trim = Trim(start, duration, frames)
    options: dict[str, Any] = {"threads": threads, "noise_area": noise_area, "fields": fields}
    return analyze(os.fspath(input), trim=trim, **options, find_faults=False).profile


def analyze(
    name: str,
    *,
    trim: Trim = WHOLE,
    output: str | None = None,
    plot: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    noise_area: Any = None,
    fields: str | None = None,
    track: Track = untracked,
    find_faults: bool = True,
) -> Analysis:
    """Measure the noise, save it as a profile in `output`, and plot it in `plot`."""
    settings = Settings(threads=threads, noise_area=noise_area, fields=fields)
    if output is not None and Path(output).suffix.lower() != ".json":
        raise UsageError(f"{output}: a profile's name ends in .json; for a picture use --plot")
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise UsageError(f"{plot}: the plot is a PNG picture; end its name in .png")
    with open_input(name, settings) as source:
        for path in filter(None, (output, plot)):
            check_destination(Path(path), overwrite=overwrite, others=source.files)
        length = source.clip.frames_in(trim)
        total = length and min(length, _MAX_FRAMES)
        places: list[tuple[float, Bars]] = []
        survey = Survey(threads) if find_faults else None
        by_place = _measure(source, trim, settings, places, survey)
        measured = list(tracked(by_place, track, "Measuring", total))
    # Black leader and titles have no noise, and would water down the footage's.
    profiles = [profile for _, profile in measured]
    profile = average([p for p in profiles if p.sigma] or profiles)
    by_frame = [(frame, p.sigma) for frame, p in measured]
    used, bars = max(share for share, _ in places), mode(bars for _, bars in places)
    if output:
        save_profile(profile, output, source=Path(source.name).name)
    if plot:
        from videodenoise.report.plots import noise_plot

        picture = source.clip.width, source.clip.height, bars
        write_whole(Path(plot), noise_plot(profile, by_frame, picture))
    clip, faults = source.clip, survey.sentences() if survey else []
    return Analysis(
        source.name, clip.description, profile, by_frame, used, bars, clip.layout.peak, faults
    )


def _measure(
    source: Source,
    trim: Trim,
    settings: Settings,
    places: list[tuple[float, Bars]],
    survey: Survey | None,
) -> Iterator[tuple[int, NoiseProfile]]:
    """Yield (frame, profile), and note in `places` the share of its range and the bars of each."""
    clip, length = source.clip, source.clip.frames_in(trim)
    if source.files and length is not None and length > _MAX_FRAMES:
        count, room = _FRAMES_PER_RUN, length - _FRAMES_PER_RUN
        offsets = [room * (2 * place + 1) // (2 * _SAMPLED_RUNS) for place in range(_SAMPLED_RUNS)]
    else:
        count, offsets = _MAX_FRAMES, [0]
    span, found, steering = clip.span(trim), 0, Steering(source, settings)
    for offset in offsets:
        start = trim.start + Fraction(offset) / clip.rate
        numbers = itertools.count(round(start * clip.rate))
        with closing(source.seek(clip.pts_at(start) if start else None)[1]) as pictures:
            numbered = enumerate(itertools.islice(pictures, count), offset)
            wanted = itertools.takewhile(lambda n: not span.is_over(n[1], n[0]), numbered)
            for _, layout, series in each_series((picture for _, picture in wanted), source):
                first = list(itertools.islice(series, BAR_RADIUS))
                black, white = used_range(first[0].planes, layout)
                places.append((white - black, find_bars([p.planes for p in first], layout)))
                run = itertools.chain(first, series)
                for profile in steering.measure(_surveyed(run, layout, survey) if survey else run):
                    found += 1
                    yield next(numbers), profile
    if not found:
        raise source.no_frames(trim)


def _surveyed(pictures: Iterator[Picture], layout: Layout, survey: Survey) -> Iterator[Picture]:
    pairs = paired(pictures, lambda run: survey.watched((p.planes for p in run), layout))
    return (picture for picture, _ in pairs)
