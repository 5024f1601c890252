"""The repairs that come ahead of the denoising, applied to stored planes.

Everything after them sees repaired footage: the noise is measured on it, and `keep_grain` puts
back no dust. The stages are imported when they are asked for, since OpenCV is slow to load.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from videodenoise.colour import to_stored, to_working
from videodenoise.compute.pairing import paired
from videodenoise.compute.threads import Workers
from videodenoise.engine import footage
from videodenoise.engine.bars import BAR_RADIUS, between_bars, mark_bars
from videodenoise.engine.footage import DistinctPicture, like_first, trim_lead
from videodenoise.frame import Layout, Planes, Repairs
from videodenoise.restore import DUST_RADIUS, FLICKER_RADIUS, HOT_PIXEL_RADIUS
from videodenoise.restore.blemish import Infill, Scan
from videodenoise.settings import Settings

Pictures = Iterator[DistinctPicture]

# Float planes alive for hot pixels, flicker and dust, besides one for each frame of their radii.
_PLANES = 24, 4, 40


def _asked(settings: Settings) -> tuple[bool, bool, bool]:
    film = settings.restore
    return settings.hot_pixels, settings.deflicker or film, settings.dust or film


def _radii(settings: Settings) -> list[int]:
    radii = HOT_PIXEL_RADIUS, FLICKER_RADIUS + BAR_RADIUS, DUST_RADIUS
    return [radius * on for radius, on in zip(radii, _asked(settings), strict=True)]


def repair_radius(settings: Settings) -> int:
    """Distinct pictures each way on which a repaired one depends, besides those that find cuts."""
    return sum(_radii(settings))


def repair_planes(settings: Settings) -> int:
    """About how many float planes the repairs hold."""
    held = (planes * on for planes, on in zip(_PLANES, _asked(settings), strict=True))
    return sum(held) + repair_radius(settings)


def repaired(
    pictures: Pictures, layout: Layout, settings: Settings, workers: Workers, keep: int
) -> Pictures:
    """Repair the pictures and mark their cuts. Of the lead-in, only the last `keep` are right."""
    hot, flicker, dust = _radii(settings)
    for_cuts = keep + dust + footage.CUT_RADIUS
    if hot:
        pictures = without_hot_pixels(trim_lead(pictures, for_cuts + flicker + hot)[1], layout)
    if flicker:
        pictures = without_flicker(pictures, layout, for_cuts)
    pictures = footage.mark_cuts(pictures)  # only now, since flicker looks like cuts
    if dust:
        pictures = without_dust(trim_lead(pictures, keep + dust)[1], layout, workers)
    return pictures


def without_hot_pixels(pictures: Pictures, layout: Layout) -> Pictures:
    from videodenoise.restore.hot_pixels import remove_hot_pixels

    def stage(fed: Pictures) -> Iterator[list[Infill]]:
        return remove_hot_pixels(to_working(p.stored, _unmixed(layout)) for p in fed)

    return (_mended(*pair, layout) for pair in paired(pictures, stage))


def without_dust(pictures: Pictures, layout: Layout, workers: Workers) -> Pictures:
    from videodenoise.restore.dust.stage import remove_dust

    def scan(picture: DistinctPicture) -> Scan:
        planes = to_working(picture.stored, _unmixed(layout))
        luma = (planes[0] + planes[1] + planes[2]) / 3 if layout.colour == "rgb" else planes[0]
        return Scan(planes, luma, picture.starts_shot)

    pairs = paired(pictures, lambda fed: remove_dust(map(scan, fed), workers))
    return (_mended(*pair, layout) for pair in pairs)


def without_flicker(pictures: Pictures, layout: Layout, keep: int) -> Pictures:
    """Black bars are left out. All but the last `keep` pictures of the lead-in are dropped."""
    from videodenoise.restore.flicker.stage import Relighting, remove_flicker

    def stage(fed: Pictures) -> Iterator[Relighting]:
        return remove_flicker(to_working(between_bars(p.stored, p.bars), layout) for p in fed)

    spare, pictures = trim_lead(pictures, keep + FLICKER_RADIUS + BAR_RADIUS)
    measured = paired(pictures, lambda fed: paired(mark_bars(fed, layout), stage))
    for picture, (framed, light) in itertools.islice(measured, max(spare - keep, 0), None):
        stored = picture.stored
        if light.amounts.any():
            stored = tuple(plane.copy() for plane in stored)
            inner = between_bars(stored, framed.bars)
            lit = to_stored(light.applied(to_working(inner, layout)), inner, layout)
            for plane, values in zip(inner, lit, strict=True):
                plane[...] = values
        yield _changed(picture, stored, replace(picture.repairs, gain=light.gain), layout)


def _unmixed(layout: Layout) -> Layout:
    """One under which R, G and B are only scaled, so that a pixel can change in one of them."""
    return replace(layout, colour="yuv") if layout.colour == "rgb" else layout


def _mended(picture: DistinctPicture, infills: list[Infill], layout: Layout) -> DistinctPicture:
    planes, earlier = list(picture.stored), picture.repairs.pixels
    pixels = np.zeros(planes[0].shape, bool) if earlier is None else earlier
    for index, (rows, columns, values) in enumerate(infills):
        if len(values):
            plane = planes[index] = planes[index].copy()
            old = plane[rows, columns]
            plane[rows, columns] = to_stored((values,), (old,), Layout("grey", layout.peak))[0]
            down, across = np.rint(np.divide(pixels.shape, plane.shape)).astype(int)
            y, x = rows * down, columns * across  # a chroma sample is marked by its first pixel
            pixels[y.clip(max=len(pixels) - 1), x.clip(max=pixels.shape[1] - 1)] = True
    return _changed(picture, tuple(planes), replace(picture.repairs, pixels=pixels), layout)


def _changed(
    picture: DistinctPicture, stored: Planes, repairs: Repairs, layout: Layout
) -> DistinctPicture:
    repeats = (like_first(stored, picture.stored, own, layout) for own in picture.frames[1:])
    return replace(picture, frames=[stored, *repeats], repairs=repairs)
