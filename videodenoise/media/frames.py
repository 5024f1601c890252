"""Between FFmpeg's frames, in any pixel format, and planes."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, cast

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer

from videodenoise.frame import Plane, Planes
from videodenoise.media.pixels import SUBSAMPLING, PixelFormat

_PLANAR = re.compile(r"(?:gray|gbra?p|yuv[aj]?\d{3}p)(f)?\d*(le|be)?")
_PACKED = re.compile(r"([rgba0]{3,4}|ya)(f)?(8|16|24|32|48|64|96|128)?(le|be)?")
_FEW_BITS = re.compile(r"(rgb|bgr)(?:555|565|444|8|4_byte)(le|be)?")


@dataclass(frozen=True)
class Storage:
    """Where a pixel format that NumPy can address keeps each of our planes."""

    format: PixelFormat
    sample: np.dtype[Any]
    places: tuple[int, ...]  # plane numbers, or positions within a packed pixel
    pixel: int = 0  # samples in a packed pixel; 0 if planar


@cache
def storage_of(name: str) -> Storage | None:
    description = av.VideoFormat(name)
    bits = [component.bits for component in description.components]
    match = _PLANAR.fullmatch(name) or _PACKED.fullmatch(name)
    if match is None or (match.re is _PACKED and bits[0] not in (8, 16, 32)):
        return None
    form = replace(_planar_format(name), bits=bits[0])
    size = 1 if form.bits <= 8 else 2 if form.bits <= 16 else 4
    sample = np.dtype(f"{'>' if description.is_big_endian else '<'}{form.kind}{size}")
    if match.re is _PLANAR:
        return Storage(form, sample, tuple(c.plane for c in description.components))
    order = match[1]
    channels = ("y" if form.colour == "grey" else "rgb") + ("a" if form.alpha else "")
    return Storage(form, sample, tuple(order.index(c) for c in channels), len(order))


def _planar_format(name: str) -> PixelFormat:
    """The planes that hold all of a pixel format's information."""
    description = av.VideoFormat(name, 64, 64)
    components = description.components
    kind: Literal["u", "f"] = "f" if re.search(r"f(16|32)[lb]e$", name) else "u"
    bits = max(8, *(component.bits for component in components))
    if description.is_bayer:
        return PixelFormat("rgb", description.bits_per_pixel)
    if len(components) <= 2:
        return PixelFormat("grey", bits, alpha=len(components) == 2, kind=kind)
    if description.is_rgb or name.startswith("xyz"):
        return PixelFormat("rgb", bits, alpha=len(components) == 4, kind=kind)
    shifts = tuple(7 - n.bit_length() for n in (components[1].width, components[1].height))
    chroma = next(key for key, value in SUBSAMPLING.items() if value == shifts)
    return PixelFormat("yuv", bits, chroma, len(components) == 4)


@cache
def _planar_name(name: str) -> str:
    form = _planar_format(name)
    alpha = "a" if form.alpha else ""
    stem = {"grey": "gray", "rgb": f"gbr{alpha}p", "yuv": f"yuv{alpha}{form.chroma}p"}[form.colour]
    return stem if form.bits == 8 else f"{stem}{form.bits}le"


def to_planes(frame: av.VideoFrame) -> tuple[Planes, PixelFormat]:
    """Copies, so that the decoder can use its buffers again."""
    if frame.format.name == "pal8":
        return _from_palette(frame)
    if match := _FEW_BITS.fullmatch(frame.format.name):
        return _from_few_bits(frame, *match.groups()), PixelFormat("rgb")
    storage = storage_of(frame.format.name)
    if storage is None:
        frame = frame.reformat(format=_planar_name(frame.format.name), threads=1)
        storage = storage_of(frame.format.name)
        assert storage is not None
    dtype = storage.format.dtype
    return tuple(np.array(v, dtype, order="C") for v in _views(frame, storage)), storage.format


def side_data(frame: av.VideoFrame) -> dict[str, bytes]:
    """By FFmpeg's names. `frame.side_data` would tie the frame into a reference cycle."""
    return {kind.name: bytes(data) for kind, data in cast(Any, SideDataContainer)(frame).items()}


def fill(frame: av.VideoFrame, planes: Planes) -> None:
    storage = storage_of(frame.format.name)
    assert storage is not None
    if storage.pixel > len(planes):
        _rows(frame.planes[0], storage.sample, storage.pixel)[:] = 0
    for view, plane in zip(_views(frame, storage), planes, strict=True):
        view[:] = plane


def _views(frame: av.VideoFrame, storage: Storage) -> list[Plane]:
    stored = frame.planes
    if not storage.pixel:
        return [_rows(stored[place], storage.sample) for place in storage.places]
    rows = _rows(stored[0], storage.sample, storage.pixel)
    return [rows[:, place :: storage.pixel] for place in storage.places]


def _rows(plane: Any, sample: np.dtype[Any], per_pixel: int = 1) -> Plane:
    """Rows are padded to `line_size`, which is negative where they run from the bottom up."""
    shape = plane.height, plane.width * per_pixel
    strides = abs(plane.line_size), sample.itemsize
    rows: Plane = np.ndarray(shape, sample, memoryview(plane), strides=strides)
    return rows[::-1] if plane.line_size < 0 else rows


def _from_few_bits(frame: av.VideoFrame, order: str, endian: str | None) -> Planes:
    """Widened by bit replication. FFmpeg appends zeros, which dims white."""
    words = _rows(frame.planes[0], np.dtype({None: "u1", "le": "<u2", "be": ">u2"}[endian]))
    depths = dict(zip("rgb", (c.bits for c in frame.format.components), strict=True))
    planes, shift = {}, 0
    for channel in reversed(order):
        bits = depths[channel]
        bytes_of = [int((f"{value:0{bits}b}" * 8)[:8], 2) for value in range(1 << bits)]
        planes[channel] = np.array(bytes_of, np.uint8)[(words >> shift) & ((1 << bits) - 1)]
        shift += bits
    return tuple(planes[channel] for channel in "rgb")


def _from_palette(frame: av.VideoFrame) -> tuple[Planes, PixelFormat]:
    indices = _rows(frame.planes[0], np.dtype(np.uint8))
    entries = np.frombuffer(bytes(frame.planes[1]), np.uint32, 256)
    red, green, blue, alpha = ((entries >> shift).astype(np.uint8) for shift in (16, 8, 0, 24))
    planes = (red[indices], green[indices], blue[indices], alpha[indices])
    transparent = bool((planes[3] != 255).any())
    return planes[: 3 + transparent], PixelFormat("rgb", alpha=transparent)
