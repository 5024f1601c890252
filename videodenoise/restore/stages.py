"""The repairs as stages. They change a frame's stored planes, ahead of all that measures noise.

Their arithmetic is imported when they run, since OpenCV is slow to load.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from videodenoise.colour import to_stored, to_working
from videodenoise.compute.pairing import paired
from videodenoise.compute.threads import Workers
from videodenoise.footage.bars import between_bars, picture_floats
from videodenoise.footage.repeats import with_stored
from videodenoise.frame import Frame, Layout
from videodenoise.restore import DUST_RADIUS, FLICKER_RADIUS, HOT_PIXEL_RADIUS
from videodenoise.restore.blemish import Infill, Scan
from videodenoise.settings import Settings
from videodenoise.stage import Frames, Stage


def repair_stages(settings: Settings) -> list[Stage]:
    """Those that are asked for. They follow the stages that find repeats, cuts and bars."""
    asked = (
        (settings.hot_pixels, RemoveHotPixels),
        (settings.deflicker or settings.restore, RemoveFlicker),
        (settings.dust or settings.restore, RemoveDust),
    )
    return [stage() for is_asked, stage in asked if is_asked]


class RemoveHotPixels(Stage):
    name, radius, float_frames = "hot pixels", HOT_PIXEL_RADIUS, 24 + HOT_PIXEL_RADIUS

    def run(self, frames: Frames, workers: Workers) -> Frames:
        from videodenoise.restore.hot_pixels import remove_hot_pixels

        def infills(fed: Frames) -> Iterator[list[Infill]]:
            return remove_hot_pixels(to_working(f.stored, _unmixed(f.layout)) for f in fed)

        return (_mended(*pair) for pair in paired(frames, infills))


class RemoveDust(Stage):
    name, radius, float_frames = "dust", DUST_RADIUS, 40

    def run(self, frames: Frames, workers: Workers) -> Frames:
        from videodenoise.restore.dust.stage import remove_dust

        def scan(frame: Frame) -> Scan:
            planes = to_working(frame.stored, _unmixed(frame.layout))
            luma = (
                (planes[0] + planes[1] + planes[2]) / 3
                if frame.layout.colour == "rgb"
                else planes[0]
            )
            return Scan(planes, luma, frame.starts_shot)

        pairs = paired(frames, lambda fed: remove_dust(map(scan, fed), workers))
        return (_mended(*pair) for pair in pairs)


class RemoveFlicker(Stage):
    name, radius, float_frames = "flicker", FLICKER_RADIUS, 4

    def run(self, frames: Frames, workers: Workers) -> Frames:
        from videodenoise.restore.flicker.stage import remove_flicker

        for frame, light in paired(frames, lambda fed: remove_flicker(map(picture_floats, fed))):
            stored = frame.stored
            if light.amounts.any():
                stored = tuple(plane.copy() for plane in stored)
                inner = between_bars(stored, frame.bars)
                lit = to_stored(light.applied(picture_floats(frame)), inner, frame.layout)
                for plane, values in zip(inner, lit, strict=True):
                    plane[...] = values
            yield replace(
                with_stored(frame, stored), repairs=replace(frame.repairs, gain=light.gain)
            )


def _unmixed(layout: Layout) -> Layout:
    """One under which R, G and B are only scaled, so that a pixel can change in one of them."""
    return replace(layout, colour="yuv") if layout.colour == "rgb" else layout


def _mended(frame: Frame, infills: list[Infill]) -> Frame:
    planes, earlier, grey = (
        list(frame.stored),
        frame.repairs.pixels,
        Layout("grey", frame.layout.peak),
    )
    pixels = np.zeros(planes[0].shape, bool) if earlier is None else earlier
    for index, (rows, columns, values) in enumerate(infills):
        if len(values):
            plane = planes[index] = planes[index].copy()
            plane[rows, columns] = to_stored((values,), (plane[rows, columns],), grey)[0]
            down, across = np.rint(np.divide(pixels.shape, plane.shape)).astype(int)
            y, x = rows * down, columns * across  # a chroma sample is marked by its first pixel
            pixels[y.clip(max=len(pixels) - 1), x.clip(max=pixels.shape[1] - 1)] = True
    return replace(with_stored(frame, tuple(planes)), repairs=replace(frame.repairs, pixels=pixels))
