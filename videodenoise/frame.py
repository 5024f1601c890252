"""What flows between the stages."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from videodenoise.compute.box_cox import BoxCox
from videodenoise.compute.planes import Plane as Plane
from videodenoise.compute.planes import Planes as Planes
from videodenoise.profile import NoiseProfile
from videodenoise.settings import Controls, Rectangle

if TYPE_CHECKING:  # it loads Numba
    from videodenoise.compute.grid import Grid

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

    @property
    def period(self) -> tuple[int, int]:
        """The rows and columns from a pixel to the next of its field, or of its Bayer colour."""
        return (2, 2) if self.mosaic else (1 + self.interlaced, 1)

    def with_fields(self, fields: str | None) -> "Layout":
        """As `--fields` corrects it."""
        return replace(self, interlaced=fields != "progressive") if fields else self


@dataclass(frozen=True)
class Look:
    """How a player shows stored planes. Codes are those of H.273 and FFmpeg; 2 is unknown."""

    matrix: int = 2
    transfer: int = 2
    full_range: bool = False
    pixel_aspect: float = 1.0
    display_matrix: tuple[int, ...] | None = None  # FFmpeg's nine values

    @property
    def is_on_its_side(self) -> bool:
        matrix = self.display_matrix
        return matrix is not None and abs(matrix[1]) > abs(matrix[0])

    @property
    def _directions(self) -> tuple[int, int]:
        """Of the upright picture's rows and columns: -1 where they are mirrored."""
        a, b, _, c, d = (self.display_matrix or (1, 0, 0, 0, 1))[:5]
        down, across = (b, c) if self.is_on_its_side else (d, a)
        return -1 if down < 0 else 1, -1 if across < 0 else 1

    def upright(self, picture: Plane) -> Plane:
        """A view of a stored picture, turned and mirrored as the matrix says, in quarter turns."""
        down, across = self._directions
        return (picture.swapaxes(0, 1) if self.is_on_its_side else picture)[::down, ::across]

    def stored(self, upright: Plane) -> Plane:
        """The inverse of `upright`."""
        down, across = self._directions
        picture = upright[::down, ::across]
        return picture.swapaxes(0, 1) if self.is_on_its_side else picture

    def upright_shape(self, stored_shape: tuple[int, ...]) -> tuple[int, ...]:
        return stored_shape[::-1] if self.is_on_its_side else stored_shape

    def stored_rectangle(self, upright: Rectangle, stored_shape: tuple[int, ...]) -> Rectangle:
        (rows, columns), (down, across) = self.upright_shape(stored_shape), self._directions
        x, y, width, height = upright
        x, y = x if across > 0 else columns - x - width, y if down > 0 else rows - y - height
        return (
            Rectangle(y, x, height, width)
            if self.is_on_its_side
            else Rectangle(x, y, width, height)
        )


@dataclass(frozen=True)
class Repairs:
    """What was done to a frame ahead of the denoising. What was not asked for is None."""

    pixels: NDArray[np.bool_] | None = None  # the luma pixels at which something was replaced
    gain: float | None = None  # by which steadying the light multiplied the mean of luma
    severities: tuple[tuple[str, float], ...] = ()  # by option, how large its fault was found to be

    @property
    def share(self) -> float | None:
        return (
            None if self.pixels is None else float(np.count_nonzero(self.pixels) / self.pixels.size)
        )


NO_REPAIRS = Repairs()


class Bars(NamedTuple):
    """The lines of luma that black bars take up."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


NO_BARS = Bars()
_UNKNOWN = NoiseProfile(())


class CoarseNoise(NamedTuple):
    """A plane's bands or blotches, with their standard deviation."""

    pattern: Plane | None = None  # smaller than the plane, and stretched over it
    bands: float = 0.0
    blotches: float = 0.0


class MotionField(NamedTuple):
    """What changes from a frame to an adjacent one."""

    shifts: Plane  # (row, column, y x): the motion in luma pixels, at nodes `pitch` pixels apart
    pitch: int
    light: Plane  # (plane, gain offset): what gives the other frame this one's light
    noise_ratio: float = 1.0  # the other frame's noise variance over this one's


@dataclass(frozen=True, eq=False)
class Frame:
    """One distinct picture in the engine. Each stage fills in the fields that it `gives`.

    From `thumbnails` on they describe the picture between the bars. Float planes are on a
    0-255 scale, luma first, without alpha.
    """

    stored: Planes  # as read, or as repaired
    layout: Layout = Layout()
    reference: Planes = ()  # only for a method that asks for it, as an oracle does
    lead_in: int = 0  # how many of the input frames that show it serve only as neighbours
    controls: Controls = Controls()  # noqa: RUF009 (it is a tuple)
    measured: Plane | None = None  # uint8, of luma's size: 0 where pixels must not be measured
    noise_area: Planes = ()  # stored colour planes of an area with only noise and smooth shading
    origin: tuple[int, int] = (0, 0)  # (y, x) of `stored` in the file's frame, if it is a region

    repeats: tuple["Frame", ...] = ()  # the later input frames that show the same picture
    starts_shot: bool = False  # no window reaches back past such a frame
    bars: Bars = NO_BARS
    repairs: Repairs = NO_REPAIRS
    linear: tuple["Frame", BoxCox] | None = None  # if `stored` is this transform of that frame
    unrepaired: "Frame | None" = None  # as it reached the repairs, while they work on floats
    gate: Plane | None = None  # uint8, of luma's size: 1 within the film's aperture

    thumbnails: Planes = ()  # float planes, all of one small size; on the grids, smaller still
    backward: MotionField | None = None  # None at the start of a shot
    forward: MotionField | None = None  # and at its end

    coarse: tuple[CoarseNoise, ...] = ()  # by plane, if there is any
    noise: NoiseProfile = _UNKNOWN  # as measured or given, before any strength is applied
    noise_map: Planes = ()  # the variance by cell, if it was measured

    # From here on a frame is large. Its float planes lie on `grids`.
    grids: "tuple[Grid, ...]" = ()
    noisy: Planes = ()
    noisy_fits_bytes: bool = False  # it holds unchanged 8-bit codes
    is_still: bool = False  # the only picture of its shot
    filtered_noise: NoiseProfile = _UNKNOWN  # the noise to filter for
    noise_variance: Planes = ()  # the same, by cell
    estimate: Planes = ()
    precision: Planes = ()  # 1 / the estimate's variance
    confidence_interval: Planes = ()  # the intersection of each pixel's intervals so far
    steps_taken: NDArray[np.uint8] | None = None  # OSA iterations accepted at each luma pixel
    osa_planes: Planes | None = None  # OSA's estimate, stored

    @property
    def repeat_count(self) -> int:
        return 1 + len(self.repeats)


@dataclass(frozen=True)
class Denoised:
    """One finished frame, with planes of the same shapes and type as the input's."""

    planes: Planes
    noise: NoiseProfile  # as measured or given, before any strength is applied
    steps_taken: NDArray[np.uint8] | None = None
    repairs: Repairs = NO_REPAIRS
    osa_planes: Planes | None = None  # what OSA alone made of it, if that was asked for
