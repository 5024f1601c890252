"""Which part of a file is wanted, and how it is to be encoded. Nothing here is slow to import."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real

from videodenoise.engine.keywords import checked_depth
from videodenoise.errors import UsageError
from videodenoise.settings import check_options, option
from videodenoise.settings.times import Time as Time
from videodenoise.settings.times import parse_time as parse_time

Rate = str | float | Fraction

CODEC_NAMES = ("h264", "hevc", "av1", "vp9", "prores", "ffv1")
_CODEC_ALIASES = {
    **dict.fromkeys(("h.264", "avc", "x264", "libx264"), "h264"),
    **dict.fromkeys(("h265", "h.265", "x265", "libx265"), "hevc"),
    **dict.fromkeys(("svtav1", "svt-av1", "libsvtav1"), "av1"),
    "libvpx-vp9": "vp9",
    "prores_ks": "prores",
}
MAX_CRF = {"h264": 51, "hevc": 51, "av1": 63, "vp9": 63}

_RATE = re.compile(r"(\d{1,9}(?:\.\d{0,18})?|\.\d{1,18})(?:[/:]([1-9]\d{0,8}))?(?:fps)?")
# These rates are slowed by 1000/1001 for NTSC, and then written as 23.976, 23.98, 29.97 and so on.
_NTSC_RATES = (24, 30, 48, 60, 120)
# Matroska counts in milliseconds, and MP4's durations overflow on frames of many minutes.
_MIN_FPS = Fraction(1, 100)
_MAX_FPS = 1000


def parse_rate(value: Rate) -> Fraction:
    """Frames a second, from a number or from text such as 24, 23.976 or 24000/1001."""
    match = _RATE.fullmatch("".join(str(value).lower().split()).replace(",", "."))
    rate = Fraction(match[1]) / int(match[2] or 1) if match else Fraction(0)
    if not _MIN_FPS <= rate <= _MAX_FPS:
        raise UsageError(
            f"fps cannot be {value!r}; use a rate from {float(_MIN_FPS)} to {_MAX_FPS}, "
            "such as 24, 29.97 or 30000/1001"
        )
    slowed = (Fraction(1000 * whole, 1001) for whole in _NTSC_RATES)
    return next((r for r in slowed if abs(r - rate) < 0.005), rate.limit_denominator(1001))


@dataclass(frozen=True, init=False)
class Trim:
    """The frames shown from `start` for `duration`, and no more than `frames` of them.

    Times are in seconds from the first frame.
    """

    start: Fraction = option(None, "T", "Start here: 90, 1:30 or 00:01:30.5.")
    duration: Fraction | None = option(None, "T", "Take this long.")
    frames: int | None = option(None, "N", "Take N frames.")

    def __init__(
        self, start: Time | None = None, duration: Time | None = None, frames: int | None = None
    ) -> None:
        object.__setattr__(self, "start", parse_time(0 if start is None else start))
        object.__setattr__(self, "duration", None if duration is None else parse_time(duration))
        if self.duration == 0:
            raise UsageError("a duration of 0 holds no frame; give a longer one")
        if frames is not None and not (isinstance(frames, Integral) and frames >= 1):
            raise UsageError(f"frames cannot be {frames!r}; use a whole number from 1")
        object.__setattr__(self, "frames", None if frames is None else int(frames))

    @property
    def whole(self) -> bool:
        return not self.start and self.duration is None and self.frames is None


@dataclass(frozen=True)
class Encoding:
    """How the picture is compressed. What is not given follows the container and the source."""

    codec: str | None = option(
        None,
        "NAME",
        f"{', '.join(CODEC_NAMES)}. By default it follows the container and the source.",
    )
    crf: float | None = option(
        None, "N", "Quality: lower is better and larger. By default it follows the source."
    )
    lossless: bool = option(False, None, "Encode without loss.")
    options: Mapping[str, str] = option(
        {}, "NAME=VALUE", "As in FFmpeg. Repeatable.", flag="--encoder-option"
    )
    fps: Rate | None = option(
        None, "RATE", "The frame rate of pictures or a bare stream: 24, 29.97 or 30000/1001."
    )
    keep_times: bool = option(
        False, None, "Give the output the input file's date.", in_digest=False
    )
    as_float: bool = option(
        False, None, "Write a TIFF of floats on the input's scale, unrounded.", flag="--float"
    )
    depth: int | None = option(
        None,
        "8|10|12|16",
        "Bits of the output. More keep the precision that denoising wins; fewer are dithered.",
    )

    def __post_init__(self) -> None:
        check_options(self)
        object.__setattr__(self, "options", {k: str(v) for k, v in (self.options or {}).items()})
        if self.fps is not None:
            object.__setattr__(self, "fps", parse_rate(self.fps))
        if self.codec is not None:
            name = self.codec.strip().lower()
            if (name := _CODEC_ALIASES.get(name, name)) not in CODEC_NAMES:
                raise UsageError(f"unknown codec {self.codec!r}; use {', '.join(CODEC_NAMES)}")
            object.__setattr__(self, "codec", name)
        if self.lossless and self.codec == "prores":
            raise UsageError("prores is never lossless; use --codec ffv1, or leave out --lossless")
        if self.crf is not None:
            self._check_crf(self.crf)
        if self.depth is not None:
            object.__setattr__(self, "depth", checked_depth(self.depth))
            if self.as_float:
                raise UsageError("--depth and --float both set the samples; give only one of them")

    def _check_crf(self, crf: float) -> None:
        if self.lossless:
            raise UsageError("--crf and --lossless both set the quality; give only one of them")
        if self.codec is not None and self.codec not in MAX_CRF:
            raise UsageError(f"{self.codec} takes no --crf; leave it out, or use another codec")
        highest = MAX_CRF[self.codec] if self.codec else max(MAX_CRF.values())
        if not (isinstance(crf, Real) and 0 <= crf <= highest):
            raise UsageError(f"crf cannot be {crf!r}; use a number from 0 to {highest}")


WHOLE = Trim()
AUTOMATIC = Encoding()
