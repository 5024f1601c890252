"""Reading TIFF stacks a page at a time, with their values as they are."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane
from videodenoise.media.clip import DEFAULT_RATE, Clip, Picture
from videodenoise.media.orientation import ORIENTATION_TAG, display_matrix
from videodenoise.media.read.stills.series import SeriesSource, float_white
from videodenoise.media.read.stills.tiff.arrangement import arrange
from videodenoise.media.read.stills.tiff.pages import PageSamples, open_tiff, page_at, pictures_in
from videodenoise.quality.float_scale import spread_over


@dataclass(frozen=True)
class PageSeries:
    pages: Plane  # their numbers, in order of time
    samples: PageSamples


class TiffStack(SeriesSource):
    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        try:
            with open_tiff(path) as file:
                self._describe(file, path)
        except (DenoiseError, PermissionError):
            raise
        except Exception as error:  # tifffile raises whatever a damaged number leads to
            raise DenoiseError(
                f"{path}: this TIFF is damaged or of a kind that cannot be read; "
                "save it again as a plain or Deflate-compressed TIFF"
            ) from error

    def _describe(self, file: Any, path: Path) -> None:
        found = self.arrangement = arrange(file, path)
        intensities = file.is_imagej or file.is_lsm or found.ome is not None
        self.series: list[PageSeries] = []
        for pages in found.series:
            page = page_at(file, 0 if found.end_to_end else int(pages[0]))
            pictures = pictures_in(path, page, channels=found.channels, intensities=intensities)
            self.series += [PageSeries(pages, samples) for samples in pictures]
        self._clips: dict[PageSamples, Clip] = {}
        for series in self.series:
            if series.samples not in self._clips:
                self._clips[series.samples] = self._clip(file, series)
        self.clip = self.series_clip(0)
        self.clip = replace(self.clip, unkept=_only_in_tiff(file))
        self._count([len(series.pages) for series in self.series])
        self.notes = self._without_time()
        if found.previews and not file.is_lsm:
            count = len(found.previews)
            self.notes += [f"{path}: its pages of reduced size ({count}) are not denoised"]

    def _clip(self, file: Any, series: PageSeries) -> Clip:
        samples, rate = series.samples, _rate(file)
        first = samples.planes(file, int(series.pages[0]), end_to_end=self.arrangement.end_to_end)
        clip = Clip(samples.shape[2], samples.shape[1], samples.format, "tiff", rate, 1 / rate)
        orientation = file.pages.first.tags.valueof(ORIENTATION_TAG)
        clip = replace(clip, display_matrix=display_matrix(orientation))
        if not self._clips:
            self.first_planes = first
        if file.pages.first.tags.valueof(262) == PHOTOMETRIC.MINISWHITE:
            clip = replace(clip, white_is_zero=samples.format.colour == "grey")
        if samples.format.kind == "f":
            later = self._later(file, series)
            clip = replace(clip, white=float_white(first[0], later, is_tiff=True))
        return clip

    def _later(self, file: Any, series: PageSeries) -> Iterator[Plane]:
        end_to_end = self.arrangement.end_to_end
        for page in spread_over(series.pages.tolist())[1:]:
            with suppress(Exception):  # damage is counted with the frames
                yield series.samples.planes(file, page, end_to_end=end_to_end)[0]

    def series_clip(self, series: int) -> Clip:
        return self._clips[self.series[series].samples]

    def _read(self, first: int) -> Iterator[Picture | int]:
        end_to_end = self.arrangement.end_to_end
        with open_tiff(self.files[0]) as file:
            for number in range(first, self.clip.frames or 0):
                index, place = self.locate(number)
                series = self.series[index]
                try:
                    page = int(series.pages[place])
                    planes = series.samples.planes(file, page, end_to_end=end_to_end)
                except Exception:  # as above
                    yield 1
                else:
                    yield Picture(planes, number, 1, series=index)
        yield self.arrangement.missing


def _only_in_tiff(file: Any) -> tuple[str, ...]:
    page = file.pages.first
    described = page.description and not page.description.startswith('{"shape"')
    found = {
        "the TIFF description": described,
        "the look-up table": page.colormap is not None,
        "the colour profile": 34675 in page.tags,
        "the mark of premultiplied alpha": EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
    }
    return tuple(what for what, present in found.items() if present)


def _rate(file: Any) -> Fraction:
    settings = file.imagej_metadata or {}
    with suppress(TypeError, ValueError, ZeroDivisionError):
        rate = 1 / settings["finterval"] if settings.get("finterval") else settings.get("fps", 0)
        if math.isfinite(rate) and rate > 0:
            return Fraction(rate).limit_denominator(1001) or DEFAULT_RATE
    return DEFAULT_RATE
