"""A TIFF with new pixels in place of the old.

Where the pixels are stored plainly they are replaced within a copy of the file, which keeps every
vendor's header and every table of positions. Otherwise the file is written anew, page by page.
"""

import logging
import shutil
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from videodenoise.frame import Plane, Planes
from videodenoise.media.read.stills.tiff import scanimage
from videodenoise.media.read.stills.tiff.arrangement import MICRO_MANAGER_TAG
from videodenoise.media.read.stills.tiff.pages import (
    description,
    open_tiff,
    page_at,
    stored_samples,
)
from videodenoise.media.read.stills.tiff.stack import TiffStack
from videodenoise.media.write.stills.tiff import tags
from videodenoise.media.write.stills.tiff.ome import described, with_pixel_type

_log = logging.getLogger("videodenoise")


class TiffCopy:
    """Of `stack`, to be called `name`. Other files of its set may be written `beside` it."""

    def __init__(self, stack: TiffStack, name: str, beside: Collection[str] = ()) -> None:
        self.stack, self._found = stack, stack.arrangement
        self._name, self._beside = name, beside
        floats = stack.in_floats and any(s.samples.format.kind != "f" for s in stack.series)
        # The samples' type, where it changes.
        self._new_type = stack.clip_at(0).format.dtype if floats or stack.depth else None

    def losses(self, *, whole: bool) -> list[str]:
        found, ome = self._found, self._found.ome
        with open_tiff(self.stack.files[0]) as file:
            page = file.pages.first
            lost = [] if whole and self._may_patch(page) else _lost_in_rewriting(page)
            if (bits := page.bitspersample) not in (1, 8, 16, 32, 64) and not self.stack.depth:
                lost.append(f"{bits}-bit samples (they become {8 * page.dtype.itemsize}-bit)")
        if any(series.samples.palette for series in self.stack.series):
            lost.append("the palette (it becomes RGB)")
        if self._new_type is not None and page.photometric == PHOTOMETRIC.PALETTE:
            lost.append("the look-up table")
        if found.previews and not whole:
            lost.append("the pages of reduced size")
        if ome and not (self._beside and ome.named_files().issubset(self._beside)):
            if ome.is_orphan:
                lost.append(f"the OME description, since {ome.companion} is missing")
            elif ome.other_files:
                lost.append(f"the links to the {len(ome.other_files)} other files of its OME set")
        return lost

    def write(self, output: IO[bytes], present: Plane, frame: Callable[[int], Planes]) -> None:
        """`present` says for each of the stack's frames whether `frame` can give it."""
        self._frame = frame
        # For each page, the frames that it holds; only a page of several channels has several.
        widest = max(series.samples.places[0] for series in self.stack.series) + 1
        self._frames = np.full((self._found.pages, widest), -1)
        for start, series in zip(self.stack.starts, self.stack.series, strict=True):
            numbers = np.arange(start, start + len(series.pages))
            column = np.where(present[numbers], numbers, -1)
            self._frames[series.pages, series.samples.places[0]] = column
        whole = bool(present.all()) and not self._found.missing
        with open_tiff(self.stack.files[0]) as file:
            if whole and self._may_patch(file.pages.first) and self._patch(file, output):
                return
            output.seek(0)
            output.truncate()
            if self._found.missing and (lost := _lost_in_rewriting(file.pages.first)):
                _log.warning(f"{self._name} lacks, as its source is damaged: {'; '.join(lost)}")
            self._rewrite(file, output, None if whole else self._kept())

    def _may_patch(self, page: Any) -> bool:
        palette = any(series.samples.palette for series in self.stack.series)
        return _is_plain(page) and not palette and self._new_type is None

    def _patch(self, file: Any, output: IO[bytes]) -> bool:
        """False if some page turns out not to be plain."""
        with self.stack.files[0].open("rb") as original:
            shutil.copyfileobj(original, output)
        for index in map(int, np.flatnonzero(self._frames.max(axis=1) >= 0)):
            page = page_at(file, 0 if self._found.end_to_end else index)
            if not _is_plain(page):
                return False
            values = self._values(file, index).astype(page.dtype.newbyteorder(file.byteorder))
            planes = values if _is_planar(page) else [np.moveaxis(values, 0, -1)]
            if self._found.end_to_end:
                strips, offsets = [np.array(planes)], [page.dataoffsets[0] + index * page.nbytes]
            else:
                rows = page.rowsperstrip
                strips = [p[top : top + rows] for p in planes for top in range(0, len(p), rows)]
                offsets = (file.pages[index] if file.is_lsm else page).dataoffsets
                sizes = zip(strips, page.databytecounts, strict=False)
                if len(offsets) != len(strips) or any(s.nbytes > size for s, size in sizes):
                    return False
            for offset, strip in zip(offsets, strips, strict=True):
                output.seek(offset)
                output.write(strip.tobytes())
        if self._found.ome:
            output.seek(0)
            with open_tiff(output) as copy:
                text = self._description(file, None) or b""
                copy.pages.first.tags[tags.DESCRIPTION].overwrite(text)
        return True

    def _values(self, file: Any, index: int) -> Plane:
        """(sample, row, column) of a page in the output."""
        stack, values = self.stack, None
        for number in map(int, self._frames[index][self._frames[index] >= 0]):
            samples, planes = stack.series[stack.locate(number)[0]].samples, self._frame(number)
            new = np.array(planes)
            if samples.palette:
                return new
            if values is None:
                values = np.empty(
                    samples.shape, samples.dtype if self._new_type is None else new.dtype
                )
                if len(samples.places) < len(values):
                    values[:] = stored_samples(file, index, end_to_end=self._found.end_to_end)
            values[list(samples.places)] = new > 127 if values.dtype == bool else new
        if values is None:
            return stored_samples(file, index, end_to_end=self._found.end_to_end)
        return values

    def _kept(self) -> list[int]:
        """The pages of a stack that was trimmed or damaged."""
        held = np.flatnonzero(self._frames.max(axis=1) >= 0).tolist()
        if len(self.stack.series) == 1 or self._found.ome:
            return list(held)
        # Here a page's place gives its channel, so a black page stands for one that is lost.
        block = self._found.block
        return list(range(-(-(held[-1] + 1) // block) * block))

    def _description(self, file: Any, kept: Sequence[int] | None) -> bytes | None:
        found, text = self._found, description(file.pages.first)
        if found.ome:
            pages = found.pages + found.missing
            text = described(found.ome, self._name, pages, kept, self._beside)
            if text and self._new_type is not None:
                return with_pixel_type(text, self._new_type)
            return text
        if text and self.stack.depth and file.pages.first.is_imagej:
            text = tags.without_display_range(text)
        return tags.recounted(text, len(kept), found.block) if text and kept else text

    def _rewrite(self, file: Any, output: IO[bytes], kept: Sequence[int] | None) -> None:
        found, first = self._found, file.pages.first
        pages = range(found.pages) if kept is None else kept
        size = sum(len(series.pages) * series.samples.nbytes for series in self.stack.series)
        size *= 1 if self._new_type is None else self._new_type.itemsize
        large = file.is_bigtiff or tags.needs_bigtiff(len(pages), size)
        # ImageJ reads a plain stack's pixels in one run, without looking at the other pages.
        one_run = first.is_imagej and _is_plain(first) and MICRO_MANAGER_TAG not in first.tags
        trimmed = kept is not None and len(self.stack.series) == 1
        count = len(pages) if trimmed and scanimage.settings(file) else None
        with tifffile.TiffWriter(
            output, bigtiff=large, byteorder=file.byteorder, ome=False, shaped=False
        ) as writer:
            writer.filehandle.write(tags.scanimage_header(file, count))
            dtype = first.dtype if self._new_type is None else self._new_type
            black = np.zeros(self.stack.series[0].samples.shape, dtype)
            for place, index in enumerate(pages):
                try:
                    page = page_at(file, 0 if found.end_to_end else index)
                    values = self._values(file, index)
                except Exception:  # tifffile raises whatever a damaged number leads to
                    if not self._is_empty(index):
                        raise
                    page, values = first, black
                extra = self._tags(file, page, place, kept)
                for at, tag in enumerate(extra):
                    if count and tag[0] == tags.SOFTWARE:
                        text = tags.with_frame_count(tag[3].rstrip(b"\0"), count)
                        extra[at] = tags.text_tag(tags.SOFTWARE, text)
                _write_page(writer, page, values, extra, one_run=one_run)

    def _is_empty(self, index: int) -> bool:
        return index >= len(self._frames) or bool(self._frames[index].max() < 0)

    def _tags(
        self, file: Any, page: Any, place: int, kept: Sequence[int] | None
    ) -> list[tags.TagTuple]:
        """The page's tags. What the source's first page says of the whole goes on the new first."""
        first = file.pages.first
        extra = [t for t in tags.extra_tags(page) if kept is None or t[0] != tags.PAGE_NUMBER]
        if not (self._found.ome or first.is_imagej or self._found.is_one_array):
            return extra
        if place:
            of_the_whole = (tags.DESCRIPTION, *tags.IMAGEJ_TAGS) if page.index == 0 else ()
            return [tag for tag in extra if tag[0] not in of_the_whole]
        codes = {tag[0] for tag in extra}
        extra += [tag for tag in tags.extra_tags(first) if tag[0] not in codes]
        # Micro-Manager has a second description, for ImageJ.
        second = [tag for tag in extra if tag[0] == tags.DESCRIPTION][1:] if kept is None else []
        extra = [tag for tag in extra if tag[0] != tags.DESCRIPTION]
        if kept is not None or self.stack.depth:
            extra = [tag for tag in extra if tag[0] not in tags.IMAGEJ_TAGS]
            pages = range(self._found.pages) if kept is None else kept
            extra += tags.imagej_tags(file, pages, ranges=not self.stack.depth)
        text = self._description(file, kept)
        return [*([tags.text_tag(tags.DESCRIPTION, text)] if text else []), *second, *extra]


def _write_page(
    writer: Any, page: Any, values: Plane, extra: list[tags.TagTuple], *, one_run: bool
) -> None:
    """With a pyramid of as many levels as `page` has, made from the new values."""
    arguments = tags.meaning(page, palette_as_rgb=len(values) > page.samplesperpixel)
    arguments |= tags.storage(page, values.dtype) | {"software": False, "metadata": None}
    if values.dtype.kind == "f" or values.itemsize != page.dtype.itemsize:
        arguments = tags.without_palette(arguments)
    if len(values) > 1:
        arguments["planarconfig"] = "separate" if _is_planar(page) else "contig"

    def laid_out(samples: Plane) -> Plane:
        if len(samples) == 1:
            return samples[0]
        return samples if _is_planar(page) else np.moveaxis(samples, 0, -1)

    levels = _levels(page)
    writer.write(
        laid_out(values),
        extratags=extra,
        subfiletype=page.subfiletype & 0b11,
        subifds=len(levels) or None,
        contiguous=one_run,
        **arguments,
    )
    arguments.pop("resolution", None)
    for size in levels:
        writer.write(laid_out(_reduced(values, size)), subfiletype=1, **arguments)


def _levels(page: Any) -> list[tuple[int, int]]:
    """The sizes of the reduced pictures under a page."""
    with suppress(Exception):  # they may be damaged in any way
        return [(level.imagewidth, level.imagelength) for level in page.pages or ()]
    return []


def _reduced(values: Plane, size: tuple[int, int]) -> Plane:
    import cv2

    means = np.array(
        [cv2.resize(v.astype(float), size, interpolation=cv2.INTER_AREA) for v in values]
    )
    return (means if values.dtype.kind == "f" else np.rint(means)).astype(values.dtype)


def _is_planar(page: Any) -> bool:
    return bool(page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1)


def _is_plain(page: Any) -> bool:
    """Whether the values lie in strips just as they lie in memory, and have no reduced copies."""
    return (
        page.compression == COMPRESSION.NONE
        and page.bitspersample in (8, 16, 32, 64)
        and page.fillorder == page.predictor == 1
        and not (page.is_tiled or page.subifds)
    )


def _lost_in_rewriting(page: Any) -> list[str]:
    lost = [f"the {tag.name.removesuffix('Tag')} tag" for tag in tags.pointer_tags(page)]
    return lost + ["Micro-Manager's header and index"] * (MICRO_MANAGER_TAG in page.tags)
