"""Reading SER, the raw video of astronomy cameras: a header, bare frames, and a time for each."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.errors import DenoiseError
from videodenoise.frame import Plane
from videodenoise.media.clip import DEFAULT_RATE, Clip, Picture
from videodenoise.media.options import Trim
from videodenoise.media.pixels import PixelFormat, deinterleaved
from videodenoise.media.source import NumberedSource, check_size

SIGNATURE = b"LUCAM-RECORDER"
HEADER = np.dtype(
    [
        ("signature", "S14"),
        *((name, "<i4") for name in ("camera", "colour", "order", "width", "height", "bits")),
        ("frames", "<i4"),
        ("names", "S120"),
        ("starts", "<i8", 2),  # in local time and in UTC
    ]
)
MONO, RGB, BGR = 0, 100, 101
_TICKS_PER_SECOND = 10**7
# By colour code: OpenCV's name for a Bayer pattern, and the mosaics that it does not know.
_BAYER = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_OTHER_MOSAICS = range(16, 20)


class SerFile(NumberedSource):
    def __init__(self, path: Path) -> None:
        self.name, self.files = str(path), [path]
        with path.open("rb") as file:
            self.header = file.read(HEADER.itemsize).ljust(HEADER.itemsize, b"\0")
        fields: Any = np.frombuffer(self.header, HEADER).item()
        self.colour, _, width, height, self.bits, stated = fields[2:8]
        known = (MONO, RGB, BGR, *_BAYER, *_OTHER_MOSAICS)
        if self.colour not in known or min(width, height, self.bits) < 1 or self.bits > 16:
            raise DenoiseError(f"{path}: its SER header is damaged; copy it again")
        check_size(self.name, width, height)
        rgb = self.colour in (RGB, BGR)
        form = PixelFormat("rgb" if rgb else "grey", 8 if self.bits <= 8 else 16)
        self._shape = height, width, 3 if rgb else 1
        self._frame_bytes = height * width * self._shape[2] * form.dtype.itemsize
        present = (path.stat().st_size - HEADER.itemsize) // self._frame_bytes
        if present < 1:
            raise DenoiseError(f"{path}: it ends before its first frame; copy it again")
        # A capture that crashed has not written its count.
        count = min(present, stated) if stated > 0 else present
        self._missing = max(0, stated - present)
        end = HEADER.itemsize + count * self._frame_bytes
        times = np.fromfile(path, "<i8", count, offset=end) if stated == count else np.empty(0)
        self.times = times if len(times) == count else None
        self.sample = self._byte_order(form.dtype)
        rate, mosaic = self._rate(), not rgb and self.colour != MONO and min(width, height) > 1
        self.clip = Clip(width, height, form, "ser", rate, 1 / rate, frames=count, counted=True)
        unkept = ["the SER header"] + ["each frame's time of capture"] * (self.times is not None)
        unkept += ["the Bayer mosaic (it becomes RGB)"] * (self.colour in _BAYER)
        self.clip = replace(self.clip, mosaic=mosaic, unkept=tuple(unkept))

    def _rate(self) -> Fraction:
        if self.times is None or (ticks := int(self.times[-1]) - int(self.times[0])) <= 0:
            return DEFAULT_RATE
        rate = Fraction((len(self.times) - 1) * _TICKS_PER_SECOND, ticks).limit_denominator(1001)
        return rate if Fraction(1, 100) <= rate <= 1000 else DEFAULT_RATE

    def _byte_order(self, dtype: np.dtype) -> np.dtype:
        """Programs disagree on what the header's flag means. The true order is the smoother."""
        count = min(self._frame_bytes // dtype.itemsize, 1 << 20)
        values = np.fromfile(self.files[0], dtype, count, offset=HEADER.itemsize)

        def total_variation(sample: np.dtype) -> float:
            read = values.view(sample).astype(np.int32)
            return float(np.abs(read[6:] - read[:-6]).sum())  # six apart, the colour is the same

        little, big = dtype.newbyteorder("<"), dtype.newbyteorder(">")
        return big if total_variation(big) < 0.8 * total_variation(little) else little

    def _read(self, first: int) -> Iterator[Picture | int]:
        with self.files[0].open("rb") as file:
            file.seek(HEADER.itemsize + first * self._frame_bytes)
            for number in range(first, self.clip.frames or 0):
                if len(data := file.read(self._frame_bytes)) < self._frame_bytes:
                    yield 1
                    continue
                planes = deinterleaved(np.frombuffer(data, self.sample).reshape(self._shape))
                yield Picture(planes[::-1] if self.colour == BGR else planes, number, 1)
        yield self._missing

    def shown_clip(self, trim: Trim) -> Clip:
        if not (self.clip.mosaic and self.colour in _BAYER):
            return self.clip
        return replace(self.clip, format=replace(self.clip.format, colour="rgb"), mosaic=False)

    def shown(self, picture: Picture) -> Picture:
        if self.clip.format.colour == "grey" or self.colour not in _BAYER:
            return picture
        return replace(picture, planes=tuple(_demosaiced(picture.planes[0], _BAYER[self.colour])))

    def ceiling(self, number: int) -> int:
        """The highest value that a frame may be given. Some cameras fill all of 16 bits with 12."""
        full, stated = int(self.clip.format.peak), 2**self.bits - 1
        if stated == full:
            return full
        start, count = HEADER.itemsize + number * self._frame_bytes, math.prod(self._shape)
        values = np.fromfile(self.files[0], self.sample, count, offset=start)
        return stated if values.max(initial=0) <= stated else full


def _demosaiced(mosaic: Plane, pattern: str) -> Plane:
    import cv2

    whole = np.rint(mosaic.clip(0, 65535)).astype(np.uint16) if mosaic.dtype.kind == "f" else mosaic
    rgb = cv2.cvtColor(whole, getattr(cv2, f"COLOR_Bayer{pattern}2RGB"))
    return np.ascontiguousarray(np.moveaxis(rgb, -1, 0), mosaic.dtype)
