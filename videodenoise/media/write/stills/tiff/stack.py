"""A TIFF file as an output: a copy of a TIFF source, or a new stack of any other's frames."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.options import Trim
from videodenoise.media.orientation import ORIENTATION_TAG, exif_orientation
from videodenoise.media.read.stills.series import SeriesSource
from videodenoise.media.read.stills.tiff.pages import open_tiff
from videodenoise.media.read.stills.tiff.stack import TiffStack
from videodenoise.media.source import Source
from videodenoise.media.write.stills.encoder import stored_as
from videodenoise.media.write.stills.tiff import tags
from videodenoise.media.write.stills.tiff.copy import TiffCopy
from videodenoise.media.write.target import (
    SERIES_ORDER,
    Encoder,
    IntraTarget,
    Muxer,
    Packet,
    raw_planes,
)


def calibration(source: Source) -> dict[str, Any]:
    """What a TIFF source's first page says of any of its frames, as arguments for `write_tiff`."""
    if source.clip.codec != "tiff":
        orientation = exif_orientation(source.clip.display_matrix)
        return {"extratags": [(ORIENTATION_TAG, "H", 1, orientation, False)]} if orientation else {}
    with open_tiff(source.files[0]) as file:
        page, form = file.pages.first, source.clip.format
        of_the_whole = (tags.DESCRIPTION, tags.PAGE_NUMBER, *tags.IMAGEJ_TAGS)
        extra = [tag for tag in tags.extra_tags(page) if tag[0] not in of_the_whole]
        arguments = tags.meaning(page, palette_as_rgb=form.colour == "rgb")
        if page.samplesperpixel > len(source.clip.shapes):
            arguments = {key: value for key, value in arguments.items() if "resolution" in key}
        if source.in_floats or source.depth:
            arguments = tags.without_palette(arguments)
        return arguments | {"extratags": extra, "software": False, "byteorder": file.byteorder}


def write_tiff(
    file: Path | IO[bytes],
    frames: Iterator[Planes],
    shape: tuple[int, ...],
    clip: Clip,
    stated: dict[str, Any],
    *,
    ome: bool = False,
) -> None:
    """`shape` is (frames,) or (frames, channels)."""
    samples, form = len(clip.shapes), clip.format
    arguments: dict[str, Any] = {"photometric": "rgb" if form.colour == "rgb" else "minisblack"}
    arguments |= {"planarconfig": "contig"} if samples > 1 else {}
    arguments |= {"extrasamples": ["unassalpha"]} if form.alpha else {}
    arguments |= stated
    byteorder = arguments.pop("byteorder", "<")
    page = (clip.height, clip.width, samples)[: 2 + (samples > 1)]
    large = tags.needs_bigtiff(math.prod(shape), math.prod([*shape, *page, form.dtype.itemsize]))
    axes = {"axes": "TC"[: len(shape)] + "YXS"[: len(page)]} if ome or len(shape) > 1 else None
    sample = form.dtype.newbyteorder(byteorder)
    with tifffile.TiffWriter(file, bigtiff=large, byteorder=byteorder, ome=ome) as writer:
        pages = (np.stack(planes, -1).astype(sample).reshape(page) for planes in frames)
        writer.write(pages, shape=(*shape, *page), dtype=form.dtype, metadata=axes, **arguments)


class TiffOutput(IntraTarget):
    kind, codec = "tiff", "TIFF, lossless"

    def __init__(self, path: Path, source: Source, trim: Trim) -> None:
        self.path: Path = path
        self.source, clip = source, source.clip
        self.copy = TiffCopy(source, path.name) if isinstance(source, TiffStack) else None
        self.stored = stored_as("tiff", clip)
        source.check_untrimmed(trim)
        # Release 0.1.0 gave a hyperstack's frames the same numbers.
        is_grid = isinstance(source, TiffStack) and source.arrangement.is_imagej
        self.header = SERIES_ORDER if clip.series > 1 and not is_grid else b""
        if self.copy:
            self.is_copy = self.keeps_sizes = True
            self.losses = self.copy.losses(whole=trim.whole)
            return
        kept = ["rotation"] if exif_orientation(clip.display_matrix) else []
        self.channels = 1
        # Series of one length become the channels of a hyperstack.
        if (
            isinstance(source, SeriesSource)
            and not np.diff([*source.starts, clip.frames or 0], 2).any()
        ):
            self.channels, kept = clip.series, [*kept, source.division]
        self.losses = self._losses_but(kept)

    def coded(self, picture: Picture) -> bytes:
        """In a copy, each series keeps its size and type."""
        return raw_planes(picture.planes) if self.copy else super().coded(picture)

    def muxer(self, scratch: Path, first_pts: int, encoder: Encoder) -> Muxer:
        return _StackMuxer(scratch, self)


class _StackMuxer(Muxer):
    """Frames wait in another file: the header needs their number, and their order differs."""

    def __init__(self, path: Path, target: TiffOutput) -> None:
        self._path, self._target, self._count = path, target, 0
        self._file = self._frames = path.with_suffix(".frames").open("w+b")
        numbered = isinstance(target.source, SeriesSource)
        self._offsets = np.full((target.source.clip.frames or 0) * numbered, -1)

    def write(self, packet: Packet) -> None:
        if len(self._offsets):
            self._offsets[packet.pts] = self._frames.tell()
        self._frames.write(packet.data)
        self._count += 1

    def finish(self, reached_end: bool) -> None:
        target, offsets = self._target, self._offsets
        if isinstance(stack := target.source, TiffStack) and target.copy:

            def frame(number: int) -> Planes:
                return self._planes(stack.clip_at(number), offsets[number])

            with self._path.open("w+b") as output:
                target.copy.write(output, offsets >= 0, frame)
            return
        shape: tuple[int, ...] = (self._count,)
        order: Plane = np.arange(self._count) * (self._frames.tell() // self._count)
        if target.channels > 1:
            grid = offsets.reshape(target.channels, -1).T
            shape, order = grid.shape, grid.ravel()
        frames = (self._planes(target.stored, offset) for offset in order)
        ome = target.path.stem.lower().endswith(".ome")
        write_tiff(self._path, frames, shape, target.stored, calibration(target.source), ome=ome)

    def _planes(self, clip: Clip, offset: int) -> Planes:
        """Black, for a frame that was lost."""
        planes = np.zeros((len(clip.shapes), *clip.shapes[0]), clip.format.dtype.newbyteorder("<"))
        if offset >= 0:
            self._frames.seek(offset)
            self._frames.readinto(planes.data)
        return tuple(planes)

    def close(self) -> None:
        super().close()
        with suppress(OSError):
            Path(self._frames.name).unlink()
