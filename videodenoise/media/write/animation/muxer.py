"""What the three kinds of animation have in common.

FFmpeg's muxers do not serve. Its WebP blends each frame over the last, which spoils alpha, and its
APNG and GIF take only packets that depend on earlier ones, which a job's segments cannot.
"""

from abc import abstractmethod
from fractions import Fraction
from pathlib import Path
from typing import IO

from videodenoise.media.clip import Clip
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.write.target import Muxer, Packet


class AnimationMuxer(Muxer):
    """Each packet is a whole file, and is shown until the next. Rounding errors do not add up."""

    _file: IO[bytes]

    def __init__(self, path: Path, clip: Clip, first_pts: int, plays: int, tags: PhotoTags) -> None:
        """With 0 `plays` it loops for ever."""
        self._file, self._clip, self._plays, self._tags = path.open("wb"), clip, plays, tags
        self._reached: Fraction = first_pts * clip.time_base
        self._held: Packet | None = None
        self._frames = 0

    @abstractmethod
    def _add(self, picture: bytes, seconds: Fraction) -> Fraction:
        """Show a picture for as near to this time as can be stated, and return that."""

    @abstractmethod
    def _end(self) -> None: ...

    def write(self, packet: Packet) -> None:
        self._show_until(packet.pts)
        self._held = packet

    def _show_until(self, pts: int) -> None:
        if self._held:
            self._reached += self._add(self._held.data, pts * self._clip.time_base - self._reached)
            self._frames += 1

    def finish(self, reached_end: bool) -> None:
        assert self._held is not None
        self._show_until(self._held.pts + (self._held.duration or self._clip.frame_ticks))
        self._end()
        self._file.close()
