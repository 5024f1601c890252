"""A TIFF file as an output: a copy of a TIFF source, or a new stack of any other's frames."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import Clip, Picture
from videodenoise.media.losses import format_losses, property_losses
from videodenoise.media.options import Trim
from videodenoise.media.orientation import ORIENTATION_TAG, exif_orientation
from videodenoise.media.read.stills.series import SeriesSource
from videodenoise.media.read.stills.tiff.pages import open_tiff
from videodenoise.media.read.stills.tiff.stack import TiffStack
from videodenoise.media.source import Source
from videodenoise.media.write.stills.encoder import stored_as
from videodenoise.media.write.stills.series import SERIES_ORDER, check_untrimmed
from videodenoise.media.write.stills.tiff import tags
from videodenoise.media.write.stills.tiff.copy import LARGEST_PLAIN, TAGS_A_PAGE, TiffCopy
from videodenoise.media.write.target import Encoder, Muxer, Packet, RawEncoder, Target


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
    large = np.prod(shape) * (np.prod(page) * form.dtype.itemsize + TAGS_A_PAGE) > LARGEST_PLAIN
    axes = {"axes": "TC"[: len(shape)] + "YXS"[: len(page)]} if ome or len(shape) > 1 else None
    sample = form.dtype.newbyteorder(byteorder)
    with tifffile.TiffWriter(file, bigtiff=bool(large), byteorder=byteorder, ome=ome) as writer:
        pages = (np.stack(planes, -1).astype(sample).reshape(page) for planes in frames)
        writer.write(pages, shape=(*shape, *page), dtype=form.dtype, metadata=axes, **arguments)


class TiffOutput(Target):
    codec = "TIFF, lossless"

    def __init__(self, path: Path, source: Source, trim: Trim) -> None:
        self.path: Path = path
        self.source, clip = source, source.clip
        self.copy = TiffCopy(source, path.name) if isinstance(source, TiffStack) else None
        self.stored = stored_as("tiff", clip)
        check_untrimmed(source, trim)
        if self.copy:
            self.keeps_sizes = True
            self.losses = self.copy.losses(whole=trim.whole)
            return
        losses = format_losses(clip.format, self.stored.format)
        losses += property_losses(clip, "colour", "hdr", "aspect", "fields", "captions", "timing")
        if not exif_orientation(clip.display_matrix):
            losses += property_losses(clip, "rotation")
        # Series of one length become the channels of a hyperstack.
        self.channels, unkept = 1, clip.unkept
        if isinstance(source, SeriesSource):
            lengths = set(np.diff([*source.starts, clip.frames or 0]))
            if len(lengths) == 1:
                self.channels = clip.series
                unkept = tuple(what for what in unkept if what != source.division)
        self.losses = [*(loss.what for loss in losses), *unkept]

    def prepared(self, picture: Picture) -> Picture:
        if self.copy:
            return picture
        if isinstance(self.source, SeriesSource) and self.source.clip.codec == "tiff":
            return self.source.in_first_format(picture)
        return super().prepared(picture)

    def encoder(self) -> Encoder:
        source = self.source
        encoder = _PageEncoder() if self.copy else RawEncoder(source.clip, self.stored)
        # Release 0.1.0 gave a hyperstack's frames the same numbers.
        is_grid = isinstance(source, TiffStack) and source.arrangement.is_imagej
        encoder.header = SERIES_ORDER if source.clip.series > 1 and not is_grid else b""
        return encoder

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _StackMuxer(scratch, self)


class _PageEncoder(Encoder):
    """Like `RawEncoder`, but each series keeps its own size and type."""

    def encode(self, picture: Picture) -> Sequence[Packet]:
        values = np.array(picture.planes)
        data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
        return [Packet(data, picture.pts, picture.pts, picture.duration)]


class _StackMuxer(Muxer):
    """Frames wait in another file: the header needs their number, and their order differs."""

    def __init__(self, path: Path, target: TiffOutput) -> None:
        self._path, self._target, self._count = path, target, 0
        self._frames = path.with_suffix(".frames").open("w+b")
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
        with suppress(OSError):
            self._frames.close()
        with suppress(OSError):
            Path(self._frames.name).unlink()
