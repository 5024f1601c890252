"""Writing one picture, a numbered pattern or a folder of pictures."""

import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from videodenoise.atomic_write import check_destination
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.media.clip import FULL_RANGE, Picture
from videodenoise.media.conversion import BT601, convert, in_format
from videodenoise.media.frames import fill
from videodenoise.media.losses import format_losses, nearest_format, property_losses
from videodenoise.media.names import Pattern, picture_kind
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.sequence import Stills
from videodenoise.media.source import Source
from videodenoise.media.write.encoding.codecs import encoder_formats
from videodenoise.media.write.stills.tags import with_tags_of
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target

# FFmpeg's encoder and its options, by kind. Every one but JPEG is lossless.
_ENCODERS: dict[str, tuple[str, dict[str, str]]] = {
    "png": ("png", {"pred": "paeth", "compression_level": "3"}),
    "jpeg": ("mjpeg", {"qmin": "1", "qmax": "1"}),
    "webp": ("libwebp", {"lossless": "1"}),
    "exr": ("exr", {"compression": "zip16"}),
    "tga": ("targa", {}),
    **{kind: (kind, {}) for kind in ("bmp", "dpx", "pgm", "ppm")},
}
_CARRY_TAGS = ("png", "jpeg", "tiff")


class StillsOutput(Target):
    """`path` is one picture, unless a `pattern` is given or it is a `folder`."""

    keeps_sizes = True

    def __init__(
        self, path: Path, source: Source, pattern: Pattern | None = None, *, folder: bool = False
    ) -> None:
        self.path: Path = path
        self.source, self.pattern, self.folder = source, pattern, folder
        stills = source if isinstance(source, Stills) else None
        self.kind = str(picture_kind(path) if not folder else stills.kind if stills else "png")
        if folder and not stills:
            self.kind = "tiff" if source.clip.codec == "tiff" else "png"
            self.pattern = Pattern.of(path / f"frame%06d.{self.kind[:3]}")
        self.codec = (
            "JPEG, top quality" if self.kind == "jpeg" else f"{self.kind.upper()}, lossless"
        )
        self.alike = stills is not None and stills.kind == self.kind and self.kind in _CARRY_TAGS
        clip = source.clip
        self.stored = in_format(clip, self._format(clip.format))
        if self.kind == "jpeg":
            self.stored = replace(
                self.stored, colour=replace(self.stored.colour, range=FULL_RANGE, matrix=BT601)
            )
        losses = format_losses(clip.format, self.stored.format)
        if not self.alike:
            losses += property_losses(
                clip, "colour", "hdr", "aspect", "rotation", "fields", "captions", "timing"
            )
        unkept = clip.unkept if self.kind == "tiff" or not self.alike else ()
        self.losses = [*(loss.what for loss in losses), *unkept]

    def _format(self, form: PixelFormat) -> PixelFormat:
        if self.kind == "tiff":
            from videodenoise.media.write.stills.tiff import tiff_format

            return tiff_format(form)
        formats = list(encoder_formats((_ENCODERS[self.kind][0],)))
        if self.kind == "webp":  # its lossless mode is RGB
            formats = [form for form in formats if form.colour == "rgb"]
        return nearest_format(form, formats)

    @property
    def is_single(self) -> bool:
        return self.pattern is None and not self.folder

    def file_name(self, pts: int, count: int) -> str:
        """Of the picture with this timestamp, which `count` others precede."""
        source = self.source
        if self.pattern is None:
            return source.files[pts].name
        numbers = source.numbers if isinstance(source, Stills) else ()
        return self.pattern.file(numbers[pts] if numbers else count + 1).name

    def _in_the_way(self) -> list[Path]:
        if self.pattern is not None:
            return (
                list(self.pattern.existing().values()) if self.pattern.path.parent.is_dir() else []
            )
        files = (self.path / file.name for file in self.source.files)
        return [file for file in files if os.path.lexists(file)]

    def exists(self) -> bool:
        return super().exists() if self.is_single else bool(self._in_the_way())

    def check(self, *, overwrite: bool, others: Iterable[Path] = ()) -> None:
        if self.is_single:
            super().check(overwrite=overwrite, others=others)
            return
        if self.folder and os.path.lexists(self.path) and not self.path.is_dir():
            raise UsageError(f"{self.path}: this is a file, and a folder is needed; name another")
        inside = self.folder and self.path.is_dir()
        check_destination(self.path / "0" if inside else self.path, overwrite=True)
        kept = {_identity(path): path for path in (*self.source.files, *others) if path.exists()}
        for path in self._in_the_way():
            if path.exists() and (other := kept.get(_identity(path))):
                raise UsageError(f"{path}: this would replace {other}; choose another name")
            if not overwrite:
                raise DenoiseError(f"{path}: already exists; add --overwrite to replace it")

    def encoder(self) -> Encoder:
        return _StillEncoder(self)

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _StillsMuxer(self, scratch)

    def publish(self, scratch: Path) -> None:
        if self.is_single or (self.folder and not self.path.exists()):
            scratch.replace(self.path)
            return
        # What is left of a longer, earlier output would pass for part of this one.
        for path in self._in_the_way():
            path.unlink()
        for file in sorted(scratch.iterdir()):
            file.replace((self.path if self.folder else self.path.parent) / file.name)


def several_frames(target: Target) -> UsageError:
    return UsageError(
        f"{target.name}: one picture cannot hold all the frames of {target.source.name}; "
        "use a pattern such as frame%04d.png, or add --frames 1"
    )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


class _StillEncoder(Encoder):
    """Each packet is a whole file."""

    def __init__(self, target: StillsOutput) -> None:
        self._target = target

    def encode(self, picture: Picture) -> Sequence[Packet]:
        target = self._target
        picture = replace(
            picture, planes=convert(picture.planes, target.source.clip, target.stored)
        )
        old = target.source.files[picture.pts] if target.alike else None
        data = self._tiff(picture, old) if target.kind == "tiff" else self._other(picture, old)
        return [Packet(data, picture.pts, picture.pts, picture.duration)]

    def _tiff(self, picture: Picture, old: Path | None) -> bytes:
        from videodenoise.media.read.stills.tiff import TiffStack, TiffTags
        from videodenoise.media.write.stills.tiff import write_tiff

        source, (width, height) = self._target.source, picture.size
        tags = TiffStack(old).tags if old else TiffTags()
        if isinstance(source, TiffStack):
            tags = (
                source.tags if source.clip.frames == 1 else replace(source.tags, description=None)
            )
        clip, file = replace(self._target.stored, width=width, height=height), io.BytesIO()
        write_tiff(file, iter([np.stack(picture.planes, -1)]), 1, clip, tags)
        return file.getvalue()

    def _other(self, picture: Picture, old: Path | None) -> bytes:
        target = self._target
        name, options = _ENCODERS[target.kind]
        pixel_format = encoder_formats((name,))[target.stored.format][1]
        context: Any = av.CodecContext.create(name, "w")
        context.width, context.height = picture.size
        context.pix_fmt, context.time_base, context.thread_count = pixel_format, Fraction(1), 1
        context.color_range, context.options = FULL_RANGE, dict(options)
        frame = av.VideoFrame(*picture.size, pixel_format)
        fill(frame, picture.planes)
        try:
            data = b"".join(map(bytes, [*context.encode(frame), *context.encode(None)]))
        except av.FFmpegError as error:
            cause = "cannot hold a picture of {}x{}".format(*picture.size)
            raise DenoiseError(f"{target.name}: {target.kind} {cause}; write a .png") from error
        return with_tags_of(old.read_bytes(), data, target.kind) if old else data


class _StillsMuxer(Muxer):
    def __init__(self, target: StillsOutput, scratch: Path) -> None:
        self._target, self._scratch, self._count = target, scratch, 0
        if not target.is_single:
            scratch.mkdir()

    def write(self, packet: Packet) -> None:
        target, path = self._target, self._scratch
        if not target.is_single:
            path /= target.file_name(packet.pts, self._count)
        elif self._count:
            raise several_frames(target)
        path.write_bytes(packet.data)
        self._count += 1

    def finish(self, reached_end: bool) -> None:
        return

    def close(self) -> None:
        return
