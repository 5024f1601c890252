"""What every kind of input offers: a description, its pictures in order, and seeking."""

from abc import abstractmethod
from bisect import bisect_left
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from copy import copy
from dataclasses import replace
from fractions import Fraction
from itertools import chain, groupby
from pathlib import Path
from typing import Literal

from videodenoise.errors import DenoiseError, UsageError
from videodenoise.frame import Layout
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.options import WHOLE, Trim

Pictures = Generator[Picture, None, None]

# Twice 8K. A header that claims more is far more often damaged than true.
MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192


class Source(AbstractContextManager["Source"]):
    """An opened input. A file can be read any number of times, and from several threads."""

    name: str  # as messages give it
    clip: Clip
    files: Sequence[Path] = ()  # all that it is read from; a pipe has none
    can_seek = True  # if not, `seek` decodes from the start
    clock_may_jump = False
    folder: Path | None = None  # if it is a folder of pictures
    notes: Sequence[str] = ()  # warnings about it, whatever the output
    in_floats = False  # its pictures reach the output as floats of the same values
    depth: int | None = None  # the bit depth at which its pictures reach the output, if another
    _stored: "Source | None" = None

    @abstractmethod
    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        """The pictures from `before` ahead of timestamp `start`, and how many are ahead of it.

        They are exactly those that reading from the beginning gives.
        """

    def pictures(self, trim: Trim = WHOLE) -> Pictures:
        span = self.clip.span(trim)
        taken = 0
        with closing(self.seek(span.start)[1]) as pictures:
            for picture in pictures:
                if span.is_over(picture, taken):
                    break
                yield picture
                taken += 1
        if not taken:
            raise self.no_frames(trim)

    def set_rate(self, rate: Fraction) -> None:
        """Show the same frames at another rate. Only frames without timestamps can be."""
        if not self.clip.counted:
            raise UsageError(
                f"{self.name}: its frames have their own times, which are kept; "
                "leave out --fps, which is for pictures, Y4M and bare streams"
            )
        self.clip = replace(self.clip, rate=rate, time_base=1 / rate)

    def set_fields(self, order: Literal["tff", "bff"] | None) -> None:
        """Overrule what the file says of interlacing. None is progressive."""
        code = self.clip.field_code if order == self.clip.field_order else None
        self.clip = replace(self.clip, field_order=order, field_code=code, fields_overruled=True)

    def check_untrimmed(self, trim: Trim) -> None:
        """For an output that keeps the series apart."""
        if self.clip.series > 1 and not trim.whole:
            raise UsageError(
                f"{self.name}: several channels, slices or positions cannot be trimmed; "
                "leave out --start, --duration and --frames"
            )

    def no_frames(self, trim: Trim) -> DenoiseError:
        if trim.whole:
            return DenoiseError(f"{self.name}: no frame of it decodes; check that it plays")
        lasts = "" if self.clip.duration is None else f" (it lasts {self.clip.duration:.6g} s)"
        return DenoiseError(
            f"{self.name}: no frame lies in the part from {float(trim.start):.6g} s{lasts}; "
            "choose an earlier --start or a longer --duration"
        )

    def timestamps(self, *, through: int | None = None, count: int | None = None) -> Sequence[int]:
        """Those of the first pictures: at least to timestamp `through`, or `count` of them.

        With neither, of all pictures. They are exact, and may take decoding to find.
        """
        return range(self.clip.frames or 0)

    def landmarks(self) -> Sequence[int]:
        """Rising timestamps, about one for each picture, found as quickly as possible."""
        return self.timestamps()

    def index_of(self, pts: int | None) -> int:
        """How many pictures precede a timestamp."""
        return 0 if pts is None else bisect_left(self.timestamps(through=pts), pts)

    def clip_at(self, pts: int) -> Clip:
        """The description of the series that holds a timestamp."""
        return self.clip

    def shown_clip(self, trim: Trim) -> Clip:
        """The description of what `shown` gives."""
        return self.clip

    def shown(self, picture: Picture) -> Picture:
        """A picture for an output of another kind, which knows no mosaic and no data window."""
        return picture

    def as_shown(self, trim: Trim) -> "Source":
        """The source as such an output is to see it."""
        if (clip := self.shown_clip(trim)) == self.clip:
            return self
        view = copy(self)
        view.clip, view._stored = clip, self
        return view

    @property
    def stored(self) -> "Source":
        """Undoes `as_shown`."""
        return self._stored or self

    def beside_the_picture(self) -> list[str]:
        """What an output of bare pictures would lose: audio, subtitles, chapters and tags."""
        return []

    def check_clock(self) -> None:
        """Make sure, whatever it costs, that `seek` is exact even where timestamps jump."""
        return

    def close(self) -> None:
        return

    def __exit__(self, *_: object) -> None:
        self.close()


def each_series(
    pictures: Iterable[Picture], source: Source
) -> Iterator[tuple[int, Layout, Iterator[Picture]]]:
    """For each series in turn: how many pictures precede it, its layout, and its pictures."""
    for _, numbered in groupby(enumerate(pictures), lambda item: item[1].series):
        passed, first = next(numbered)
        layout = source.clip_at(first.pts).layout
        series = chain([first], (picture for _, picture in numbered))  # noqa: B031
        del first
        yield passed, layout, series


def check_size(name: str, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise DenoiseError(
            f"{name}: its frames of {width}x{height} are beyond the limit of {MAX_SIDE} pixels a "
            f"side and {MAX_PIXELS // 10**6} million in all; crop or scale it first"
        )


def unreadable(name: object, error: OSError) -> DenoiseError:
    if isinstance(error, FileNotFoundError):
        return DenoiseError(f"{name}: no such file; check the name and the folder")
    cause = (error.strerror or str(error)).lower()
    return DenoiseError(f"{name}: cannot be read ({cause}); check the name and its permissions")


def accounted(pictures: Iterable[Picture | int]) -> Pictures:
    """Attach each count of lost frames to the next picture, or to the last, and mark the last."""
    held: Picture | None = None
    lost = 0
    try:
        for item in pictures:
            if isinstance(item, int):
                lost += item
                continue
            if held is not None:
                yield held
            held, lost = replace(item, missing=lost) if lost else item, 0
    finally:
        getattr(pictures, "close", lambda: None)()
    if held is not None:
        yield replace(held, missing=held.missing + lost, last=True)


class NumberedSource(Source):
    """A source whose timestamps are its frames' numbers, and that can start at any of them."""

    @abstractmethod
    def _read(self, first: int) -> Iterable[Picture | int]:
        """The pictures from number `first`, with a count in the place of any that are lost."""

    def seek(self, start: int | None, before: int = 0) -> tuple[int, Pictures]:
        start = min(max(start or 0, 0), self.clip.frames or 0)
        # One more is read than is wanted, so that frames lost just before `start` are counted.
        lookback = before + 1
        while True:
            first = max(0, start - lookback)
            lead = self._readable(first, start)
            if len(lead) > before or first == 0:
                break
            lookback *= 2
        lead = lead[len(lead) - min(before, len(lead)) :]
        return len(lead), from_timestamp(accounted(self._read(first)), lead[0] if lead else start)

    def _readable(self, first: int, end: int) -> Sequence[int]:
        """The numbers in a range whose pictures are not lost."""
        numbers = []
        for item in self._read(first) if first < end else ():
            if isinstance(item, Picture):
                if item.pts >= end:
                    break
                numbers.append(item.pts)
        return numbers


def from_timestamp(pictures: Pictures, start: int) -> Pictures:
    with closing(pictures):
        yield from (picture for picture in pictures if picture.pts >= start)


def continued(held: deque[Picture], rest: Pictures) -> Pictures:
    """The pictures that a seek has already read, and then the rest."""
    with closing(rest):
        while held:
            yield held.popleft()
        yield from rest
