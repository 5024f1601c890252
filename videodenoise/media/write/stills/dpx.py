"""A DPX file with new pixels in place of the old, so that all of its header stays."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from videodenoise.frame import Plane, Planes
from videodenoise.media.frames import to_planes
from videodenoise.media.libav import decode_key_frame

# The first element's descriptor, transfer, colorimetry, bit depth and packing (SMPTE 268M).
_ELEMENT = "4BH"
_ELEMENT_OFFSET = 800
_CBYCRY = 100
# By descriptor, the planes in the order of a pixel's samples: ABGR, CbYCr and CbYCrA.
_ORDERS = {52: (3, 2, 1, 0), 102: (1, 0, 2), 103: (1, 0, 2, 3)}
_PACKED, _PADDED_BELOW = 0, 1


def with_pixels(old: bytes, planes: Planes) -> bytes | None:
    """None if the pixels are stored in a way that is not known.

    Scanners differ on how rows end and in which order a word is filled. The way that holds for
    this file is the one from which the planes decode again.
    """
    order: Any = ">" if old.startswith(b"SDPX") else "<"
    with suppress(struct.error, ValueError, IndexError):
        (start,) = struct.unpack_from(f"{order}I", old, 4)
        descriptor, _, _, bits, packing = struct.unpack_from(order + _ELEMENT, old, _ELEMENT_OFFSET)
        for words in _packings(_rows(planes, descriptor), bits, packing):
            data = words.astype(words.dtype.newbyteorder(order)).tobytes()
            new = old[:start] + data + old[start + len(data) :]
            if len(new) == len(old) and _decodes_to(new, planes):
                return new
    return None


def _rows(planes: Planes, descriptor: int) -> Plane:
    if descriptor == _CBYCRY:
        luma, blue, red = planes
        planes = (blue, luma[:, ::2], red, luma[:, 1::2])
    elif descriptor in _ORDERS:
        planes = tuple(planes[index] for index in _ORDERS[descriptor])
    return np.stack(planes, -1).reshape(len(planes[0]), -1)


def _packings(rows: Plane, bits: int, packing: int) -> Iterator[Plane]:
    """Rows that each start a 32-bit word, as the standard has it, and then rows that run on."""
    for run in (rows, rows.reshape(1, -1)):
        if bits in (10, 12) and packing == _PACKED:
            stream = (run[..., None] >> np.arange(bits, dtype=run.dtype) & 1).astype(np.uint8)
            packed = np.packbits(stream.reshape(len(run), -1), axis=1, bitorder="little")
            yield _padded(packed, 4).view("<u4")
        elif bits == 10:
            triples = _padded(run, 3).astype(np.uint32) << 2 * (packing == _PADDED_BELOW)
            first, second, third = (triples[:, place::3] for place in range(3))
            yield first << 20 | second << 10 | third
            yield third << 20 | second << 10 | first
        else:
            values = run << 4 if bits == 12 and packing == _PADDED_BELOW else run
            yield _padded(values, 4 // values.itemsize)


def _padded(rows: Plane, multiple: int) -> Plane:
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % multiple)))


def _decodes_to(data: bytes, planes: Planes) -> bool:
    if (frame := decode_key_frame("dpx", data)) is None:
        return False
    pairs = zip(to_planes(frame)[0], planes, strict=True)
    return all(np.array_equal(a, b, equal_nan=a.dtype.kind == "f") for a, b in pairs)
