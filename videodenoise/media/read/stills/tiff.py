"""Reading TIFF stacks a page at a time, with their values and calibration as they are."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import DEFAULT_RATE, Clip, Picture
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.source import NumberedSource, check_size

# tifffile logs each oddity of a damaged file; we say what came of them in one line.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

# Tags that say how one file's bytes are laid out, or that tifffile takes as arguments.
_OWN_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 270, 273, 277, 278, 279, 280, 281, 282, 283, 284),
    *(296, 297, 305, 317, 320, 322, 323, 324, 325, 330, 338, 339, 340, 341, 347, 530, 531, 532),
}
# Tags that hold positions in the file (Exif, GPS, MetaMorph, LSM), which a copy would make wrong.
_POINTERS = {34665, 34853, 40965, 33628, 34412}
# Floats up to here are on a 0-1 scale with some highlights; beyond it they are counts.
_BRIGHTEST_UNIT = 4.0


@dataclass(frozen=True)
class TiffTags:
    """What a new file needs in order to mean the same as the old one."""

    arguments: dict[str, Any] = field(default_factory=dict)  # for tifffile's `write`
    description: bytes | None = None
    byteorder: Any = "<"
    shape: tuple[int, ...] = ()  # of the stack, without a page's own axes
    axes: str = ""

    @property
    def is_hyperstack(self) -> bool:
        return sum(length > 1 for length in self.shape) > 1

    def page_order(self) -> Plane:
        """Pages as frames: each channel's and slice's whole time series, one after another."""
        pages = np.arange(math.prod(self.shape)).reshape(self.shape)
        along = [self.axes.index(axis) for axis in "TZ" if axis in self.axes]
        return np.moveaxis(pages, along[0] if along else 0, -1).ravel()


class TiffStack(NumberedSource):
    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        try:
            with tifffile.TiffFile(path) as file:
                self._describe(file)
                first = self._page(file, 0)
        except (DenoiseError, PermissionError):
            raise
        except Exception as error:  # tifffile raises whatever a damaged number leads to
            raise DenoiseError(
                f"{path}: this TIFF is damaged or of a kind that cannot be read; "
                "save it again as a plain or Deflate-compressed TIFF"
            ) from error
        if self.clip.format.kind == "f":
            brightest = float(np.abs(np.nan_to_num(first[0], posinf=0, neginf=0)).max())
            if brightest > _BRIGHTEST_UNIT:
                self.clip = replace(self.clip, white=255.0 if brightest <= 512 else 65535.0)

    def _describe(self, file: Any) -> None:
        page, series = file.pages.first, file.series[0]
        check_size(self.name, page.imagewidth, page.imagelength)
        samples, photometric = page.samplesperpixel, PHOTOMETRIC(page.photometric).name
        kind: Any = page.dtype.kind.replace("b", "u")
        colour = samples >= 3 and (photometric == "RGB" or page.compression == COMPRESSION.JPEG)
        if samples > (4 if colour else 2) or page.imagedepth > 1 or kind not in "uif":
            raise DenoiseError(
                f"{self.name}: its pixels are neither grey nor RGB; convert it first"
            )
        # An ImageJ stack's palette is a look-up table over intensities, and stays one.
        self._palette = page.colormap if photometric == "PALETTE" and not file.is_imagej else None
        rgb = colour or self._palette is not None
        bits = 8 if self._palette is not None else 8 * page.dtype.itemsize
        form = PixelFormat("rgb" if rgb else "grey", bits, alpha=samples in (2, 4), kind=kind)

        shape = series.shape[: series.ndim - page.ndim]
        axes, pages = series.axes[: len(shape)], len(file.pages)
        # ImageJ lists only the first page of a stack over 4 GB; the rest follow it end to end.
        self._contiguous = series.dataoffset if pages == 1 < math.prod(shape) else None
        if self._contiguous is None and (math.prod(shape) != pages or not shape):
            shape, axes = (pages,), "T"
        settings = file.imagej_metadata or {}
        self._promised = int(settings.get("images", 0))
        self.tags = TiffTags(self._arguments(file), _description(file), file.byteorder, shape, axes)
        self._order = self.tags.page_order()
        interval = settings.get("finterval")
        stated = 1 / interval if isinstance(interval, float | int) and interval > 0 else None
        rate = Fraction(stated or settings.get("fps") or 0).limit_denominator(1001) or DEFAULT_RATE
        unkept = [f"the {tag.name} tag" for tag in page.tags if tag.code in _POINTERS]
        self.clip = Clip(page.imagewidth, page.imagelength, form, "tiff", rate, 1 / rate)
        self.clip = replace(self.clip, frames=len(self._order), counted=True, unkept=tuple(unkept))

    def _arguments(self, file: Any) -> dict[str, Any]:
        page = file.pages.first
        tags = page.tags
        extra = [
            (*tag.astuple()[:4], True) for tag in tags if tag.code not in _OWN_TAGS | _POINTERS
        ]
        arguments = {"extratags": extra, "software": page.software or False}
        if "XResolution" in tags and "YResolution" in tags:
            across, down = tags["XResolution"].value, tags["YResolution"].value
            if across[1] and down[1]:
                arguments |= {"resolution": (across, down), "resolutionunit": page.resolutionunit}
        if PHOTOMETRIC(page.photometric).name == "MINISWHITE":
            arguments["photometric"] = "miniswhite"
        if page.colormap is not None and self._palette is None:
            if page.photometric == PHOTOMETRIC.PALETTE:
                arguments |= {"colormap": page.colormap, "photometric": page.photometric}
            else:  # ImageJ's look-up table for deeper grey, which tifffile's argument refuses
                extra.append((*tags["ColorMap"].astuple()[:4], True))
        if page.extrasamples:
            arguments["extrasamples"] = page.extrasamples
        return arguments

    def _read(self, first: int) -> Iterator[Picture | int]:
        with tifffile.TiffFile(self.files[0]) as file:
            for number in range(first, len(self._order)):
                try:
                    planes = self._page(file, int(self._order[number]))
                except DenoiseError:
                    raise
                except Exception:  # as above
                    yield 1
                else:
                    yield Picture(planes, number, 1)
        yield max(0, self._promised - len(self._order))

    def _page(self, file: Any, index: int) -> Planes:
        page = file.pages.first if self._contiguous else file.pages.get(index)
        check_size(self.name, page.imagewidth, page.imagelength)
        if page.dtype != file.pages.first.dtype or page.ndim != file.pages.first.ndim:
            raise DenoiseError(f"{self.name}: page {index + 1} differs in type; split the stack")
        channels_first = page.axes.startswith("S")
        if self._contiguous:
            file.filehandle.seek(self._contiguous + index * page.nbytes)
            stored = np.frombuffer(
                file.filehandle.read(page.nbytes), file.byteorder + page.dtype.char
            )
            values = stored.reshape(page.shape)
        elif _can_decompress(page):
            values = page.asarray(maxworkers=1)
        else:
            return self._page_by_opencv(index)
        if self._palette is not None:
            shift = 8 if self._palette.max() > 255 else 0
            values, channels_first = (self._palette >> shift)[:, values], True
        if values.ndim == 3 and not channels_first:
            values = np.moveaxis(values, -1, 0)
        planes = values if values.ndim == 3 else [values]
        return tuple(np.ascontiguousarray(plane, self.clip.format.dtype) for plane in planes)

    def _page_by_opencv(self, index: int) -> Planes:
        """tifffile leaves LZW and JPEG to a large optional package; OpenCV has both."""
        import cv2

        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        flags = cv2.IMREAD_UNCHANGED
        values = cv2.imreadmulti(str(self.files[0]), index, 1, flags=flags)[1][0]
        order = (2, 1, 0, 3)[: len(self.clip.shapes)]
        planes = [values] if values.ndim == 2 else [values[..., channel] for channel in order]
        if len(planes) != len(order) or values.dtype != self.clip.format.dtype:
            raise ValueError("OpenCV changed the page's type")
        return tuple(np.ascontiguousarray(plane) for plane in planes)


def _can_decompress(page: Any) -> bool:
    built_in = ("NONE", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA")
    return COMPRESSION(page.compression).name in built_in and page.predictor in (1, 2)


def _description(file: Any) -> bytes | None:
    """As stored: it may be in any encoding."""
    tag = file.pages.first.tags.get("ImageDescription")
    return None if tag is None else bytes(tag.astuple()[3]).rstrip(b"\0")
