"""Writing one picture, a numbered pattern or a folder of pictures."""

import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.atomic_write import (
    check_destination,
    check_replaceable,
    exchange,
    file_identity,
    move,
)
from videodenoise.errors import UsageError
from videodenoise.media.clip import Picture
from videodenoise.media.conversion import convert
from videodenoise.media.losses import Property, format_losses, listed, property_losses
from videodenoise.media.names import Pattern, picture_kind
from videodenoise.media.options import Trim
from videodenoise.media.orientation import exif_orientation
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.read.stills.sequence import Stills
from videodenoise.media.read.stills.series import SeriesSource
from videodenoise.media.source import Source
from videodenoise.media.write.stills import encoder
from videodenoise.media.write.stills.photo_tags import kept_tags
from videodenoise.media.write.stills.series import SERIES_ORDER, check_untrimmed
from videodenoise.media.write.target import Encoder, Muxer, Packet, Target

# Kinds whose files are written as the source's with other pixels.
_COPIED = ("png", "jpeg", "tiff", "exr", "dpx")
_OME_COMPANION = ".companion.ome"


class StillsOutput(Target):
    """`path` is one picture, unless a `pattern` is given or it is a `folder`."""

    keeps_sizes = True

    def __init__(
        self,
        path: Path,
        source: Source,
        trim: Trim,
        pattern: Pattern | None = None,
        *,
        folder: bool = False,
    ) -> None:
        self.path: Path = path
        self.pattern, self.folder = pattern, folder
        self.stills = stills = source.stored if isinstance(source.stored, Stills) else None
        self.kind = str(picture_kind(path))
        if folder and stills:
            self.kind = encoder.default_kind(stills.kind)
            check_untrimmed(source, trim)
        elif folder:
            self.kind = "tiff" if source.clip.codec == "tiff" else "png"
            self.pattern = Pattern.of(path / f"frame%06d.{self.kind[:3]}")
        if self.kind not in encoder.WRITTEN:
            raise UsageError(f"{path}: {self.kind.upper()} cannot be written; write a .png")
        self.is_lossy = self.kind in encoder.LOSSY
        self.codec = f"{self.kind.upper()}, {'top quality' if self.is_lossy else 'lossless'}"
        self.alike = stills is not None and stills.kind == self.kind and self.kind in _COPIED
        if self.alike and self.kind == "dpx":
            self.alike = not source.depth and encoder.can_repack(source.files[0])
        self.source = source.stored if self.alike else source
        self.stored = self.source.clip
        if not (self.alike and self.kind == "dpx"):
            self.stored = encoder.stored_as(self.kind, self.stored)
        others = self._other_files()
        copies_set = self.alike and self.kind == "tiff" and trim.whole
        self.companions = [p for p in others if copies_set and p.name.endswith(_OME_COMPANION)]
        # The files that keep their names, so that others may go on referring to them.
        named_alike = (*source.files, *self.companions) if folder and trim.whole else ()
        self.beside = {file.name for file in named_alike}
        self.losses = self._own_losses() if self.alike else self._losses_to_another_kind()
        if stills and folder:
            self.losses = [what for what in self.losses if what != stills.division]
        if left := [file.name for file in others if file not in self.companions]:
            self.losses = [*self.losses, f"the folder's other files ({listed(left, 3)})"]

    def _other_files(self) -> list[Path]:
        if not (self.folder and self.source.folder):
            return []
        visible = (p for p in sorted(self.source.folder.iterdir()) if not p.name.startswith("."))
        return [path for path in visible if not picture_kind(path) and path.is_file()]

    def _own_losses(self) -> list[str]:
        assert self.stills
        clip, first = self.source.clip, self.source.files[0]
        lost = [self.stills.division] if self.stills.division else []
        if self.kind == "tiff":
            from videodenoise.media.read.stills.tiff.stack import TiffStack
            from videodenoise.media.write.stills.tiff.copy import TiffCopy

            stack = TiffStack(first)
            stack.in_floats, stack.depth = self.source.in_floats, self.source.depth
            return lost + TiffCopy(stack, first.name, self.beside).losses(whole=True)
        if self.kind == "exr":
            from videodenoise.media.write.stills.exr import exr_losses

            return lost + exr_losses(first)
        return lost + [loss.what for loss in format_losses(clip.format, self.stored.format)]

    def _losses_to_another_kind(self) -> list[str]:
        clip, tags = self.source.clip, self.tags_at(0)
        unkept: list[Property] = ["hdr", "aspect", "fields", "captions", "timing"]
        if not (clip.codec in ("heif", "avif") and self.kind in ("png", "heif")):
            unkept.append("colour")
        kept = kept_tags(tags, self.kind)
        if not (exif_orientation(clip.display_matrix) and ("Exif" in kept or self.kind == "tiff")):
            unkept.append("rotation")
        # A deep HEIC is read as 16 bits, which it does not have.
        held = clip.format if self.kind == clip.codec == "heif" else self.stored.format
        losses = format_losses(clip.format, held) + property_losses(clip, *unkept)
        return [
            *(loss.what for loss in losses),
            *(what for what in clip.unkept if what not in kept),
        ]

    def tags_at(self, pts: int) -> PhotoTags:
        stills = self.stills
        tags = PhotoTags.of(stills.file_at(pts), stills.kind) if stills else PhotoTags()
        return tags.oriented(exif_orientation(self.source.clip.display_matrix))

    def prepared(self, picture: Picture) -> Picture:
        if self.alike:
            return picture
        if isinstance(self.source, SeriesSource) and self.kind == self.source.clip.codec == "tiff":
            return self.source.in_first_format(picture)
        return super().prepared(picture)

    def take_layers(self, *, denoised: bool) -> None:
        if self.stills and self.alike and self.kind == "exr":
            from videodenoise.media.write.stills.exr import take_layers

            take_layers(self.stills, denoised=denoised)

    @property
    def is_single(self) -> bool:
        return self.pattern is None and not self.folder

    def file_name(self, pts: int, count: int) -> str:
        """Of the picture with this timestamp, which `count` others precede."""
        if self.is_single:
            return self.path.name
        if self.pattern is None:
            return self._name_for(self.source.files[pts])
        numbers = self.stills.numbers if self.stills else ()
        return self.pattern.file(numbers[pts] if numbers else count + 1).name

    def _name_for(self, file: Path) -> str:
        return file.name if picture_kind(file) == self.kind else f"{file.stem}.{self.kind}"

    def _in_the_way(self) -> list[Path]:
        if self.pattern is not None:
            return (
                list(self.pattern.existing().values()) if self.pattern.path.parent.is_dir() else []
            )
        names = [*map(self._name_for, self.source.files), *(f.name for f in self.companions)]
        files = (self.path / name for name in names)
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
        kept = {file_identity(path): path for path in (*self.source.files, *others)}
        for path in self._in_the_way():
            if other := kept.get(file_identity(path)):
                raise UsageError(f"{path}: this would replace {other}; choose another name")
            if path.is_dir():
                raise UsageError(f"{path}: this is a folder; move it, or choose another name")
            check_replaceable(path, overwrite=overwrite)

    def encoder(self) -> Encoder:
        return _StillEncoder(self)

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _StillsMuxer(self, scratch)

    def publish(self, scratch: Path) -> None:
        if self.is_single or (self.folder and not self.path.exists()):
            move(scratch, self.path)
            return
        # What is left of a longer, earlier output would pass for part of this one.
        folder = self.path if self.folder else self.path.parent
        exchange(self._in_the_way(), {new: folder / new.name for new in sorted(scratch.iterdir())})


def several_frames(target: Target) -> UsageError:
    return UsageError(
        f"{target.name}: one picture cannot hold all the frames of {target.source.name}; "
        "use a pattern such as frame%04d.png or an animation such as .apng, or add --frames 1"
    )


class _StillEncoder(Encoder):
    """Each packet is a whole file, or for a further layer of a file its planes as float32."""

    def __init__(self, target: StillsOutput) -> None:
        self._target = target
        self._calibration: dict[str, Any] | None = None
        self.header = SERIES_ORDER if target.stills and target.stills.division else b""

    def encode(self, picture: Picture) -> Sequence[Packet]:
        return [Packet(self._data(picture), picture.pts, picture.pts, picture.duration)]

    def _data(self, picture: Picture) -> bytes:
        target, stills, planes = self._target, self._target.stills, picture.planes
        if stills and target.alike:
            if stills.series[picture.series].layer:
                return np.array(planes, "<f4").tobytes()
            old, name = stills.file_at(picture.pts), target.file_name(picture.pts, picture.pts)
            if stills.series[picture.series].is_data:
                return old.read_bytes()
            clip, depth = stills.clip_at(picture.pts), stills.depth
            return encoder.file_like(old, target.kind, planes, clip, name, target.beside, depth)
        if target.kind == "tiff":
            return self._tiff(picture)
        tags = target.tags_at(picture.pts)
        return encoder.new_file(target.kind, planes, target.source.clip, tags, target.name)

    def _tiff(self, picture: Picture) -> bytes:
        from videodenoise.media.write.stills.tiff.stack import calibration, write_tiff

        source, (width, height), file = self._target.source, picture.size, io.BytesIO()
        if self._calibration is None:
            self._calibration = calibration(source)
        stored = replace(encoder.stored_as("tiff", source.clip), width=width, height=height)
        planes = convert(picture.planes, source.clip, stored)
        write_tiff(file, iter([planes]), (1,), stored, self._calibration)
        return file.getvalue()


class _StillsMuxer(Muxer):
    def __init__(self, target: StillsOutput, scratch: Path) -> None:
        self._target, self._scratch, self._count = target, scratch, 0
        self._written: dict[Path, Path] = {}  # of EXR files, by their source
        if not target.is_single:
            scratch.mkdir()

    def write(self, packet: Packet) -> None:
        target, path, stills = self._target, self._scratch, self._target.stills
        if stills and (layer := stills.series[stills.locate(packet.pts)[0]].layer):
            from videodenoise.media.write.stills.exr import with_layer

            if written := self._written.get(stills.file_at(packet.pts)):
                written.write_bytes(with_layer(written, packet.data, layer))
            return
        if not target.is_single:
            path /= target.file_name(packet.pts, self._count)
        elif self._count:
            raise several_frames(target)
        path.write_bytes(packet.data)
        self._count += 1
        if stills and stills.kind == "exr":
            self._written[stills.file_at(packet.pts)] = path

    def finish(self, reached_end: bool) -> None:
        for companion in self._target.companions:
            from videodenoise.media.write.stills.tiff.ome import with_new_uuids, with_pixel_type

            text = with_new_uuids(companion.read_bytes())
            if self._target.source.in_floats or self._target.source.depth:
                text = with_pixel_type(text, self._target.stored.format.dtype)
            (self._scratch / companion.name).write_bytes(text)

    def close(self) -> None:
        return
