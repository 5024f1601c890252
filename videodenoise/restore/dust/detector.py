"""A small U-Net that says of each pixel whether filling it would pay."""

import functools
from pathlib import Path

import numpy as np

from videodenoise.compute.grid import aligned
from videodenoise.compute.jit import inlined, kernel
from videodenoise.compute.simd import Pointer, advance, load, maximum, pointer, single, sqrt, store
from videodenoise.frame import Plane
from videodenoise.refine.learned.convolution import work_floats
from videodenoise.refine.learned.network import INPUTS, OUTPUTS, Network, read_network
from videodenoise.refine.learned.runtime import apply_layer, packed_network
from videodenoise.refine.learned.schedule import CORRECT, FILL, GATHER, LAYER, READ, ROW, schedule
from videodenoise.restore.dust.evidence import KNEE, DustEvidence, conditions

WEIGHTS = Path(__file__).with_name("detector.npz")


@functools.cache
def network() -> Network:
    return read_network(WEIGHTS)


def logits(evidence: DustEvidence) -> Plane:
    """Positive at the pixels that are better filled than left."""
    height, width = evidence.own.shape
    steps, floats = _schedule(height, width)
    layers, given = network().layers, conditions(evidence)
    memory = aligned(floats + work_floats(max(max(layer.weights.shape) for layer in layers)))
    memory.fill(0)
    result = np.empty((height, width), np.float32)
    planes = evidence.own, evidence.surround, *evidence.still, *evidence.moved
    _follow_schedule(
        steps,
        *packed_network(network()),
        np.concatenate([layer.bias_under(given) for layer in layers]),
        tuple(np.ascontiguousarray(plane) for plane in planes),
        tuple(np.ascontiguousarray(flow) for flow in evidence.flows),
        np.array([*evidence.offsets, evidence.gain / KNEE, evidence.ratio], np.float32),
        memory,
        memory[floats:],
        result,
    )
    return result


@functools.lru_cache(maxsize=2)
def _schedule(height: int, width: int) -> tuple[Plane, int]:
    return schedule(network(), height // 2, width // 2, 0, height // 2)


@inlined
def _outside(first: float, second: float) -> float:
    return max(min(first, second), single(0)) + min(max(first, second), single(0))


@inlined
def _level(plane: Plane, y: int, x: int) -> float:
    return plane[y, x] + plane[y, x + 1] + plane[y + 1, x] + plane[y + 1, x + 1]


@inlined
def _cells(
    planes: tuple[Plane, ...], flows: tuple[Plane, ...], numbers: Plane, row: int, out: Pointer
) -> None:
    """A row of the twin's `cells`. They are compressed afterwards, eight inputs at a time."""
    own, surround, still_first, still_second, first, second = planes
    offset_first, offset_second, scale, ratio = numbers[0], numbers[1], numbers[2], numbers[3]
    near, far, columns = flows[0][row], flows[1][row], own.shape[1] // 2
    for column in range(columns):
        at = column * INPUTS
        for k in range(4):
            y, x = np.uintp(2 * row + k // 2), np.uintp(2 * column + k % 2)
            one, other = own[y, x] - offset_first, own[y, x] - offset_second
            a, b = one - first[y, x], other - second[y, x]
            out[at + k] = scale * (own[y, x] - surround[y, x])
            out[at + 4 + k] = scale * _outside(a, b)
            out[at + 8 + k] = scale * _outside(one - still_first[y, x], other - still_second[y, x])
            out[at + 12 + k] = scale * (a + b) * single(0.5)
            out[at + 16 + k] = scale * abs(a - b)
        across, down = near[column, 0], near[column, 1]
        out[at + 22] = abs(far[column, 0] - ratio * across) + abs(far[column, 1] - ratio * down)
        out[at + 23] = (abs(across) + abs(down)) * single(0.5)
    for at in range(0, columns * INPUTS, 8):
        values = load(out, at, 8)
        store(out, at, values / sqrt(1 + maximum(values, 0 - values)))
    for column in range(columns):
        top, left = 2 * row, 2 * column
        neighbours = (_level(first, top, left) + _level(second, top, left)) * single(0.5)
        for k, level in enumerate((_level(own, top, left), neighbours)):
            value = level * scale * single(1 / 16) - single(2)
            out[column * INPUTS + 20 + k] = min(max(value, single(-3)), single(3))


@kernel
def _follow_schedule(
    steps: Plane,
    layers: Plane,
    weights: Plane,
    biases: Plane,
    planes: tuple[Plane, ...],
    flows: tuple[Plane, ...],
    numbers: Plane,
    rows: Plane,
    scratch: Plane,
    result: Plane,
) -> None:
    memory, width = pointer(rows), result.shape[1]
    for step in steps:
        if step[LAYER] == GATHER:
            _cells(planes, flows, numbers, step[ROW], advance(memory, step[FILL]))
        elif step[LAYER] == CORRECT:
            outputs = advance(memory, step[READ])
            upper, lower = result[2 * step[ROW]], result[2 * step[ROW] + 1]
            for x in range(width):
                at = (x >> 1) * OUTPUTS + (x & 1)
                upper[x], lower[x] = outputs[at], outputs[at + 2]
        else:
            apply_layer(step, layers, weights, biases, width, memory, pointer(scratch))
