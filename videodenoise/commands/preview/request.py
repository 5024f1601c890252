"""What a preview is asked to show, and what came of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.clip import Clip
from videodenoise.media.options import parse_time
from videodenoise.media.source import MAX_PIXELS, Source
from videodenoise.profile import NoiseProfile
from videodenoise.quality.scores import FrameScore
from videodenoise.report.lift import MAX_STOPS

VIEWS = ("before", "after", "removed")
_MAX_STRENGTH_COUNT = 6
_MAX_ZOOM = 16


@dataclass(frozen=True)
class Request:
    at: str | None = None
    frame: int | None = None
    strengths: Sequence[float] = ()
    crop: tuple[int, int] | None = None
    only: str | None = None
    duration: str | None = None  # of a split-screen clip
    mark: bool = False  # outline what was repaired
    lift: float | None = None  # in stops; None lifts a dark picture
    zoom: int | None = None

    def __post_init__(self) -> None:
        if self.at is not None and self.frame is not None:
            raise UsageError("--at and --frame both choose the frame; give only one of them")
        if self.frame is not None and self.frame < 0:
            raise UsageError(f"frame cannot be {self.frame}; use a whole number from 0")
        if len(self.strengths) > _MAX_STRENGTH_COUNT:
            raise UsageError(f"a preview has room for {_MAX_STRENGTH_COUNT} strengths; give fewer")
        if self.only not in (None, *VIEWS):
            raise UsageError(f"--only cannot be {self.only!r}; use {', '.join(VIEWS)}")
        if self.only and (self.strengths or self.crop):
            raise UsageError("--only gives one whole picture; leave out --strengths and --crop")
        if self.lift is not None and not 0 <= self.lift <= MAX_STOPS:
            raise UsageError(f"--lift cannot be {self.lift:g}; use 0 to {MAX_STOPS} stops")
        if self.zoom is not None and not 1 <= self.zoom <= _MAX_ZOOM:
            raise UsageError(f"--zoom cannot be {self.zoom}; use 1 to {_MAX_ZOOM}")

    def check_view(self, clip: Clip) -> None:
        """The crop is placed on the upright picture."""
        if self.only and (self.zoom or 1) ** 2 * clip.width * clip.height > MAX_PIXELS:
            raise UsageError(
                f"--zoom {self.zoom} makes too large a picture of {clip.width}x{clip.height}; "
                "lower it, or leave out --only to see crops"
            )
        height, width = clip.look.upright_shape(clip.shapes[0])
        if self.crop and not (0 <= self.crop[0] < width and 0 <= self.crop[1] < height):
            raise UsageError(
                f"--crop {self.crop[0]},{self.crop[1]} is outside the {width}x{height} frame; "
                "give a pixel in it"
            )

    def start(self, source: Source, duration: Fraction = Fraction(0)) -> Fraction:
        """Seconds to the chosen frame. With none chosen, `duration` is centred in the clip."""
        clip = source.clip
        if self.at is not None:
            return parse_time(self.at)
        if self.frame is None:
            return max(0, ((clip.frames or 0) - round(duration * clip.rate)) // 2) / clip.rate
        if not source.files:
            return self.frame / clip.rate
        stamps = source.timestamps(count=self.frame + 1)
        if self.frame >= len(stamps):
            raise DenoiseError(
                f"{source.name}: its last frame is {len(stamps) - 1}; choose an earlier --frame"
            )
        return (stamps[self.frame] - clip.first_pts) * clip.time_base


@dataclass(frozen=True)
class Preview:
    title: str  # which part of which clip is shown
    output: str
    in_effect: Mapping[str, str | float | bool]
    noise: NoiseProfile
    peak: float  # the value of white in the source's pixels
    frames: int | None  # of the whole clip; an estimate
    seconds_per_frame: float | None  # of the full job
    scores: Sequence[FrameScore]  # of the frames shown
    lift: float = 0  # in stops


def clock_text(seconds: float) -> str:
    """A time as `--at` takes it back."""
    minutes, thousandths = divmod(int(seconds * 1000 + 1e-6), 60_000)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{thousandths / 1000:06.3f}"
