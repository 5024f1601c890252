"""Reading HEIC and AVIF pictures. FFmpeg would give one tile of a phone's photograph."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import FULL_RANGE, UNKNOWN, Clip, Colour
from videodenoise.media.isobmff import box_at, children
from videodenoise.media.pixels import PixelFormat, deinterleaved
from videodenoise.media.source import check_size

# The primaries and transfers that a picture without tags is taken to have.
_SRGB_PRIMARIES = (1, UNKNOWN)
_SRGB_TRANSFERS = (1, 6, 13, UNKNOWN)


def open_heif(path: Path) -> Any:
    """Deep samples keep their bit depth. The picture is turned upright, as its boxes say."""
    import pillow_heif

    return pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)


def read_heif(path: Path, kind: str) -> tuple[Planes, Clip]:
    try:
        values, colour, unkept = _heic(path) if kind == "heif" else _avif(path)
    except (ValueError, IndexError, RuntimeError, EOFError, SyntaxError, struct.error) as error:
        raise DenoiseError(
            f"{path}: this {kind.upper()} picture is too damaged to decode; copy it again"
        ) from error
    planes = deinterleaved(values)
    form = PixelFormat.of_channels(len(planes), 8 * values.itemsize)
    height, width = planes[0].shape
    return planes, Clip(width, height, form, kind, colour=colour, unkept=tuple(unkept))


def _heic(path: Path) -> tuple[Plane, Colour, list[str]]:
    file = open_heif(path)
    check_size(str(path), *file.size)
    info = file.info
    unkept = [f"its {len(file) - 1} further pictures"] if len(file) > 1 else []
    unkept += ["the depth map"] if info.get("depth_images") else []
    unkept += [f"the auxiliary picture {kind.rpartition(':')[2]}" for kind in info.get("aux", ())]
    if "content_light_level" in info or "mastering_display_colour_volume" in info:
        unkept.append("HDR10 mastering and light-level data")
    stated = info.get("nclx_profile") or {}
    codes = (stated.get(key, UNKNOWN) for key in ("color_primaries", "transfer_characteristics"))
    # A copy, since older releases of pillow-heif free the pixels with the file, under any view.
    values = _on_full_scale(np.array(file), info["bit_depth"])
    return _unpremultiplied(values) if file.premultiplied_alpha else values, _colour(*codes), unkept


def _on_full_scale(values: Plane, bits: int) -> Plane:
    """Deep samples in 16 bits, with white still white."""
    if values.itemsize == 1:
        return values
    return np.rint(values * (65535 / (2**bits - 1))).astype(np.uint16)


def _unpremultiplied(values: Plane) -> Plane:
    """Straight alpha from premultiplied."""
    white, alpha = np.iinfo(values.dtype).max, values[..., -1:]
    colours = values[..., :-1] * (np.float32(white) / np.maximum(alpha, 1))
    return np.dstack([np.rint(colours.clip(0, white)).astype(values.dtype), alpha])


def _avif(path: Path) -> tuple[Plane, Colour, list[str]]:
    import imagecodecs

    data = path.read_bytes()
    values = imagecodecs.avif_decode(data, index=0)
    check_size(str(path), values.shape[1], values.shape[0])
    properties = _primary_properties(data)
    if values.itemsize > 1:
        twelve = data[data.index(b"av1C") + 6] & 0x20
        values = _on_full_scale(values, 12 if twelve else 10)
    colour = _colour(UNKNOWN, UNKNOWN)
    for kind, content in properties:
        if kind == b"colr" and content.startswith(b"nclx"):
            colour = _colour(*struct.unpack_from(">2H", content, 4))
        elif kind == b"clap":
            values = _clean_aperture(values, content)
        elif kind == b"irot":
            values = np.rot90(values, content[0] & 3)
        elif kind == b"imir":
            values = np.flip(values, content[0] & 1)
    return values, colour, []


def _primary_properties(data: bytes) -> list[tuple[bytes, bytes]]:
    """The boxes that ISO/IEC 23008-12 associates with the main picture, in the order of use."""
    meta = box_at(data, b"meta")[4:]
    primary, properties = box_at(meta, b"pitm")[4:], children(meta, b"iprp", b"ipco")
    table = io.BytesIO(box_at(meta, b"iprp", b"ipma"))
    version, flags, items = struct.unpack(">B2xBI", table.read(8))
    index_bytes = 1 + (flags & 1)
    for _ in range(items):
        item, count = int.from_bytes(table.read(4 if version else 2)), table.read(1)[0]
        marked = (int.from_bytes(table.read(index_bytes)) for _ in range(count))
        indices = [index % (1 << 8 * index_bytes - 1) for index in marked]  # less "essential"
        if item == int.from_bytes(primary):
            return [properties[index - 1] for index in indices if index]
    return []


def _clean_aperture(values: Plane, clap: bytes) -> Plane:
    terms = struct.unpack_from(">4IiIiI", clap)
    width, height, across, down = (
        a / (b or 1) for a, b in zip(terms[::2], terms[1::2], strict=True)
    )
    left = round((values.shape[1] - width) / 2 + across)
    top = round((values.shape[0] - height) / 2 + down)
    cropped = values[max(0, top) : top + round(height), max(0, left) : left + round(width)]
    return cropped if cropped.size else values


def _colour(primaries: int, transfer: int) -> Colour:
    if primaries in _SRGB_PRIMARIES and transfer in _SRGB_TRANSFERS:
        return Colour(FULL_RANGE)
    return Colour(FULL_RANGE, primaries=primaries, transfer=transfer)
