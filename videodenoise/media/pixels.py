"""The planar formats in which pictures pass between the readers, the engine and the writers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from videodenoise.frame import Layout, Plane, Planes

# How often chroma is halved, across and down.
SUBSAMPLING = {
    "444": (0, 0),
    "422": (1, 0),
    "420": (1, 1),
    "440": (0, 1),
    "411": (2, 0),
    "410": (2, 2),
}


@dataclass(frozen=True)
class PixelFormat:
    """What a picture's planes hold, whatever their order and packing in the file."""

    colour: Literal["grey", "yuv", "rgb"]
    bits: int = 8
    chroma: str = "444"  # a key of SUBSAMPLING
    alpha: bool = False
    kind: Literal["u", "i", "f"] = "u"  # unsigned, signed or float, as NumPy has it

    @classmethod
    def of_channels(
        cls, count: int, bits: int, kind: Literal["u", "i", "f"] = "u"
    ) -> "PixelFormat":
        """Grey or RGB, and with an even count alpha too."""
        return cls("rgb" if count > 2 else "grey", bits, alpha=count % 2 == 0, kind=kind)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of the planes. Half floats are widened, since nothing computes in them."""
        least = 4 if self.kind == "f" else 1
        size = next(size for size in (1, 2, 4, 8) if size >= least and 8 * size >= self.bits)
        return np.dtype(f"{self.kind}{size}")

    @property
    def peak(self) -> float:
        return 1.0 if self.kind == "f" else float(2**self.bits - 1)

    def layout(self, interlaced: bool = False) -> Layout:
        return Layout(self.colour, self.peak, self.alpha, interlaced)

    def shapes(self, width: int, height: int) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane, alpha last."""
        across, down = SUBSAMPLING[self.chroma]
        chroma = (-(-height >> down), -(-width >> across))
        colour = ((height, width),) if self.colour == "grey" else ((height, width), chroma, chroma)
        return (*colour, (height, width)) if self.alpha else colour

    @property
    def sampling(self) -> str:
        """Such as "4:2:0", "RGB" or "grey"."""
        return {"yuv": ":".join(self.chroma), "rgb": "RGB", "grey": "grey"}[self.colour]

    @property
    def depth(self) -> str:
        return f"{self.bits}-bit" + {"u": "", "i": " signed", "f": " float"}[self.kind]

    def __str__(self) -> str:
        return f"{self.depth} {self.sampling}" + (" with alpha" if self.alpha else "")


def deinterleaved(values: Plane) -> Planes:
    """Copies of the channels of (rows, columns, channels), in native byte order."""
    native = values.dtype.newbyteorder("=")
    return tuple(np.array(v, native, order="C") for v in np.moveaxis(np.atleast_3d(values), -1, 0))
