"""A small U-Net that says of each pixel whether filling it would pay."""

import functools
from pathlib import Path

import numpy as np

from videodenoise.compute.grid import aligned
from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import advance, load, maximum, pointer, sqrt, store
from videodenoise.frame import Plane
from videodenoise.refine.learned.convolution import work_floats
from videodenoise.refine.learned.network import OUTPUTS, Network, read_network
from videodenoise.refine.learned.runtime import apply_layer, packed_network
from videodenoise.refine.learned.schedule import CORRECT, FILL, GATHER, LAYER, READ, ROW, schedule
from videodenoise.refine.learned.twin import outputs
from videodenoise.restore.dust.evidence import CELL_INPUTS, PIXEL_INPUTS, DetectorInputs

WEIGHTS = Path(__file__).with_name("detector.npz")
_INPUTS = 4 * PIXEL_INPUTS + CELL_INPUTS


@functools.cache
def network() -> Network:
    return read_network(WEIGHTS)


def logits(inputs: DetectorInputs) -> Plane:
    """Positive at the pixels that are better filled than left."""
    result, layers = np.empty_like(inputs.by_pixel[0]), network().layers
    steps, floats = _schedule(*result.shape)
    memory = aligned(floats + work_floats(max(max(layer.weights.shape) for layer in layers)))
    memory.fill(0)
    biases = np.concatenate([layer.bias_under(inputs.conditions) for layer in layers])
    _follow_schedule(
        steps,
        *packed_network(network()),
        biases,
        inputs.by_pixel,
        inputs.by_cell,
        np.float32(inputs.scale),
        memory,
        memory[floats:],
        result,
    )
    return result


def cells(inputs: DetectorInputs) -> Plane:
    """What the network is given, as (row, column, input) for cells of 2x2 pixels."""
    rows, columns, _ = inputs.by_cell.shape
    by_pixel = np.reshape(inputs.by_pixel, (-1, rows, 2, columns, 2)).transpose(1, 3, 0, 2, 4)
    values = np.dstack([by_pixel.reshape(rows, columns, -1), inputs.by_cell]) * inputs.scale
    return values / np.sqrt(1 + np.abs(values))


def logits_twin(inputs: DetectorInputs) -> Plane:
    by_cell = outputs(network(), cells(inputs), inputs.conditions)[..., :4]
    return (
        by_cell.reshape(*by_cell.shape[:2], 2, 2).swapaxes(1, 2).reshape(inputs.by_pixel[0].shape)
    )


@functools.lru_cache(maxsize=2)
def _schedule(height: int, width: int) -> tuple[Plane, int]:
    return schedule(network(), height // 2, width // 2, 0, height // 2)


@kernel
def _follow_schedule(
    steps: Plane,
    layers: Plane,
    weights: Plane,
    biases: Plane,
    by_pixel: tuple[Plane, ...],
    by_cell: Plane,
    scale: np.float32,
    rows: Plane,
    scratch: Plane,
    result: Plane,
) -> None:
    memory, width = pointer(rows), result.shape[1]
    for step in steps:
        y = 2 * step[ROW]
        if step[LAYER] == GATHER:
            row = advance(memory, step[FILL])
            for k in range(PIXEL_INPUTS):
                upper, lower = pointer(by_pixel[k][y]), pointer(by_pixel[k][y + 1])
                for x in range(width):
                    at = (x >> 1) * _INPUTS + 4 * k + (x & 1)
                    row[at], row[at + 2] = upper[x], lower[x]
            for column in range(width // 2):
                for k in range(CELL_INPUTS):
                    row[column * _INPUTS + 4 * PIXEL_INPUTS + k] = by_cell[step[ROW], column, k]
            for at in range(0, width // 2 * _INPUTS, 8):
                values = load(row, at, 8) * scale
                store(row, at, values / sqrt(1 + maximum(values, 0 - values)))
        elif step[LAYER] == CORRECT:
            row = advance(memory, step[READ])
            for x in range(width):
                at = (x >> 1) * OUTPUTS + (x & 1)
                result[y, x], result[y + 1, x] = row[at], row[at + 2]
        else:
            apply_layer(step, layers, weights, biases, width, memory, pointer(scratch))
