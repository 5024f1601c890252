"""`--mask`: a picture, a video or an array, as weights beside the input's frames."""

import hashlib
from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.engine.selection import OPAQUE, mask_weights
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.frame import Plane
from videodenoise.jobs.fingerprint import fingerprint
from videodenoise.media.clip import Picture
from videodenoise.media.names import PIPE
from videodenoise.media.read.opening import open_source
from videodenoise.media.source import Source
from videodenoise.quality.scores import luma


class Mask:
    """One picture serves for every frame. A longer mask is paired with the whole clip by number."""

    def __init__(self, mask: Any, source: Source) -> None:
        self._source, self._name = source, mask if isinstance(mask, str) else "mask"
        self.files: Sequence[Path] = ()
        self._held: Plane | None = None  # (T, H, W), unless it is read as the job goes
        if isinstance(mask, str):
            shape, self._length = self._inspect_file()
        else:
            self._held = mask_weights(mask)
            shape, self._length = self._held.shape[1:], len(self._held)
        wanted = source.clip.look.upright_shape(source.clip.shapes[0])
        if shape != wanted:
            ours, theirs = (f"is {width}x{height}" for height, width in (shape, wanted))
            raise self._mismatch(ours, theirs, "give a mask of the upright frame's size")
        self._stamps: Sequence[int] = ()  # the input's, where they are not its frames' numbers
        if self._length > 1 and (source.files or source.clip.indexed):
            # Landmarks take no decoding, and are one to a frame in all but odd streams.
            stamps = source.landmarks()
            self._stamps = stamps if len(stamps) == self._length else source.timestamps()
            if len(self._stamps) != self._length:
                raise self._other_length(f"has {len(self._stamps)}")

    def _inspect_file(self) -> tuple[tuple[int, ...], int]:
        if self._name == PIPE:
            raise UsageError("the mask cannot come from a pipe; name a file")
        with open_source(self._name) as mask:
            if not mask.files:
                raise UsageError(f"{self._name}: the mask cannot come from a pipe; name a file")
            self.files, self._landmarks = mask.files, mask.landmarks()
            with closing(mask.pictures()) as pictures:
                first = _weights(next(pictures), mask)
        if len(self._landmarks) <= 1:
            self._held = first[None]
        return first.shape, max(len(self._landmarks), 1)

    @property
    def digest(self) -> str:
        """Of its weights, or of a video's files."""
        if self._held is None:
            return fingerprint(self.files)
        return hashlib.sha256(self._held.tobytes()).hexdigest()

    def beside(self, pictures: Iterable[Picture]) -> Iterator[tuple[Picture, Plane]]:
        """Each of the input's pictures, in rising order, with its upright weights."""
        with ExitStack() as stack:
            stream: Iterator[tuple[int, Plane]] | None = None
            for picture in pictures:
                index = self._index_of(picture)
                if self._held is not None:
                    yield picture, self._held[index]
                    continue
                stream = stream or stack.enter_context(closing(self._read(index)))
                weights = next((plane for number, plane in stream if number >= index), None)
                if weights is None:
                    raise DenoiseError(
                        f"{self._name}: frame {index} does not decode; make it again"
                    )
                yield picture, weights

    def _index_of(self, picture: Picture) -> int:
        if self._length == 1:
            return 0
        if stamps := self._stamps:
            later = min(bisect_left(stamps, picture.pts), len(stamps) - 1)
            return min(later, max(later - 1, 0), key=lambda n: abs(stamps[n] - picture.pts))
        if picture.pts >= self._length:  # a pipe's length shows only now
            raise self._other_length("has more")
        if picture.last and picture.pts + 1 < self._length:
            raise self._other_length(f"has {picture.pts + 1}")
        return picture.pts

    def _read(self, first: int) -> Generator[tuple[int, Plane], None, None]:
        with open_source(self._name) as mask:
            start = mask.landmarks()[first] if first else None
            with closing(mask.seek(start)[1]) as pictures:
                yield from enumerate((_weights(picture, mask) for picture in pictures), first)

    def _other_length(self, theirs: str) -> DenoiseError:
        remedy = "give one picture, or a mask as long as the whole clip"
        return self._mismatch(f"has {self._length} frames", theirs, remedy)

    def _mismatch(self, ours: str, theirs: str, remedy: str) -> DenoiseError:
        prefix = f"{self._name}: " if self.files else ""
        return DenoiseError(f"{prefix}the mask {ours}, but {self._source.name} {theirs}; {remedy}")


def _weights(picture: Picture, mask: Source) -> Plane:
    """The brightness that a player shows over black, upright and from 0 to OPAQUE."""
    clip, planes = mask.clip, mask.shown(picture).planes
    layout, code = clip.layout, (clip.layout.peak + 1) / 256
    black, white = (0, layout.peak) if clip.full_range else (16 * code, 235 * code)
    share = (np.nan_to_num(luma(planes, layout).astype(np.float32)) - black) / (white - black)
    if layout.alpha:
        share *= planes[-1] / np.float32(layout.peak)
    return clip.look.upright(np.rint(share.clip(0, 1) * OPAQUE).astype(np.uint8))
