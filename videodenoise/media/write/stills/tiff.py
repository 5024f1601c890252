"""Writing TIFF stacks and single TIFF pictures, with the source's calibration."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from videodenoise.errors import UsageError
from videodenoise.frame import Plane
from videodenoise.media.clip import Clip
from videodenoise.media.conversion import in_format
from videodenoise.media.losses import format_losses, property_losses
from videodenoise.media.options import Trim
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.tiff import TiffStack, TiffTags
from videodenoise.media.source import Source
from videodenoise.media.write.target import Encoder, Muxer, Packet, RawEncoder, Target

# Plain TIFF addresses 4 GB, and each page's tags take some of that.
_LARGEST_PLAIN = 2**32 - 2**25
_TAGS_A_PAGE = 512


def tiff_format(form: PixelFormat) -> PixelFormat:
    colour: Any = "grey" if form.colour == "grey" else "rgb"
    return replace(form, colour=colour, chroma="444", bits=8 * form.dtype.itemsize)


def write_tiff(
    file: Path | IO[bytes], pages: Iterator[Plane], count: int, clip: Clip, tags: TiffTags
) -> None:
    """`pages` are (rows, columns, channels)."""
    channels, form = len(clip.shapes), clip.format
    shape = (count, clip.height, clip.width, channels)
    size = count * (clip.height * clip.width * channels * form.dtype.itemsize + _TAGS_A_PAGE)
    arguments: dict[str, Any] = {"photometric": "rgb" if form.colour == "rgb" else "minisblack"}
    arguments |= {"planarconfig": "contig"} if channels > 1 else {}
    arguments |= {"extrasamples": ["unassalpha"]} if form.alpha else {}
    large = size > _LARGEST_PLAIN
    sample = form.dtype.newbyteorder(tags.byteorder)
    with tifffile.TiffWriter(file, bigtiff=large, byteorder=tags.byteorder, ome=False) as writer:
        writer.write(
            (
                page.astype(sample) if channels > 1 else page[..., 0].astype(sample)
                for page in pages
            ),
            shape=shape if channels > 1 else shape[:-1],
            dtype=form.dtype,
            description=tags.description,
            metadata=None,
            **(arguments | tags.arguments),
        )


class TiffOutput(Target):
    codec = "TIFF, lossless"

    def __init__(self, path: Path, source: Source, trim: Trim) -> None:
        self.path, self.source = path, source
        clip = source.clip
        self.stored = in_format(clip, tiff_format(clip.format))
        self.tags = source.tags if isinstance(source, TiffStack) else TiffTags()
        if self.tags.is_hyperstack and not trim.whole:
            raise UsageError(
                f"{source.name}: a stack of several channels or slices cannot be trimmed; "
                "leave out --start, --duration and --frames"
            )
        losses = format_losses(clip.format, self.stored.format)
        losses += property_losses(
            clip, "colour", "hdr", "aspect", "rotation", "fields", "captions", "timing"
        )
        self.losses = [*(loss.what for loss in losses), *clip.unkept]
        if not trim.whole and _is_ome(self.tags.description):
            self.losses.append("the OME description, which lists every frame")

    def encoder(self) -> Encoder:
        return RawEncoder(self.source.clip, self.stored)

    def muxer(self, scratch: Path | None, first_pts: int, encoder: Encoder) -> Muxer:
        assert scratch is not None
        return _StackMuxer(scratch, self.stored, self.tags)


class _StackMuxer(Muxer):
    """Frames wait in another file: the header needs their number, and their order differs."""

    def __init__(self, path: Path, clip: Clip, tags: TiffTags) -> None:
        self._path, self._clip, self._tags = path, clip, tags
        self._frames = path.with_suffix(".frames").open("w+b")
        self._offsets: dict[int, int] = {}

    def write(self, packet: Packet) -> None:
        self._offsets[packet.pts] = self._frames.tell()
        self._frames.write(packet.data)

    def finish(self, reached_end: bool) -> None:
        tags, offsets = self._tags, list(self._offsets.values())
        if len(offsets) != np.prod(tags.shape):
            tags = replace(tags, description=_recounted(tags.description, len(offsets)))
        elif tags.shape:
            offsets = [offsets[frame] for frame in np.argsort(tags.page_order())]
        write_tiff(self._path, map(self._page, offsets), len(offsets), self._clip, tags)

    def _page(self, offset: int) -> Plane:
        clip = self._clip
        planes = np.empty((len(clip.shapes), *clip.shapes[0]), clip.format.dtype.newbyteorder("<"))
        self._frames.seek(offset)
        self._frames.readinto(planes.data)
        return np.moveaxis(planes, 0, -1)

    def close(self) -> None:
        with suppress(OSError):
            self._frames.close()
        with suppress(OSError):
            Path(self._frames.name).unlink()


def _is_ome(description: bytes | None) -> bool:
    return description is not None and description.rstrip().endswith(b"OME>")


def _recounted(description: bytes | None, count: int) -> bytes | None:
    """A description for a stack that has lost pages."""
    if description is None or _is_ome(description):
        return None
    if description.startswith(b"ImageJ="):
        rest = re.sub(rb"(?m)^(images|channels|slices|frames|hyperstack)=.*\n?", b"", description)
        version, _, rest = rest.partition(b"\n")
        return b"%s\nimages=%d\nframes=%d\n%s" % (version, count, count, rest)
    return re.sub(rb'^(\{"shape": \[)\d+', rb"\g<1>%d" % count, description)
