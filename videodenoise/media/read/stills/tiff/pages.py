"""One TIFF page: what its samples mean, and their values as they are stored."""

import logging
import math
import re
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane, Planes
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.source import check_size

# tifffile logs each oddity of a damaged file; we say what came of them in one line.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

_is_decoding = ContextVar("is_decoding", default=False)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.MASK)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


def _refuse_padding(record: logging.LogRecord) -> bool:
    """Since 2026.11 tifffile pads a short strip with zeros, and only its log tells of that."""
    if _is_decoding.get() and re.search(r"truncated (strip|tile)", record.getMessage()):
        raise ValueError("a strip or a tile is short")
    return True


logging.getLogger("tifffile").addFilter(_refuse_padding)


def open_tiff(file: Any) -> Any:
    """tifffile would give a ScanImage file's pages the tags of its first."""
    return tifffile.TiffFile(file, is_scanimage=False)


def page_at(file: Any, index: int) -> Any:
    """With all its tags. Nothing is cached, so memory does not grow with the pages."""
    return file.pages.get(index)


def stored_samples(file: Any, index: int, *, end_to_end: bool = False) -> Plane:
    """(sample, row, column). Pages that lie `end_to_end` after the first have no entry."""
    if end_to_end:
        page = file.pages.first
        file.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
        values = np.frombuffer(file.filehandle.read(page.nbytes), file.byteorder + page.dtype.char)
    else:
        # LSM's offsets and lengths are wrong until tifffile has been through the whole file.
        entry = file.pages[index] if file.is_lsm else page_at(file, index)
        page = entry.keyframe
        check_size(file.filename, page.imagewidth, page.imagelength)
        values = _decoded_whole(entry, file.filehandle.size)
    planes, _, rows, columns, interleaved = page.shaped
    values = values.reshape(planes, rows, columns, interleaved)
    return np.moveaxis(values, -1, 0).reshape(-1, rows, columns)


def _decoded_whole(page: Any, file_size: int) -> Plane:
    """Raises ValueError where tifffile or a codec would make up the pixels that are missing."""
    if not page.keyframe.is_contiguous:  # such a page is read by its size, and fails by itself
        ends = [at + size for at, size in zip(page.dataoffsets, page.databytecounts, strict=False)]
        if len(ends) < math.prod(page.keyframe.chunked) or max(ends) > file_size:
            raise ValueError("the page is cut short")
    token = _is_decoding.set(True)
    try:
        return page.asarray(maxworkers=1)
    finally:
        _is_decoding.reset(token)


@dataclass(frozen=True)
class PageSamples:
    """Those of a page's samples that make one picture."""

    places: tuple[int, ...]
    format: PixelFormat
    shape: tuple[int, int, int]  # of the page's stored samples
    dtype: np.dtype[Any]
    gain: int = 1  # takes samples of under eight bits to 0-255
    palette: bool = False  # the samples are indices of colours

    @property
    def nbytes(self) -> int:
        """Of the picture, uncompressed."""
        channels = 3 if self.palette else len(self.places)
        return math.prod(self.shape[1:]) * channels * self.dtype.itemsize

    def planes(self, file: Any, index: int, *, end_to_end: bool = False) -> Planes:
        values = stored_samples(file, index, end_to_end=end_to_end)
        if (values.shape, values.dtype.newbyteorder("=")) != (self.shape, self.dtype):
            raise ValueError("the page is unlike the first of its series")
        if self.palette:
            colours = page_at(file, 0 if end_to_end else index).colormap
            colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
            return tuple(colours[:, values[0].astype(np.intp)])
        planes = (np.array(values[place], self.format.dtype, order="C") for place in self.places)
        return tuple(plane if self.gain == 1 else plane * self.gain for plane in planes)


def pictures_in(path: Path, page: Any, *, channels: bool, intensities: bool) -> list[PageSamples]:
    """A page's colour picture, or a grey one for each of its samples.

    The file may state that the samples are `channels`, and that a palette shows `intensities`.
    """
    check_size(str(path), page.imagewidth, page.imagelength)
    count, kind = page.samplesperpixel, page.dtype.kind.replace("b", "u")
    rgb = page.photometric == PHOTOMETRIC.RGB or (count == 3 and page.compression in _JPEG)
    if not (rgb or page.photometric in _GREY) or page.imagedepth > 1 or kind not in "uif":
        raise DenoiseError(f"{path}: its pixels are neither grey nor RGB; convert it first")
    if not page.size:
        raise ValueError("the page is empty")
    stored = (count, page.imagelength, page.imagewidth), page.dtype
    if page.photometric == PHOTOMETRIC.PALETTE and not (intensities or _is_ramp(page.colormap)):
        return [PageSamples((0,), PixelFormat("rgb"), *stored, palette=True)]
    bits, depth = 8 * page.dtype.itemsize, page.bitspersample
    gain = 255 // (2**depth - 1) if depth in (1, 2, 4) else 1
    is_grey_alpha = count == 2 and page.extrasamples and page.extrasamples[0] in _ALPHA
    if ((rgb and count >= 3) or is_grey_alpha) and not channels:
        form = PixelFormat.of_channels(min(count, 4), bits, kind)
        return [PageSamples(tuple(range(min(count, 4))), form, *stored, gain)]
    form = PixelFormat("grey", bits, kind=kind)
    return [PageSamples((place,), form, *stored, gain) for place in range(count)]


def _is_ramp(colours: Plane) -> bool:
    """A microscope's look-up table runs from black to its dye's colour, so indices are values."""
    steps = np.diff(colours.astype(np.int32))
    return bool((steps >= 0).all() and steps.max() <= 2.0 * colours.max() / steps.shape[1])


def tag_bytes(tag: Any) -> bytes:
    """As stored: text may be in any encoding."""
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    return bytes(handle.read(tag.valuebytecount))


def description(page: Any) -> bytes | None:
    tag = page.tags.get("ImageDescription")
    return None if tag is None else tag_bytes(tag).rstrip(b"\0")
