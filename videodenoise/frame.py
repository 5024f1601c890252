"""What flows between the stages."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from videodenoise.compute.planes import Plane as Plane
from videodenoise.compute.planes import Planes as Planes
from videodenoise.profile import NoiseProfile

# Methods see every bit depth on the scale that sigma is given in.
WHITE = 255.0


@dataclass(frozen=True)
class Layout:
    """How to read a frame's stored planes: 2-D arrays of integers or floats.

    The planes come as (Y,), (Y, U, V) or (R, G, B), followed by alpha if there is one. U and V
    may be smaller than Y. `peak` is the largest code, 2**bits - 1, or white for floats.
    """

    colour: Literal["grey", "yuv", "rgb"] = "grey"
    peak: float = WHITE
    alpha: bool = False
    interlaced: bool = False
    mosaic: bool = False  # the grey plane is a colour sensor's raw 2x2 cells

    @property
    def colour_planes(self) -> int:
        return 1 if self.colour == "grey" else 3


@dataclass(frozen=True)
class Look:
    """How a player shows stored planes. Codes are those of H.273 and FFmpeg; 2 is unknown."""

    matrix: int = 2
    transfer: int = 2
    full_range: bool = False
    pixel_aspect: float = 1.0
    display_matrix: tuple[int, ...] | None = None  # FFmpeg's nine values


@dataclass(frozen=True)
class Frame:
    """A picture as methods see it: float32 planes on a 0-255 scale, luma first, no alpha."""

    noisy: Planes
    noise: NoiseProfile
    estimate: Planes = ()
    reference: Planes = ()  # only for a method that asks for the reference, as an oracle does
    starts_shot: bool = False  # no window reaches back past such a frame
    steps_taken: NDArray[np.uint8] | None = None  # OSA iterations accepted at each luma pixel


@dataclass(frozen=True)
class Repairs:
    """What was done to a frame ahead of the denoising. What was not asked for is None."""

    pixels: NDArray[np.bool_] | None = None  # the luma pixels at which something was replaced
    gain: float | None = None  # by which steadying the light multiplied the mean of luma

    @property
    def share(self) -> float | None:
        return (
            None if self.pixels is None else float(np.count_nonzero(self.pixels) / self.pixels.size)
        )


NO_REPAIRS = Repairs()


@dataclass(frozen=True)
class Denoised:
    """One finished frame, with planes of the same shapes and type as the input's."""

    planes: Planes
    noise: NoiseProfile  # as measured or given, before any strength is applied
    steps_taken: NDArray[np.uint8] | None = None
    repairs: Repairs = NO_REPAIRS
    osa_planes: Planes | None = None  # what OSA alone made of it, if that was asked for
