"""Reading one layer of an OpenEXR file."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from videodenoise.errors import DenoiseError
from videodenoise.frame import Planes
from videodenoise.media.clip import DEFAULT_RATE, FULL_RANGE, RGB_MATRIX, Clip, Colour
from videodenoise.media.losses import listed
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.read.stills.exr_header import ExrFile, ExrLayer
from videodenoise.media.read.stills.silence import library_silenced
from videodenoise.media.source import check_size

_LINEAR = 8  # H.273's code for the transfer


@contextmanager
def opened(path: Path) -> Iterator[ExrFile]:
    """Whatever damage leads to, here or in the caller's block, becomes one error."""
    try:
        yield ExrFile.of(path.read_bytes())
    except (ValueError, LookupError, RuntimeError, StopIteration, struct.error) as error:
        raise DenoiseError(
            f"{path}: it is not an OpenEXR file, or too damaged to decode; render or copy it again"
        ) from error


def decoded(file: ExrFile) -> Any:
    """OpenEXR's object, with every part and channel."""
    data = io.BytesIO(bytes(file.bare()))
    with library_silenced():
        pixels = OpenEXR.File(data, separate_channels=True)
    if len(pixels.parts) != len(file.parts):
        raise ValueError("a part does not decode")
    return pixels


def read_exr(path: Path, layer: ExrLayer | None = None) -> tuple[Planes, Clip]:
    """The data window of a layer, by default the main one."""
    with opened(path) as file:
        if any(map(file.is_deep, range(len(file.parts)))):
            raise DenoiseError(f"{path}: it holds deep pixels; flatten it first")
        for part in range(len(file.parts)):
            check_size(str(path), *file.window(part)[2:])
        layer = layer or file.main_layer()
        channels = decoded(file).parts[layer.part].channels
        planes = tuple(np.array(channels[name].pixels, np.float32) for name in layer.channels)
        form = PixelFormat.of_channels(len(planes), 16 if layer.half else 32, "f")
        rate, (height, width) = file.rate or DEFAULT_RATE, planes[0].shape
        (aspect,) = struct.unpack("<f", file.parts[layer.part][b"pixelAspectRatio"][1])
        tags = Colour(FULL_RANGE, RGB_MATRIX, transfer=_LINEAR)
        clip = Clip(width, height, form, "exr", rate, 1 / rate, colour=tags)
        return planes, replace(clip, pixel_aspect=Fraction(aspect).limit_denominator(1000) or None)


def display_window(path: Path) -> tuple[int, int, int, int]:
    """Its width and height, and where the main layer's data starts within it."""
    with opened(path) as file:
        left, top, width, height = file.window(0, b"displayWindow")
        data_left, data_top = file.window(file.main_layer().part)[:2]
    check_size(str(path), width, height)
    return width, height, data_left - left, data_top - top


def in_display_window(planes: Planes, path: Path) -> Planes:
    """The main layer as a viewer shows it: black where there is no data, and without overscan."""
    width, height, across, down = display_window(path)
    shown = np.zeros((len(planes), height, width), np.float32)
    for canvas, plane in zip(shown, planes, strict=True):
        inside = plane[max(0, -down) :, max(0, -across) :]
        room = canvas[max(0, down) :, max(0, across) :]
        rows, columns = map(min, inside.shape, room.shape)
        room[:rows, :columns] = inside[:rows, :columns]
    return tuple(shown)


def beside_the_main_layer(path: Path) -> list[str]:
    with opened(path) as file:
        main = file.main_layer()
        others = [
            name
            for part in range(len(file.parts))
            for name in file.channels(part, subsampled=True)
            if part != main.part or name not in main.channels
        ]
        pairs = zip(file.parts, file.bare().parts, strict=True)
        attributes = {name.decode("latin") for part, bare in pairs for name in part.keys() - bare}
    found = {"channels": others, "attributes": sorted(attributes)}
    return [f"the EXR {what} {listed(names)}" for what, names in found.items() if names]
