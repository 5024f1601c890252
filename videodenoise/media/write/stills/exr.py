"""Writing OpenEXR: a new file, or an old one with new pixels in one layer."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import Clip
from videodenoise.media.losses import listed
from videodenoise.media.read.stills.exr import decoded, opened
from videodenoise.media.read.stills.exr_header import ExrFile, ExrLayer, is_named_for_data
from videodenoise.media.read.stills.sequence import FileSeries, Stills

# By the file's code. Any other would change the data channels, and undo the denoising.
_LOSSLESS = {
    *range(5),
    *(int(getattr(OpenEXR, n)) for n in dir(OpenEXR) if n.startswith(("HTJ2K", "ZSTD"))),
}
_LEVEL_MODE_OFFSET = 8  # in the description of tiles


def new_exr(planes: Planes, clip: Clip) -> bytes:
    names = ("Y" if clip.format.colour == "grey" else "RGB") + "A" * clip.format.alpha
    dtype = np.dtype(f"f{clip.format.bits // 8}")
    channels = {name: _as(plane, dtype) for name, plane in zip(names, planes, strict=True)}
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    return _encoded(OpenEXR.File(header, channels))


def with_layer(path: Path, planes: Planes | bytes, layer: ExrLayer | None = None) -> bytes:
    """The file, with `planes` in a layer, by default the main one. They may be float32 bytes."""
    with opened(path) as old:
        layer = layer or old.main_layer()
        if layer.is_data:
            return bytes(old)
        file = decoded(old)
        if isinstance(planes, bytes):
            width, height = old.window(layer.part)[2:]
            planes = tuple(np.frombuffer(planes, "<f4").reshape(-1, height, width))
        for name, plane in zip(layer.colours, planes, strict=False):
            pixels = file.parts[layer.part].channels[name].pixels
            pixels[:] = _as(plane, pixels.dtype)
        for part in file.parts:
            part.header.pop("chunkCount", None)
            if int(part.header["compression"]) not in _LOSSLESS:
                part.header["compression"] = OpenEXR.ZIP_COMPRESSION
            if "tiles" in part.header:
                part.header["tiles"].mode = OpenEXR.ONE_LEVEL
        return bytes(ExrFile.of(_encoded(file)).with_attributes_of(old))


def exr_losses(path: Path) -> list[str]:
    with opened(path) as file:
        lossy = any(part[b"compression"][1][0] not in _LOSSLESS for part in file.parts)
        levels = any(b"tiles" in p and p[b"tiles"][1][_LEVEL_MODE_OFFSET] & 0xF for p in file.parts)
    return ["the lossy compression (it becomes ZIP)"] * lossy + ["the mipmap levels"] * levels


def take_layers(stills: Stills, *, denoised: bool) -> None:
    """Make a series of each further layer of light, or say that they are only copied."""
    more, copied, notes = [], [], []
    for index, series in enumerate(stills.series):
        first = series.files[0]
        light: list[ExrLayer] = []
        unknown: list[ExrLayer] = []
        with suppress(DenoiseError), opened(first) as file:  # damage is counted with the frames
            light, unknown = file.layers()
            if not light or (len(stills.series) > 1 and is_named_for_data(first)):
                stills.series[index], light = replace(series, is_data=True), []
                notes.append(f"{first}: it holds only data channels, which are copied")
        more += [FileSeries(series.files, layer) for layer in light[1:] if denoised]
        copied += [layer.name for layer in (unknown if denoised else light[1:] + unknown)]
    if copied:
        names = listed(list(dict.fromkeys(copied)))
        notes.append(f"{stills.name}: these layers are copied, and not denoised: {names}")
    stills.add_series(more)
    stills.notes = [*stills.notes, *notes]


def _as(plane: Plane, dtype: np.dtype[Any]) -> Plane:
    """A finite value stays finite in half floats."""
    largest = float(np.finfo(dtype).max)
    return np.where(np.isfinite(plane), plane.clip(-largest, largest), plane).astype(dtype, "C")


def _encoded(file: Any) -> bytes:
    stream = io.BytesIO()
    file.write(stream)
    return stream.getvalue()
