"""Reading one picture, a numbered pattern or a folder of pictures as a clip."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.frames import to_planes
from videodenoise.media.libav import open_input, undecodable
from videodenoise.media.names import Pattern, natural_order, picture_kind
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.decoding import open_decoder
from videodenoise.media.read.probe import describe_frame, main_stream
from videodenoise.media.source import NumberedSource, check_size

_log = logging.getLogger("videodenoise")


class Stills(NumberedSource):
    """The first picture sets the format. One that cannot be read counts as a missing frame."""

    numbers: Sequence[int] = ()  # of the files, if they came from a pattern

    def __init__(self, name: str, files: Sequence[Path]) -> None:
        self.name, self.files = name, files
        self.kind = picture_kind(files[0])
        self.clip = replace(self._describe(files[0]), frames=len(files), counted=True)

    @classmethod
    def numbered(cls, pattern: Pattern) -> "Stills":
        found = pattern.existing()
        if not found:
            raise DenoiseError(
                f"{pattern.path}: no file fits this pattern, as {pattern.file(1).name} would; "
                "check the name and the number of digits"
            )
        stills = cls(str(pattern.path), list(found.values()))
        stills.numbers = list(found)
        return stills

    @classmethod
    def in_folder(cls, folder: Path) -> "Stills":
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        files = sorted((p for p in visible if picture_kind(p) and p.is_file()), key=natural_order)
        if not files:
            raise DenoiseError(
                f"{folder}: this folder holds no pictures; for videos in it, use vdenoise batch"
            )
        kind, count = Counter(map(picture_kind, files)).most_common(1)[0]
        if others := len(files) - count:
            _log.warning(f"{folder}: its {kind} pictures are used, and {others} others left out")
        stills = cls(str(folder), [path for path in files if picture_kind(path) == kind])
        stills.folder = folder
        return stills

    def _describe(self, path: Path) -> Clip:
        if self.kind == "tiff":
            from videodenoise.media.read.stills.tiff import TiffStack

            clip = TiffStack(path).clip
            if clip.frames != 1:
                raise DenoiseError(f"{path}: it is a stack, not one frame; use vdenoise batch")
            return clip
        frame, aspect = _decode(path)
        return replace(describe_frame(frame, str(self.kind)), pixel_aspect=aspect, field_order=None)

    def _read(self, first: int) -> Iterator[Picture | int]:
        for number in range(first, len(self.files)):
            try:
                planes, form = self._planes(self.files[number])
            except (DenoiseError, OSError):
                yield 1
                continue
            if form != self.clip.format:
                _log.warning(
                    f"{self.files[number]}: {form} becomes {self.clip.format}, as the first"
                )
                planes = convert(planes, in_format(self.clip, form), self.clip)
            yield Picture(planes, number, 1)

    def _planes(self, path: Path) -> tuple[Planes, PixelFormat]:
        if self.kind == "tiff":
            from videodenoise.media.read.stills.tiff import TiffStack

            stack = TiffStack(path)
            return next(stack.pictures()).planes, stack.clip.format
        return to_planes(_decode(path)[0])


def _decode(path: Path) -> tuple[av.VideoFrame, Fraction | None]:
    with open_input(path) as container:
        stream = main_stream(str(path), container)
        check_size(str(path), stream.codec_context.width, stream.codec_context.height)
        open_decoder(stream)
        try:
            return next(container.decode(stream)), stream.sample_aspect_ratio or None
        except (av.FFmpegError, StopIteration) as error:
            raise undecodable(path) from error
