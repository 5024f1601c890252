"""Reading HEIC and AVIF pictures. FFmpeg would give one tile of a phone's photograph."""

from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane, Planes
from videodenoise.media.clip import FULL_RANGE, UNKNOWN, Clip, Colour
from videodenoise.media.pixels import PixelFormat
from videodenoise.media.source import check_size

# The primaries and transfers that a picture without tags is taken to have.
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, UNKNOWN), (1, 6, 13, UNKNOWN)


def open_heif(path: Path) -> Any:
    """Deep samples keep their own bits. The picture is turned upright, as its boxes say."""
    import pillow_heif

    return pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)


def read_heif(path: Path, kind: str) -> tuple[Planes, Clip]:
    try:
        values, colour, unkept = _heic(path) if kind == "heif" else _avif(path)
    except (ValueError, IndexError, RuntimeError, EOFError, SyntaxError) as error:
        raise DenoiseError(
            f"{path}: this {kind.upper()} picture is too damaged to decode; copy it again"
        ) from error
    planes = tuple(np.array(p, order="C") for p in np.moveaxis(np.atleast_3d(values), -1, 0))
    form = PixelFormat(
        "rgb" if len(planes) > 2 else "grey", 8 * values.itemsize, alpha=len(planes) % 2 == 0
    )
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
    return _straight(values) if file.premultiplied_alpha else values, _colour(*codes), unkept


def _on_full_scale(values: Plane, bits: int) -> Plane:
    """Deep samples in 16 bits, with white still white."""
    if values.itemsize == 1:
        return values
    return np.rint(values * (65535 / (2**bits - 1))).astype(np.uint16)


def _straight(values: Plane) -> Plane:
    """The colours of a picture that stores them multiplied by its alpha."""
    white, alpha = np.iinfo(values.dtype).max, values[..., -1:]
    colours = values[..., :-1] * (np.float32(white) / np.maximum(alpha, 1))
    return np.dstack([np.rint(colours.clip(0, white)).astype(values.dtype), alpha])


def _avif(path: Path) -> tuple[Plane, Colour, list[str]]:
    import imagecodecs

    data = path.read_bytes()
    values = imagecodecs.avif_decode(data, index=0)
    check_size(str(path), values.shape[1], values.shape[0])
    if values.itemsize > 1:
        twelve = data[data.index(b"av1C") + 6] & 0x20
        values = _on_full_scale(values, 12 if twelve else 10)
    _, found, tags = data[: data.find(b"mdat")].partition(b"colrnclx")
    codes = (int.from_bytes(tags[at : at + 2]) if found else UNKNOWN for at in (0, 2))
    return values, _colour(*codes), []


def _colour(primaries: int, transfer: int) -> Colour:
    if primaries in _SRGB_PRIMARIES and transfer in _SRGB_TRANSFERS:
        return Colour(FULL_RANGE)
    return Colour(FULL_RANGE, primaries=primaries, transfer=transfer)
