"""Writing one picture, a numbered pattern or a folder of pictures."""

import io
import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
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
from videodenoise.frame import Planes
from videodenoise.media import jpeg
from videodenoise.media.clip import Picture
from videodenoise.media.conversion import convert, in_format
from videodenoise.media.losses import format_losses, listed
from videodenoise.media.names import Pattern, picture_kind
from videodenoise.media.options import Trim
from videodenoise.media.orientation import exif_orientation
from videodenoise.media.read.stills.photo_tags import PhotoTags
from videodenoise.media.read.stills.sequence import Stills
from videodenoise.media.source import Source
from videodenoise.media.write.stills import encoder, png
from videodenoise.media.write.stills.dpx import with_pixels
from videodenoise.media.write.stills.photo_tags import kept_tags
from videodenoise.media.write.target import (
    SERIES_ORDER,
    Encoder,
    IntraTarget,
    Muxer,
    Packet,
    Target,
)

_log = logging.getLogger("videodenoise")

# Kinds whose files are written as the source's with other pixels.
_COPIED = ("png", "jpeg", "tiff", "exr", "dpx")
_OME_COMPANION = ".companion.ome"


class StillsOutput(IntraTarget):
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
            source.check_untrimmed(trim)
        elif folder:
            self.kind = "tiff" if source.clip.codec == "tiff" else "png"
            self.pattern = Pattern.of(path / f"frame%06d.{self.kind[:3]}")
        if self.kind not in encoder.WRITTEN:
            raise UsageError(f"{path}: {self.kind.upper()} cannot be written; write a .png")
        is_lossy = self.kind in encoder.LOSSY
        self.codec = f"{self.kind.upper()}, {'top quality' if is_lossy else 'lossless'}"
        self.is_copy = stills is not None and stills.kind == self.kind and self.kind in _COPIED
        if self.is_copy and self.kind == "dpx":
            self.is_copy = not source.depth and encoder.can_repack(source.files[0])
        self.source = source.stored if self.is_copy else source
        self.stored = self.source.clip
        if not (self.is_copy and self.kind == "dpx"):
            self.stored = encoder.stored_as(self.kind, self.stored)
        others = self._other_files()
        copies_set = self.is_copy and self.kind == "tiff" and trim.whole
        self.companions = [p for p in others if copies_set and p.name.endswith(_OME_COMPANION)]
        # The files that keep their names, so that others may go on referring to them.
        named_alike = (*source.files, *self.companions) if folder and trim.whole else ()
        self.beside = {file.name for file in named_alike}
        self.losses = (
            self._losses_to_same_kind() if self.is_copy else self._losses_to_another_kind()
        )
        self.header = SERIES_ORDER if stills and stills.division else b""
        if stills and folder:
            self.losses = [what for what in self.losses if what != stills.division]
        if left := [file.name for file in others if file not in self.companions]:
            self.losses = [*self.losses, f"the folder's other files ({listed(left, 3)})"]

    def _other_files(self) -> list[Path]:
        if not (self.folder and self.source.folder):
            return []
        visible = (p for p in sorted(self.source.folder.iterdir()) if not p.name.startswith("."))
        return [path for path in visible if not picture_kind(path) and path.is_file()]

    def _losses_to_same_kind(self) -> list[str]:
        assert self.stills
        clip, first = self.source.clip, self.source.files[0]
        lost = [self.stills.division] if self.stills.division else []
        if self.kind == "tiff":
            return lost + self._tiff_copy(first, first.name, self.source.in_floats).losses(
                whole=True
            )
        if self.kind == "exr":
            from videodenoise.media.write.stills.exr import exr_losses

            return lost + exr_losses(first)
        return lost + [loss.what for loss in format_losses(clip.format, self.stored.format)]

    def _losses_to_another_kind(self) -> list[str]:
        clip, kept = self.source.clip, kept_tags(self.tags_at(0), self.kind)
        if clip.codec in ("heif", "avif") and self.kind in ("png", "heif"):
            kept.append("colour")
        if exif_orientation(clip.display_matrix) and ("Exif" in kept or self.kind == "tiff"):
            kept.append("rotation")
        # A deep HEIC is read as 16 bits, which it does not have.
        return self._losses_but(kept, clip if self.kind == clip.codec == "heif" else None)

    def _tiff_copy(self, old: Path, name: str, in_floats: bool) -> Any:
        from videodenoise.media.read.stills.tiff.stack import TiffStack
        from videodenoise.media.write.stills.tiff.copy import TiffCopy

        stack = TiffStack(old)
        stack.in_floats, stack.depth = in_floats, self.source.depth
        return TiffCopy(stack, name, self.beside)

    def tags_at(self, pts: int) -> PhotoTags:
        stills = self.stills
        tags = PhotoTags.of(stills.file_at(pts), stills.kind) if stills else PhotoTags()
        return tags.oriented(exif_orientation(self.source.clip.display_matrix))

    def take_layers(self, *, denoised: bool) -> None:
        if self.stills and self.is_copy and self.kind == "exr":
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
            has_folder = self.pattern.path.parent.is_dir()
            return list(self.pattern.existing().values()) if has_folder else []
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

    def coded(self, picture: Picture) -> bytes:
        """A whole file, or for a further layer of a file its planes as float32."""
        stills, clip, planes = self.stills, self.source.clip, picture.planes
        if stills and self.is_copy:
            series, old = stills.series[picture.series], stills.file_at(picture.pts)
            if series.layer:
                return np.array(planes, "<f4").tobytes()
            return old.read_bytes() if series.is_data else self._copy_of(old, planes, picture.pts)
        if self.kind != "tiff":
            return encoder.new_file(self.kind, planes, clip, self.tags_at(picture.pts), self.name)
        from videodenoise.media.write.stills.tiff.stack import write_tiff

        (width, height), file = picture.size, io.BytesIO()
        stored = replace(self.stored, width=width, height=height)
        write_tiff(file, iter([convert(planes, clip, stored)]), (1,), stored, self._calibration)
        return file.getvalue()

    @cached_property
    def _calibration(self) -> dict[str, Any]:
        from videodenoise.media.write.stills.tiff.stack import calibration

        return calibration(self.source)

    def _copy_of(self, old: Path, planes: Planes, pts: int) -> bytes:
        """The source's file, with other pixels."""
        clip, name = self.source.clip_at(pts), self.file_name(pts, pts)
        if self.kind == "tiff":
            copy, file = self._tiff_copy(old, name, clip.format.kind == "f"), io.BytesIO()
            stored = convert(planes, clip, in_format(clip, copy.stack.clip_at(0).format))
            copy.write(file, np.ones(1, bool), lambda _: stored)
            return file.getvalue()
        if self.kind == "exr":
            from videodenoise.media.write.stills.exr import with_layer

            return with_layer(old, planes)
        data = old.read_bytes()
        if self.kind == "dpx":
            if repacked := with_pixels(data, planes):
                return repacked
            _log.warning(f"{name} will not keep the DPX header: {old} is packed unlike the first")
        new = encoder.new_file(self.kind, planes, clip, PhotoTags(), name)
        if self.kind == "dpx" or data[:2] != new[:2]:  # a file's name may belie its kind
            return new
        return (png.with_tags_of if self.kind == "png" else jpeg.with_tags_of)(data, new)

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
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
