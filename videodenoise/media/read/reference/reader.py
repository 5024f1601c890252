"""A clean clip, frame for frame beside the input and stored as the input is."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from videodenoise.compute.threads import ahead
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.frame import Planes
from videodenoise.media.clip import UNKNOWN, Picture
from videodenoise.media.conversion import convert
from videodenoise.media.names import PIPE
from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.colour_tags import completed_tags
from videodenoise.media.source import Source

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
_WIDE_PRIMARIES = 9  # BT.2020


class Reference(AbstractContextManager["Reference"]):
    """Frames are paired by their number, whatever the two files' timestamps say.

    The reference is the whole clip: a trim takes the same frames from both.
    """

    def __init__(self, name: str | os.PathLike[str], source: Source, trim: Trim = WHOLE) -> None:
        if name == PIPE and not source.files:
            raise UsageError(
                "only one of the two clips can come from a pipe; name the other's file"
            )
        self._input, self._trim = source, trim
        self.source = open_source(name)
        try:
            self._check_pictures()
            self._stored, self._wanted = completed_tags(self.source, source)
        except BaseException:
            self.close()
            raise

    def _check_pictures(self) -> None:
        ours, theirs = self.source.clip, self._input.clip
        self._check_size((ours.width, ours.height), (theirs.width, theirs.height))
        if ours.format.colour == "grey" != theirs.format.colour:
            raise self._mismatch("is grey", "is in colour", "give a reference in colour")
        a, b = ours.colour, theirs.colour
        if UNKNOWN not in (a.transfer, b.transfer):
            one, other = (_HDR_TRANSFERS.get(colour.transfer, "SDR") for colour in (a, b))
            if one != other:
                raise self._mismatch(f"is {one}", f"is {other}", "give one that is graded alike")
        if UNKNOWN not in (a.primaries, b.primaries):
            one, other = ("has" if c.primaries == _WIDE_PRIMARIES else "lacks" for c in (a, b))
            if one != other:
                cause = f"{one} BT.2020 primaries"
                raise self._mismatch(cause, f"{other} them", "convert it to the same ones")

    def check_length(self) -> None:
        """Refuse now, and not after the work, two files whose headers hint at other lengths."""
        ours, theirs = self.source, self._input
        lengths = {ours.clip.frames, theirs.clip.frames}
        if None in lengths or len(lengths) == 1 or not (ours.files and theirs.files):
            return
        span = theirs.clip.span(self._trim)
        if span.end is None and span.frames is None:
            needed, found = len(theirs.timestamps()), len(ours.timestamps())
        else:
            ends = [theirs.index_of(span.end)] if span.end is not None else []
            ends += [theirs.index_of(span.start) + span.frames] if span.frames else []
            needed = min(*ends, len(theirs.timestamps(count=min(ends))))
            found = min(needed, len(ours.timestamps(count=needed)))
        if found != needed:
            raise self._other_length(f"has {found} frames", f"needs {needed}")

    def position(self, pts: int | None) -> int | None:
        """The reference's timestamp of the frame that the input has at or after `pts`."""
        index = self._input.index_of(pts)
        if not index:
            return None
        self.source.check_clock()
        stamps = self.source.timestamps(count=index + 1)
        return stamps[index] if index < len(stamps) else stamps[-1] + 1

    def planes(self, position: int | None, before: int = 0) -> Generator[Planes, None, None]:
        """The frames from `before` ahead of a position."""
        with closing(self.source.seek(position, before)[1]) as pictures:
            for picture in pictures:
                yield convert(picture.planes, self._stored, self._wanted)

    def paired(self, pictures: Iterable[Picture]) -> Generator[tuple[Picture, Planes], None, None]:
        """Each picture of the input's trim with its clean planes."""
        self.check_length()
        with self.beside(self.position(self._input.clip.span(self._trim).start)) as reference_of:
            for picture in pictures:
                yield picture, reference_of(picture)

    @contextmanager
    def beside(self, position: int | None) -> Iterator[Callable[[Picture], Planes]]:
        """A function that hands out the frames in turn, and notices when the clips part ways."""
        to_the_end = self._trim.duration is None and self._trim.frames is None

        def reference_of(picture: Picture) -> Planes:
            if (planes := next(frames, None)) is None:
                raise self._other_length("has run out of frames", "has more")
            self._check_size(planes[0].shape[::-1], picture.size)
            if picture.last and to_the_end and next(frames, None) is not None:
                raise self._other_length("has more frames", "has ended")
            return planes

        with closing(ahead(self.planes(position))) as frames:
            yield reference_of

    def _check_size(self, ours: tuple[int, ...], theirs: tuple[int, ...]) -> None:
        if ours != theirs:
            one, other = ("is {}x{}".format(*size) for size in (ours, theirs))
            raise self._mismatch(one, other, "give a reference of the same size")

    def _other_length(self, ours: str, theirs: str) -> DenoiseError:
        remedy = "give a reference of the same length, or compare fewer with --frames"
        return self._mismatch(ours, theirs, remedy)

    def _mismatch(self, ours: str, theirs: str, remedy: str) -> DenoiseError:
        names = self.source.name, self._input.name
        return DenoiseError(f"{names[0]}: the reference {ours}, but {names[1]} {theirs}; {remedy}")

    def close(self) -> None:
        self.source.close()

    def __exit__(self, *_: object) -> None:
        self.close()
