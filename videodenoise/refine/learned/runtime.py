"""Running a network on a frame, in one call without the GIL for each band of it."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import Grid, address, aligned, cleared
from videodenoise.compute.jit import kernel, routine
from videodenoise.compute.simd import Pointer, advance, pixels, pointer, single, splat, store
from videodenoise.frame import Plane
from videodenoise.refine.learned import cells, convolution
from videodenoise.refine.learned.convolution import TILE, convolve, packed, product, transformed
from videodenoise.refine.learned.evidence import Evidence
from videodenoise.refine.learned.network import INPUTS, OUTPUTS, Layer, Network
from videodenoise.refine.learned.schedule import (
    ADD,
    CORRECT,
    FILL,
    GATHER,
    LAYER,
    READ,
    ROW,
    schedule,
)

# A picture is cut into bands of at least this height. Each cut repeats about 60 rows' work.
MIN_BAND_ROWS = 384
_POINTWISE, _WINOGRAD, _SHRINK, _GROW = range(4)
_KIND, _LEVEL, _INPUTS, _OUTPUTS, _WEIGHTS, _BIAS, _RELU_BEFORE, _RELU_AFTER = range(8)


class _Packed(NamedTuple):
    layers: Plane  # a row for each, with the columns above
    weights: Plane


def band_count(height: int) -> int:
    return max(height // MIN_BAND_ROWS, 1)


class Runner:
    """A network prepared for the planes of one grid."""

    def __init__(self, network: Network, grid: Grid) -> None:
        self.network, self.grid, self.packed = network, grid, packed_network(network)
        height, self.width = (-(-n // network.multiple) * network.multiple for n in grid.shape)
        count = band_count(height)
        edges = [height // 2 * k // count for k in range(count + 1)]
        self.schedules = [
            schedule(network, height // 2, self.width // 2, *band)
            for band in itertools.pairwise(edges)
        ]
        channels = int(self.packed.layers[:, [_INPUTS, _OUTPUTS]].max())
        self._work = max(convolution.work_floats(channels), cells.work_floats(self.width))
        self._spare: list[list[Plane]] = [[] for _ in self.schedules]

    def bands(
        self, evidence: Sequence[Evidence], conditions: Plane, results: Sequence[Plane]
    ) -> list[Callable[[], None]]:
        """Tasks that together fill `results`, which are float32 planes of the grid."""
        count = len(self.schedules)
        return [
            functools.partial(self._run, k, evidence, conditions, results) for k in range(count)
        ]

    def _run(
        self, band: int, evidence: Sequence[Evidence], conditions: Plane, results: Sequence[Plane]
    ) -> None:
        steps, floats = self.schedules[band]
        try:
            memory = self._spare[band].pop()
        except IndexError:
            memory = cleared(aligned(floats + self._work))
        planes = [
            [address(plane) for plane in (*component.float_planes, result)]
            for component, result in zip(evidence, results, strict=True)
        ]
        _follow_schedule(
            steps,
            *self.packed,
            np.concatenate([layer.bias_under(conditions) for layer in self.network.layers]),
            self.grid.alike([component.noisy for component in evidence])[1],
            self.grid.table(planes),
            np.stack([component.variance for component in evidence]),
            np.array([component.limits for component in evidence], np.float32),
            self.grid.stride,
            self.width,
            memory,
            memory[floats:],
        )
        self._spare[band].append(memory)


@functools.cache
def packed_network(network: Network) -> _Packed:
    parts: list[Plane] = []
    rows, biases = [], 0
    for layer in network.layers:
        kind, matrices = _matrices(layer)
        inputs, outputs = layer.weights.shape[2:]
        places = sum(map(len, parts)), biases
        rows.append(
            (kind, layer.level, inputs, outputs, *places, layer.relu_before, layer.relu_after)
        )
        parts.append(packed(matrices))
        biases += outputs
    weights = aligned(sum(map(len, parts)))
    np.concatenate(parts, out=weights)
    return _Packed(np.array(rows, np.intp), weights)


def _matrices(layer: Layer) -> tuple[int, Plane]:
    """Adjacent positions lie side by side, so a 2x2 layer is a matrix for each of its rows."""
    side, _, inputs, outputs = layer.weights.shape
    if layer.kind == "shrink":
        return _SHRINK, layer.weights.reshape(2, 2 * inputs, outputs)
    if layer.kind == "grow":
        return _GROW, layer.weights.swapaxes(1, 2).reshape(2, inputs, 2 * outputs)
    return (_POINTWISE, layer.weights) if side == 1 else (_WINOGRAD, transformed(layer.weights))


@kernel
def _follow_schedule(
    steps: Plane,
    layers: Plane,
    weights: Plane,
    biases: Plane,
    noisy: Plane,
    planes: Plane,
    variance: Plane,
    limits: Plane,
    stride: int,
    width: int,
    rows: Plane,
    scratch: Plane,
) -> None:
    memory, work, count = pointer(rows), pointer(scratch), len(planes)
    for step in steps:
        source, out = advance(memory, step[READ]), advance(memory, step[FILL])
        y = 2 * step[ROW]
        if step[LAYER] == GATHER:
            for k in range(count):
                cells.gather(
                    pixels(noisy[k]), planes[k], stride, variance[k], limits[k], y, width, count,
                    advance(out, k * INPUTS), work,
                )  # fmt: skip
        elif step[LAYER] == CORRECT:
            for k in range(count):
                part = advance(source, k * OUTPUTS)
                cells.correct(
                    pixels(noisy[k]), planes[k], stride, variance[k], y, width, count, part
                )
        else:
            apply_layer(step, layers, weights, biases, width, memory, work)


@routine
def apply_layer(
    step: Plane,
    layers: Plane,
    weights: Plane,
    biases: Plane,
    width: int,
    memory: Pointer,
    work: Pointer,
) -> None:
    """Take one of a schedule's steps, for a picture of `width` pixels."""
    out = advance(memory, step[FILL])
    layer = layers[step[LAYER]]
    kind, inputs, outputs = layer[_KIND], layer[_INPUTS], layer[_OUTPUTS]
    matrix = advance(pointer(weights), layer[_WEIGHTS])
    bias, columns = advance(pointer(biases), layer[_BIAS]), width >> 1 + layer[_LEVEL]
    if kind == _WINOGRAD:
        before = single(0 if layer[_RELU_BEFORE] else -np.inf)
        floors = before, single(0 if layer[_RELU_AFTER] else -np.inf)
        convolve(memory, step[READ:], columns, inputs, outputs, matrix, bias, floors, work)
    else:
        start, start_step, positions = bias, 0, columns
        depth, length = 2 * inputs if kind == _SHRINK else inputs, outputs
        if kind == _GROW:
            matrix = advance(matrix, step[ROW] % 2 * 2 * inputs * outputs)
            start, positions, length = advance(memory, step[ADD]), columns // 2, 2 * outputs
            start_step = length
        for k in range(1 + (kind == _SHRINK)):
            source = advance(memory, step[READ + k])
            product(source, depth, matrix, start, start_step, out, length, positions)
            matrix, start, start_step = advance(matrix, depth * length), out, length
    for k in range(TILE if kind == _WINOGRAD else 1):  # what overhangs has to read as zeros
        for at in range(columns * outputs, (columns + TILE) * outputs, 8):
            store(memory, step[FILL + k] + at, splat(0, 8))
