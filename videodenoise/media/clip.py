"""A clip's description, and its pictures with their timestamps."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from videodenoise.frame import Layout, Look, Planes
from videodenoise.media.framing import UNFRAMED, Framing
from videodenoise.media.options import Trim
from videodenoise.media.pixels import PixelFormat

# Pictures and bare streams state no rate. This is the one that FFmpeg gives them.
DEFAULT_RATE = Fraction(25)
# Matroska rounds timestamps to milliseconds, and so do people who type them.
_TIME_SLACK_SECONDS = Fraction(1, 2000)

# Codes of H.273, as FFmpeg has them.
UNKNOWN = 2
RGB_MATRIX = 0
UNKNOWN_RANGE, LIMITED_RANGE, FULL_RANGE = 0, 1, 2


@dataclass(frozen=True)
class Mastering:
    """HDR10's mastering display: CIE (x, y) of its primaries and white, and its light in cd/m2."""

    red: tuple[float, float]
    green: tuple[float, float]
    blue: tuple[float, float]
    white: tuple[float, float]
    darkest: float
    brightest: float


@dataclass(frozen=True)
class Colour:
    """What the stored values mean."""

    range: int = UNKNOWN_RANGE
    matrix: int = UNKNOWN
    primaries: int = UNKNOWN
    transfer: int = UNKNOWN
    siting: str | None = None  # of chroma, by FFmpeg's name
    mastering: Mastering | None = None
    light_level: tuple[int, int] | None = None  # MaxCLL and MaxFALL


@dataclass(frozen=True)
class Picture:
    """One stored frame. `pts` rises from each picture to the next."""

    planes: Planes
    pts: int  # in the clip's time base, like the duration
    duration: int
    missing: int = 0  # frames that damage took from just before this one, or after the last
    damaged: bool = False  # the decoder concealed errors in it, or it ends a truncated file
    conformed: bool = False  # it was interlaced or in another format, unlike the first
    last: bool = False  # of the whole source
    carrier: Any = None  # the decoded frame, where closed captions ride on it
    series: int = 0  # its channel, position or layer; only frames of one series are neighbours
    aspect: Fraction | None = None  # of its pixels, in a video, where that can change
    distorted: bool = False  # the output states another aspect for it

    @property
    def size(self) -> tuple[int, int]:
        return self.planes[0].shape[1], self.planes[0].shape[0]


@dataclass(frozen=True)
class Span:
    """The pictures with `start` <= pts < `end`, and no more than `frames`. None sets no bound."""

    start: int | None = None
    end: int | None = None
    frames: int | None = None

    def is_over(self, picture: Picture, taken: int) -> bool:
        """Whether a picture, coming after `taken` of the span's, lies past the span."""
        return taken == self.frames or (self.end is not None and picture.pts >= self.end)


@dataclass(frozen=True)
class Clip:
    """All that is known of a clip's pictures once the first has been decoded."""

    width: int
    height: int
    format: PixelFormat
    codec: str
    rate: Fraction = DEFAULT_RATE  # frames a second; the average where it varies
    time_base: Fraction = 1 / DEFAULT_RATE
    first_pts: int = 0
    frames: int | None = None  # an estimate, unless `counted`
    counted: bool = False  # its timestamps are its frames' numbers
    indexed: bool = False  # the file lists its frames, so there are no more than `frames`
    colour: Colour = Colour()
    pixel_aspect: Fraction | None = None
    coded_aspect: Fraction | None = None  # as the first frame states it; a container may differ
    framing: Framing = UNFRAMED
    display_matrix: tuple[int, ...] | None = None
    field_order: Literal["tff", "bff"] | None = None
    field_code: int | None = None  # FFmpeg has two for each order, and this is the header's
    fields_overruled: bool = False  # the user gave the field order, so frames' flags are ignored
    field_coded: bool = False  # one packet for each field (PAFF), as in broadcast H.264
    profile: str | None = None
    variable_rate: bool = False
    pulldown_field: Fraction | None = None  # in seconds, where some or all of it is soft telecine
    captions: bool = False
    unkept: tuple[str, ...] = ()  # names of metadata that few outputs or none can hold
    white: float | None = None  # of float pictures that are not on a 0-1 scale
    white_is_zero: bool = False
    mosaic: bool = False  # see `Layout`
    series: int = 1  # channels, positions or layers, whose frames follow one another

    @property
    def layout(self) -> Layout:
        form = self.format
        interlaced = self.field_order is not None
        return Layout(form.colour, self.white or form.peak, form.alpha, interlaced, self.mosaic)

    @property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        return self.format.shapes(self.width, self.height)

    @property
    def duration(self) -> float | None:
        """In seconds; an estimate."""
        return None if self.frames is None else float(self.frames / self.rate)

    @property
    def frame_ticks(self) -> int:
        """The usual duration of a frame, in the time base."""
        return max(1, round(1 / (self.rate * self.time_base)))

    @property
    def full_range(self) -> bool:
        if self.colour.range == UNKNOWN_RANGE:
            return self.format.colour != "yuv"
        return self.colour.range == FULL_RANGE

    @property
    def look(self) -> Look:
        colour, aspect = self.colour, float(self.pixel_aspect or 1)
        return Look(colour.matrix, colour.transfer, self.full_range, aspect, self.display_matrix)

    @property
    def description(self) -> str:
        scan = ", interlaced" if self.field_order else ""
        rate = "" if self.frames == 1 else f", {float(self.rate):.5g} frames a second"
        scan += ", a colour mosaic" if self.mosaic else ""
        series = f", in {self.series} separate series" if self.series > 1 else ""
        return f"{self.width}x{self.height} {self.format}{scan}{rate}{series}"

    def in_floats(self) -> "Clip":
        """With the same values as floats."""
        if self.format.kind == "f":
            return self
        return replace(self, format=replace(self.format, bits=32, kind="f"), white=self.layout.peak)

    def at_depth(self, bits: int | None) -> "Clip":
        """As unsigned integers of `bits`, with the same black and white."""
        if bits is None:
            return self
        return replace(self, format=replace(self.format, bits=bits, kind="u"), white=None)

    def seconds(self, pts: int) -> float:
        """The time since the first frame."""
        return float((pts - self.first_pts) * self.time_base)

    def pts_at(self, seconds: Fraction | float) -> int:
        """The least timestamp that a frame at or after this time can have."""
        slack = min(_TIME_SLACK_SECONDS, 1 / (4 * self.rate))
        return self.first_pts + math.ceil((Fraction(seconds) - slack) / self.time_base)

    def span(self, trim: Trim) -> Span:
        start = self.pts_at(trim.start) if trim.start else None
        end = None if trim.duration is None else self.pts_at(trim.start + trim.duration)
        return Span(start, end, trim.frames)

    def frames_in(self, trim: Trim) -> int | None:
        """An estimate of the number of frames that a trim holds."""
        left = None if self.frames is None else self.frames - math.ceil(trim.start * self.rate)
        lasting = None if trim.duration is None else math.ceil(trim.duration * self.rate)
        bounds = [count for count in (left, lasting, trim.frames) if count is not None]
        return max(1, min(bounds)) if bounds else None
