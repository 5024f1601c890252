"""Yaroslavsky's filter after hard thresholding of the uniform discrete curvelet transform."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from videodenoise.frame import Plane
from videodenoise.methods.interface import Method, Plan
from videodenoise.methods.parameters import number, read_parameters, whole
from videodenoise.methods.planewise import NoisyPlane
from videodenoise.methods.preprocessed import Preprocessed, preprocessed_plan, transform_library
from videodenoise.settings import Settings
from videodenoise.threads import Workers

# The picture is cut into tiles of at most this size, which threads share. The transform is set up
# for one size of tile, and that takes longer than using it.
TILE = 256
# The transform wraps around, so each tile has this much of its neighbours about it.
MARGIN = 16


@dataclass(frozen=True)
class Parameters(Preprocessed):
    threshold: float = number(2.2, 0, 100)  # in sizes of the noise in each wedge
    scales: int = whole(4, 2, 6)


def curvelet_pilot(plane: NoisyPlane, parameters: Parameters, workers: Workers) -> Plane:
    height, width = plane.pixels.shape
    rows, columns = (_tile_size(size, parameters.scales) for size in (height, width))
    shape = rows + 2 * MARGIN, columns + 2 * MARGIN
    transform, noise_sizes = _transform(shape, parameters.scales)
    border = ((MARGIN, MARGIN + -height % rows), (MARGIN, MARGIN + -width % columns))
    source = np.pad(plane.pixels, border, "reflect")
    result = np.empty_like(source)

    def shrink(corner: tuple[int, int]) -> None:
        top, left = corner
        coefficients = transform.forward(source[top:, left:][: shape[0], : shape[1]])
        for wedge, size in zip(_wedges(coefficients), noise_sizes, strict=True):
            wedge *= np.abs(wedge) >= parameters.threshold * plane.sigma * size
        tile = transform.backward(coefficients)
        result[top:, left:][:rows, :columns] = tile[MARGIN:-MARGIN, MARGIN:-MARGIN]

    workers.each(shrink, itertools.product(range(0, height, rows), range(0, width, columns)))
    return result[:height, :width]


def _tile_size(size: int, scales: int) -> int:
    """A tile's side, without its margins.

    The library gives a wrong picture back, with no error, unless each of its decimations divides
    the whole side.
    """
    multiple = max(16, 2 ** (scales - 1))
    needed = -(-size // -(-size // TILE)) + 2 * MARGIN
    return -(-needed // multiple) * multiple - 2 * MARGIN


@functools.lru_cache(maxsize=4)
def _transform(shape: tuple[int, int], scales: int) -> tuple[Any, list[float]]:
    """The transform, and the size of white noise of sigma 1 in each of its wedges."""
    transform = _library().UDCT(shape, num_scales=scales)
    impulse = np.zeros(shape, np.float32)
    impulse[0, 0] = np.sqrt(impulse.size)  # has the same flat spectrum as that noise
    wedges = _wedges(transform.forward(impulse))
    return transform, [float(np.sqrt(np.mean(np.abs(wedge) ** 2))) for wedge in wedges]


def _wedges(coefficients: list[list[list[Plane]]]) -> Iterator[Plane]:
    """Every array of coefficients but the low-pass one."""
    return (wedge for scale in coefficients[1:] for direction in scale for wedge in direction)


def _library() -> Any:
    return transform_library("curvelets.numpy", "yaroslavsky-curvelet")


def _defaults(plane: NoisyPlane) -> tuple[int, float]:
    return plane.window(13.0, 0.15), plane.sigma * plane.scaled(0.9, -0.25)


def _plan(settings: Settings) -> Plan:
    parameters = read_parameters(Parameters, settings)
    _library()  # a missing library is reported before any work is done
    return preprocessed_plan(settings, parameters, curvelet_pilot, _defaults)


METHOD = Method("Yaroslavsky's filter with weights from a curvelet-denoised picture", _plan)
