"""Measuring a file's noise, from a bounded number of frames however long it is."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from videodenoise.destination import check_destination, write_whole
from videodenoise.engine.stream import measure_noise
from videodenoise.errors import UsageError
from videodenoise.media.opening import open_source
from videodenoise.media.options import WHOLE, Cut
from videodenoise.media.source import Source
from videodenoise.noise.profile import NoiseProfile, average
from videodenoise.noise.profile_file import save_profile
from videodenoise.tracking import Track, tracked, untracked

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


def analyze_file(
    name: str,
    *,
    cut: Cut = WHOLE,
    output: str | None = None,
    plot: str | None = None,
    overwrite: bool = False,
    track: Track = untracked,
) -> Analysis:
    """Measure the noise, save it as a profile in `output`, and plot it in `plot`."""
    if output is not None and Path(output).suffix.lower() != ".json":
        raise UsageError(f"{output}: a profile's name ends in .json; for a picture use --plot")
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise UsageError(f"{plot}: the plot is a PNG picture; end its name in .png")
    with open_source(name) as source:
        for path in filter(None, (output, plot)):
            check_destination(Path(path), overwrite=overwrite, others=source.files)
        total = min(source.clip.frames_in(cut) or _MOST_FRAMES, _MOST_FRAMES)
        measured = list(tracked(_measure(source, cut), track, "Measuring", total))
    # Black leader and titles have no noise, and would water down the footage's.
    profiles = [profile for _, profile in measured]
    profile = average([p for p in profiles if p.sigma] or profiles)
    by_frame = [(frame, p.sigma) for frame, p in measured]
    if output:
        save_profile(profile, output, source=Path(source.name).name)
    if plot:
        from videodenoise.quality.plots import noise_plot

        write_whole(Path(plot), noise_plot(profile, by_frame))
    return Analysis(source.name, source.clip.description, profile, by_frame)


def _measure(source: Source, cut: Cut) -> Iterator[tuple[int, NoiseProfile]]:
    clip, length = source.clip, source.clip.frames_in(cut)
    if source.files and length is not None and length > _MOST_FRAMES:
        count, room = _FRAMES_AT_A_PLACE, length - _FRAMES_AT_A_PLACE
        offsets = [room * (2 * place + 1) // (2 * _PLACES) for place in range(_PLACES)]
    else:
        count, offsets = _MOST_FRAMES, [0]
    span, found = clip.span(cut), 0
    for offset in offsets:
        start = cut.start + Fraction(offset) / clip.rate
        with closing(source.seek(clip.pts_at(start) if start else None)[1]) as pictures:
            numbered = enumerate(itertools.islice(pictures, count), offset)
            wanted = itertools.takewhile(lambda n: not span.is_over(n[1], n[0]), numbered)
            profiles = measure_noise((picture.planes for _, picture in wanted), clip.layout)
            for frame, profile in enumerate(profiles, round(start * clip.rate)):
                found += 1
                yield frame, profile
    if not found:
        raise source.no_frames(cut)
