"""What every kind of output offers: an encoder of pictures, and a muxer of what that gives.

The two are apart so that a job can keep encoded segments and join them later.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import IO

from videodenoise.atomic_write import check_destination, move
from videodenoise.frame import Planes
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.conversion import convert
from videodenoise.media.losses import PROPERTIES, format_losses, property_losses
from videodenoise.media.read.stills.series import SeriesSource
from videodenoise.media.source import Source

# Sizes such as 854x480 and 426x240 have the same aspect to within this.
_ASPECT_TOLERANCE = 0.005
# As an encoder's header, it keeps out stored segments that were made with the series mixed.
SERIES_ORDER = b"series"


@dataclass(frozen=True)
class Packet:
    """One encoded frame. Times are in the source's time base."""

    data: bytes
    pts: int
    dts: int
    duration: int
    key: bool = True
    alpha: bytes = b""  # VP9 codes it apart


class Encoder(ABC):
    """Its first packet is a key frame, and no packet refers to another encoder's."""

    header = b""  # packets can be joined only if their encoders' headers are equal

    @abstractmethod
    def encode(self, picture: Picture) -> Sequence[Packet]: ...

    def flush(self) -> Sequence[Packet]:
        return ()

    def close(self) -> None:
        return


class Muxer(ABC):
    _file: IO[bytes] | None = None  # to be closed

    @abstractmethod
    def write(self, packet: Packet) -> None: ...

    @abstractmethod
    def finish(self, reached_end: bool) -> None:
        """Complete the file. `reached_end` says that its last frame was the source's last."""

    def close(self) -> None:
        """Release everything, finished or not. Never raises."""
        if self._file:
            with suppress(OSError):
                self._file.close()


class Target(ABC):
    """An output whose codec and format are settled, and of which nothing is written yet."""

    source: Source
    stored: Clip  # the pictures as it holds them
    path: Path | None  # None is standard output
    codec: str  # as a summary gives it
    losses: Sequence[str] = ()  # what the source has and this output will not
    keeps_sizes = False  # whether frames may differ in size
    keeps_aspects = False  # and in the aspect of their pixels
    keeps_timestamps = False  # or else it has one frame rate, or none
    encoder_memory = 0  # in bytes, beyond a frame or two

    @property
    def name(self) -> str:
        return "standard output" if self.path is None else str(self.path)

    @property
    def is_stream(self) -> bool:
        """Whether it is a pipe, which takes frames as they come and cannot take them back."""
        return self.path is None

    def prepared(self, picture: Picture) -> Picture:
        """A picture of the source, as the encoder takes it."""
        picture, clip = self.source.shown(picture), self.source.clip
        if self.keeps_aspects or picture.aspect is None:
            return picture
        stretch = picture.aspect / (clip.pixel_aspect or 1)
        if not self.keeps_sizes:
            stretch *= Fraction(picture.size[0] * clip.height, picture.size[1] * clip.width)
        return replace(picture, distorted=abs(stretch - 1) > _ASPECT_TOLERANCE)

    def take_layers(self, *, denoised: bool) -> None:
        """If the output keeps further pictures of each frame, have the source give those too."""
        return

    @abstractmethod
    def encoder(self) -> Encoder: ...

    @abstractmethod
    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        """Start writing at `scratch`, for packets such as `encoder` gives."""

    def exists(self) -> bool:
        return self.path is not None and self.path.exists()

    def check(self, *, overwrite: bool, others: Iterable[Path] = ()) -> None:
        """Refuse a place that cannot be written, or that holds something to be kept."""
        if self.path is not None and not self.is_stream:
            check_destination(self.path, overwrite=overwrite, others=[*self.source.files, *others])

    def publish(self, scratch: Path) -> None:
        """Give the finished output its name. If that fails, nothing has changed."""
        assert self.path is not None
        move(scratch, self.path)


class IntraTarget(Target):
    """An output of bare pictures, each of which is coded alone into one packet."""

    kind = ""  # of picture file, as `picture_kind` names it
    is_copy = False  # it is the source's file, with other pixels
    header = b""  # see `Encoder`

    def prepared(self, picture: Picture) -> Picture:
        if self.is_copy:
            return picture
        if isinstance(self.source, SeriesSource) and self.kind == self.source.clip.codec == "tiff":
            return self.source.in_first_format(picture)  # and white may stay zero
        return super().prepared(picture)

    def coded(self, picture: Picture) -> bytes:
        """By default the raw planes."""
        return raw_planes(convert(picture.planes, self.source.clip, self.stored, resize=True))

    def encoder(self) -> Encoder:
        return _IntraEncoder(self)

    def _losses_but(self, kept: Collection[str] = (), stored: Clip | None = None) -> list[str]:
        """All that the source has, but for the properties and names that are `kept`."""
        clip = self.source.clip
        losses = format_losses(clip.format, (stored or self.stored).format)
        losses += property_losses(clip, *(name for name in PROPERTIES if name not in kept))
        return [loss.what for loss in losses] + [what for what in clip.unkept if what not in kept]


class _IntraEncoder(Encoder):
    def __init__(self, target: IntraTarget) -> None:
        self._coded, self.header = target.coded, target.header

    def encode(self, picture: Picture) -> Sequence[Packet]:
        return [Packet(self._coded(picture), picture.pts, picture.pts, picture.duration)]


def raw_planes(planes: Planes) -> bytes:
    """One after another, in little-endian samples."""
    return b"".join(p.astype(p.dtype.newbyteorder("<"), order="C", copy=False).data for p in planes)
