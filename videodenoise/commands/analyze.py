"""Measuring a file's noise, from a bounded number of frames however long it is."""

import itertools
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from statistics import mode

from videodenoise.atomic_write import check_destination, write_whole
from videodenoise.engine.stream import measure_noise
from videodenoise.errors import UsageError
from videodenoise.footage.bars import BAR_RADIUS, find_bars
from videodenoise.frame import Bars
from videodenoise.media.options import WHOLE, Time, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.source import Source, each_series
from videodenoise.noise.profile_file import save_profile
from videodenoise.profile import NoiseProfile, average
from videodenoise.progress import Track, tracked, untracked
from videodenoise.report.pictures import used_range
from videodenoise.restore.survey import Survey
from videodenoise.settings import Settings

# A longer clip is measured at this many evenly spread places, on this many frames at each.
_PLACES = 10
_FRAMES_AT_A_PLACE = 12
_MOST_FRAMES = _PLACES * _FRAMES_AT_A_PLACE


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
) -> NoiseProfile:
    """Measure the noise of a file, or of a part of it, as `vdenoise analyze` does.

    Pass the result as `profile=` to denoise other clips from the same camera, or keep it with
    `save_profile`. A long clip is sampled, so the time does not grow with its length.
    """
    trim = Trim(start, duration, frames)
    return analyze(os.fspath(input), trim=trim, threads=threads, find_faults=False).profile


def analyze(
    name: str,
    *,
    trim: Trim = WHOLE,
    output: str | None = None,
    plot: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    track: Track = untracked,
    find_faults: bool = True,
) -> Analysis:
    """Measure the noise, save it as a profile in `output`, and plot it in `plot`."""
    settings = Settings(threads=threads)
    if output is not None and Path(output).suffix.lower() != ".json":
        raise UsageError(f"{output}: a profile's name ends in .json; for a picture use --plot")
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise UsageError(f"{plot}: the plot is a PNG picture; end its name in .png")
    with open_source(name) as source:
        for path in filter(None, (output, plot)):
            check_destination(Path(path), overwrite=overwrite, others=source.files)
        length = source.clip.frames_in(trim)
        total = length and min(length, _MOST_FRAMES)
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
    if source.files and length is not None and length > _MOST_FRAMES:
        count, room = _FRAMES_AT_A_PLACE, length - _FRAMES_AT_A_PLACE
        offsets = [room * (2 * place + 1) // (2 * _PLACES) for place in range(_PLACES)]
    else:
        count, offsets = _MOST_FRAMES, [0]
    span, found = clip.span(trim), 0
    for offset in offsets:
        start = trim.start + Fraction(offset) / clip.rate
        with closing(source.seek(clip.pts_at(start) if start else None)[1]) as pictures:
            numbered = enumerate(itertools.islice(pictures, count), offset)
            wanted = itertools.takewhile(lambda n: not span.is_over(n[1], n[0]), numbered)
            for passed, layout, frames in each_series((picture for _, picture in wanted), source):
                frames = survey.watched(frames, layout) if survey else frames
                first = list(itertools.islice(frames, BAR_RADIUS))
                black, white = used_range(first[0], layout)
                places.append((white - black, find_bars(first, layout)))
                profiles = measure_noise(itertools.chain(first, frames), layout, settings)
                for frame, profile in enumerate(profiles, round(start * clip.rate) + passed):
                    found += 1
                    yield frame, profile
    if not found:
        raise source.no_frames(trim)
