"""What the three kinds of animation have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import IO

from videodenoise.media.clip import Clip
from videodenoise.media.read.stills.photo_tags import PhotoTags


@dataclass
class Joiner(ABC):
    """Writes single pictures of its kind as the frames of one file. Each replaces the last."""

    file: IO[bytes]
    stored: Clip
    plays: int  # 0 is for ever
    tags: PhotoTags
    frames: int = 0  # that it has written

    @abstractmethod
    def add(self, picture: bytes, seconds: Fraction) -> Fraction:
        """Show a picture for as near to this time as can be stated, and return that."""

    @abstractmethod
    def finish(self) -> None: ...
