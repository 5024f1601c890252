"""Which pages of a TIFF follow one another in time, by each program's way of saying so.

tifffile's `series` holds an object for every page, opens the other files of a set, and takes
quadratic time on a plain stack. It is asked only about vendors' formats.
"""

import json
import math
import re
import struct
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.frame import Plane
from videodenoise.media.read.stills.series import MAX_CHANNELS
from videodenoise.media.read.stills.tiff import scanimage
from videodenoise.media.read.stills.tiff.ome import OmeDescription, is_ome
from videodenoise.media.read.stills.tiff.pages import description, page_at

# Axes by tifffile's letters: those of unknown meaning, and those that are never time.
_UNNAMED_AXES = "QI"
_NON_TIME_AXES = "CZRMPAHELVS"
_VENDORS = ("lsm", "fluoview", "stk", "sis", "qpi")
MICRO_MANAGER_TAG = 51123
_MICRO_MANAGER = re.compile(r"(Channel|Slice|Position)Index")
_METAMORPH = re.compile(r'id="(?:_IllumSetting_|stage-label)"[^>]*value="([^"]*)"')


@dataclass(frozen=True)
class Arrangement:
    series: Sequence[Plane]  # page numbers, in order of time
    pages: int
    missing: int = 0  # pages that are promised and are not there
    end_to_end: bool = False  # only the first page is listed, as in an ImageJ stack over 4 GB
    block: int = 1  # pages for each step along the outermost axis
    channels: bool = False  # a page's samples are channels, though it may call them RGB
    is_one_array: bool = False  # whose shape the first page states
    is_imagej: bool = False
    ome: OmeDescription | None = None
    previews: Sequence[int] = ()  # pages of reduced size


def arrange(file: Any, path: Path) -> Arrangement:
    first, pages = file.pages.first, len(file.pages)
    text = description(first)
    if text and is_ome(text):
        with suppress(ValueError):
            return _ome(file, OmeDescription(text, path), pages)
    if first.is_imagej and MICRO_MANAGER_TAG not in first.tags:
        return replace(_imagej(file, pages), is_imagej=True)
    if stated := scanimage.settings(file):
        return Arrangement(_grouped(scanimage.page_series(stated, pages)), pages)
    if any(getattr(file, f"is_{vendor}") for vendor in _VENDORS):
        return _vendor(file, pages)
    return _page_by_page(file, pages)


def _ome(file: Any, ome: OmeDescription, pages: int) -> Arrangement:
    if pages == 1:
        return Arrangement([np.zeros(1, int)], pages, ome=ome)
    listed: Plane = np.fromiter(ome.planes(pages), np.dtype((np.int64, 5)))
    here = listed[(listed[:, 4] >= 0) & (listed[:, 4] < pages)]
    here = here[np.unique(here[:, 4], return_index=True)[1]]
    if not len(here):
        return Arrangement(_page_by_page(file, pages).series, pages, ome=ome)
    here = here[np.argsort(here[:, 3], kind="stable")]
    here[:, 3] %= np.array(ome.steps_within_time())[here[:, 0]]
    keys = np.unique(here[:, :4], axis=0, return_inverse=True)[1].ravel()
    series = sorted((here[rows, 4] for rows in _grouped(keys)), key=lambda indices: indices[0])
    rest = _page_by_page(file, pages, np.setdiff1d(np.arange(pages), here[:, 4]).tolist())
    missing = int((listed[:, 4] >= pages).sum())
    return Arrangement([*series, *rest.series], pages, missing, ome=ome, previews=rest.previews)


def _imagej(file: Any, pages: int) -> Arrangement:
    stated, first = file.imagej_metadata, file.pages.first
    names = {"C": "channels", "Z": "slices", "T": "frames"}
    sizes = {axis: max(1, int(stated.get(name, 1))) for axis, name in names.items()}
    images = int(stated.get("images", pages))
    channels = first.samplesperpixel > 1 and sizes["C"] == first.samplesperpixel
    channels = channels and images != math.prod(sizes.values())
    if channels:  # as Bio-Formats writes them
        sizes["C"] = 1
    order = str(stated.get("order")).upper()[::-1]
    axes = order if sorted(order) == sorted("CZT") else "TZC"
    shape = tuple(sizes[axis] for axis in axes)
    if sizes["T"] == 1:
        # ImageJ calls any stack's pictures slices, and tifffile by default calls them channels.
        coloured = stated.get("mode") in ("composite", "color")
        if sizes["Z"] == 1 and (sizes["C"] == 1 or (sizes["C"] > MAX_CHANNELS and not coloured)):
            shape, axes = (max(images, pages),), "T"
        elif "spacing" not in stated or "finterval" in stated:
            axes = axes.translate(str.maketrans("TZ", "ZT"))
    return _grid(file, pages, shape, axes, channels=channels and first.photometric != 2)


def _vendor(file: Any, pages: int) -> Arrangement:
    series, first = file.series[0], file.pages.first
    page_axes = series.axes.index("Y") - first.axes.startswith("S")
    shape, axes = series.shape[:page_axes], series.axes[:page_axes]
    if file.is_stk:  # MetaMorph gives even a time series a distance between planes
        axes = "T" * len(shape)
    if pages == 1:
        return _grid(file, pages, shape, axes, channels=file.is_lsm)
    numbers = np.array([page.index for page in series.pages])
    if len(numbers) != math.prod(shape):
        return _page_by_page(file, pages)
    found = [numbers[indices] for indices in _along_time(shape, axes, len(numbers))]
    previews = np.setdiff1d(np.arange(pages), numbers).tolist()
    return Arrangement(found, pages, channels=file.is_lsm, previews=previews)


def _grid(
    file: Any, pages: int, shape: tuple[int, ...], axes: str, *, channels: bool
) -> Arrangement:
    """Of a file whose pages are one array."""
    first, promised = file.pages.first, math.prod(shape)
    end_to_end = pages < promised and bool(first.is_final) and _has_no_entries_within(file, pages)
    if end_to_end:
        pages = min(promised, (file.filehandle.size - first.dataoffsets[0]) // first.nbytes)
    block = math.prod([size for size in shape if size > 1][1:])
    series = _along_time(shape, axes, pages)
    missing = max(0, promised - pages)
    return Arrangement(series, pages, missing, end_to_end, block, channels, is_one_array=True)


def _has_no_entries_within(file: Any, pages: int) -> bool:
    """Whether the pixels run on after the first page's, with the other pages' tags at the end."""
    first = file.pages.first
    if first.offset > first.dataoffsets[0]:
        return False
    with suppress(Exception):  # the file may be cut short within those tags
        if pages > 1:
            return bool(page_at(file, 1).dataoffsets[0] == first.dataoffsets[0] + first.nbytes)
    return True


def _along_time(shape: tuple[int, ...], axes: str, pages: int) -> list[Plane]:
    """The series of an array's first `pages` pages."""
    page = np.arange(pages)
    candidates = [index for index, axis in enumerate(axes) if axis not in _NON_TIME_AXES]
    if not candidates:
        return _grouped(page % math.prod(shape))
    time = max(candidates, key=lambda i: (axes[i] == "T", axes[i] in _UNNAMED_AXES, shape[i], -i))
    inner = math.prod(shape[time + 1 :])
    outer = page // (inner * shape[time]) % math.prod(shape[:time])
    return _grouped(outer * inner + page % inner)


def _grouped(keys: Plane) -> list[Plane]:
    """The places of each key, by rising key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _page_by_page(file: Any, pages: int, numbers: Iterable[int] | None = None) -> Arrangement:
    """Pages are one series if they are alike, unless one describes an array that it begins."""
    series: dict[Hashable, list[int]] = defaultdict(list)
    arrays: list[Plane] = []
    previews: list[int] = []
    key: Hashable = None
    end = 0
    for number in range(pages) if numbers is None else numbers:
        if number < end:
            continue
        with suppress(Exception):  # a damaged page counts as one of the last page's series
            page = page_at(file, number)
            if page.is_reduced and number:
                previews.append(number)
                continue
            if numbers is None and (array := _stated_array(page)):
                shape, axes, channels = array
                if number == 0 and math.prod(shape) >= pages:
                    return _grid(file, pages, shape, axes, channels=channels)
                if math.prod(shape) > 1:
                    end = min(pages, number + math.prod(shape))
                    arrays += [number + run for run in _along_time(shape, axes, end - number)]
                    continue
            if page.dtype is not None and page.size:
                key = page.shaped, page.dtype, page.photometric, _stated_place(page)
        series[key].append(number)
    found = sorted([*arrays, *map(np.array, series.values())], key=lambda indices: indices[0])
    missing = int(numbers is None and _lists_a_further_page(file, pages))
    return Arrangement(found, pages, missing, previews=previews)


def _lists_a_further_page(file: Any, pages: int) -> bool:
    """Whether the last page links to one past the file's end. How many followed is unknown."""
    form, handle = file.tiff, file.filehandle
    with suppress(Exception):  # a last page that is itself damaged is counted when it is read
        start = page_at(file, pages - 1).offset
        handle.seek(start)
        (tags,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
        handle.seek(start + form.tagnosize + tags * form.tagsize)
        (link,) = struct.unpack(form.offsetformat, handle.read(form.offsetsize))
        return bool(link + form.tagnosize + form.tagsize > handle.size)
    return False


def _stated_array(page: Any) -> tuple[tuple[int, ...], str, bool] | None:
    """From tifffile's description: the axes that run over pages, and if samples are channels."""
    if not page.description.startswith('{"shape"'):
        return None
    stated = json.loads(page.description)
    shape = tuple(int(size) for size in stated["shape"])
    axes = str(stated.get("axes", "")).upper()
    axes = axes if len(axes) == len(shape) else "Q" * len(shape)
    for split in range(len(shape)):
        if math.prod(shape[split:]) == page.size and min(shape) > 0:
            return shape[:split], axes[:split], page.axes[0] == "S" and "C" in axes[split:]
    return None


def _stated_place(page: Any) -> Hashable:
    """The channel and position that Micro-Manager and MetaMorph write on each page."""
    stated = page.tags.valueof(MICRO_MANAGER_TAG)
    if isinstance(stated, dict):
        return tuple(
            sorted((key, str(stated[key])) for key in filter(_MICRO_MANAGER.fullmatch, stated))
        )
    return tuple(_METAMORPH.findall(page.description))
