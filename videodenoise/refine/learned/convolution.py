"""Convolutions on rows of features, whose channels come last.

Those of 3x3 use Winograd's F(4x4, 3x3), which takes a quarter of the multiplications.

Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016.
"""

import numpy as np

from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import LANES, Pointer, Vector, advance, load, maximum, store
from videodenoise.frame import Plane

# The register block of a matrix product, which fills AVX's registers.
POSITIONS = 6
CHANNELS = 16
# AVX-512's have room for twice the channels, where a layer's divide so.
_WIDE_CHANNELS = 2 * CHANNELS if LANES == CHANNELS else CHANNELS
# A Winograd tile's side in the output and in the input, and the tiles in a batch.
TILE = 4
SPAN = 6
TILES = 12
_BATCH_COLUMNS = TILE * TILES

_FILTER_TRANSFORM = np.array(
    [(6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24)]
)


def packed(matrices: Plane) -> Plane:
    """(..., input, output) in the order in which `product` reads it."""
    *batch, inputs, outputs = matrices.shape
    blocks = matrices.reshape(*batch, inputs, -1, _block_channels(outputs)).swapaxes(-2, -3)
    return blocks.astype(np.float32).ravel()


def _block_channels(outputs: int) -> int:
    return CHANNELS if outputs % _WIDE_CHANNELS else _WIDE_CHANNELS


def transformed(weights: Plane) -> Plane:
    """A 3x3 filter as the 6x6 matrices that multiply a transformed tile."""
    rows = np.einsum("ay,yxio->axio", _FILTER_TRANSFORM / 24, weights)
    return np.einsum("bx,axio->abio", _FILTER_TRANSFORM / 24, rows)


def work_floats(channels: int) -> int:
    return SPAN * (2 * _BATCH_COLUMNS + 2 + 2 * TILES) * channels


@inlined
def _block(
    features: Pointer,
    inputs: int,
    weights: Pointer,
    start: Pointer,
    step: int,
    out: Pointer,
    outputs: int,
    channel: int,
    lanes: int,
) -> None:
    """The product for `POSITIONS` positions and the constant number of `lanes` channels."""
    block = advance(weights, channel * inputs)
    a, b = load(start, channel, lanes), load(start, channel + step, lanes)
    c, d = load(start, channel + 2 * step, lanes), load(start, channel + 3 * step, lanes)
    e, f = load(start, channel + 4 * step, lanes), load(start, channel + 5 * step, lanes)
    for k in range(inputs):
        row = load(block, k * lanes, lanes)
        a += row * features[k]
        b += row * features[k + inputs]
        c += row * features[k + 2 * inputs]
        d += row * features[k + 3 * inputs]
        e += row * features[k + 4 * inputs]
        f += row * features[k + 5 * inputs]
    store(out, channel, a)
    store(out, channel + outputs, b)
    store(out, channel + 2 * outputs, c)
    store(out, channel + 3 * outputs, d)
    store(out, channel + 4 * outputs, e)
    store(out, channel + 5 * outputs, f)


@routine
def product(
    values: Pointer,
    inputs: int,
    weights: Pointer,
    start: Pointer,
    start_step: int,
    out: Pointer,
    outputs: int,
    count: int,
) -> None:
    """out = start + values @ weights, for `count` positions rounded up to `POSITIONS`."""
    for position in range(0, count, POSITIONS):
        features = advance(values, position * inputs)
        first, result = advance(start, position * start_step), advance(out, position * outputs)
        if outputs % _WIDE_CHANNELS == 0:
            for channel in range(0, outputs, _WIDE_CHANNELS):
                _block(
                    features,
                    inputs,
                    weights,
                    first,
                    start_step,
                    result,
                    outputs,
                    channel,
                    _WIDE_CHANNELS,
                )
        else:
            for channel in range(0, outputs, CHANNELS):
                _block(
                    features, inputs, weights, first, start_step, result, outputs, channel, CHANNELS
                )


@inlined
def _store_forward(values: tuple[Vector, ...], out: Pointer, at: int, step: int) -> None:
    a, b, c, d, e, f = values
    even, odd, outer = e - c, d - b, e - c * 4
    inner = d - b * 4
    store(out, at, even + (a - c) * 4)
    store(out, at + step, outer + inner)
    store(out, at + 2 * step, outer - inner)
    store(out, at + 3 * step, even + odd * 2)
    store(out, at + 4 * step, even - odd * 2)
    store(out, at + 5 * step, (f - d) - odd * 4)


@inlined
def _backward(source: Pointer, at: int, step: int) -> tuple[Vector, ...]:
    b, c = load(source, at + step, LANES), load(source, at + 2 * step, LANES)
    d, e = load(source, at + 3 * step, LANES), load(source, at + 4 * step, LANES)
    near, far, near_odd, far_odd = b + c, d + e, b - c, d - e
    return (
        load(source, at, LANES) + near + far,
        near_odd + far_odd * 2,
        near + far * 4,
        near_odd + far_odd * 8 + load(source, at + 5 * step, LANES),
    )


@routine
def convolve(
    memory: Pointer,
    rows: Plane,
    width: int,
    inputs: int,
    outputs: int,
    weights: Pointer,
    bias: Pointer,
    floors: tuple[float, float],
    work: Pointer,
) -> None:
    """Four rows of a 3x3 convolution. Inputs and results are raised to their `floors`.

    `rows` gives the places in `memory` of six input rows, four rows to add and four to fill.
    `memory` starts with a row of zeros.
    """
    before, after = floors
    line, done_line = (_BATCH_COLUMNS + 2) * inputs, _BATCH_COLUMNS * outputs
    tiles = advance(work, SPAN * line)
    products = advance(tiles, SPAN * TILES * inputs)
    done = advance(products, SPAN * TILES * outputs)
    above, y0, y1, y2, y3, below = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    add0, add1, add2, add3 = rows[6], rows[7], rows[8], rows[9]
    out0, out1, out2, out3 = rows[10], rows[11], rows[12], rows[13]
    for x in range(0, width, _BATCH_COLUMNS):
        count = min(TILES, (width - x + TILE - 1) // TILE)
        source = advance(memory, (x - 1) * inputs)
        for k in range(0, (TILE * count + 2) * inputs, LANES):
            column = (
                maximum(load(source, above + k, LANES), before),
                maximum(load(source, y0 + k, LANES), before),
                maximum(load(source, y1 + k, LANES), before),
                maximum(load(source, y2 + k, LANES), before),
                maximum(load(source, y3 + k, LANES), before),
                maximum(load(source, below + k, LANES), before),
            )
            _store_forward(column, work, k, line)
        for i in range(SPAN):
            for tile in range(count):
                for first in range(0, inputs, LANES):
                    k = min(first, inputs - LANES)  # the last vector may overlap the one before
                    at = i * line + TILE * tile * inputs + k
                    row = (
                        load(work, at, LANES),
                        load(work, at + inputs, LANES),
                        load(work, at + 2 * inputs, LANES),
                        load(work, at + 3 * inputs, LANES),
                        load(work, at + 4 * inputs, LANES),
                        load(work, at + 5 * inputs, LANES),
                    )
                    _store_forward(row, tiles, tile * inputs + k, TILES * inputs)
            for j in range(SPAN):
                # Frequency (1, 1) reaches every pixel of a tile with weight one.
                start = bias if i == 1 and j == 1 else memory
                matrix = advance(weights, (i * SPAN + j) * inputs * outputs)
                out = advance(products, j * TILES * outputs)
                product(
                    advance(tiles, j * TILES * inputs),
                    inputs,
                    matrix,
                    start,
                    0,
                    out,
                    outputs,
                    count,
                )
            for tile in range(count):
                for k in range(0, outputs, LANES):
                    a, b, c, d = _backward(products, tile * outputs + k, TILES * outputs)
                    at = i * done_line + TILE * tile * outputs + k
                    store(done, at, a)
                    store(done, at + outputs, b)
                    store(done, at + 2 * outputs, c)
                    store(done, at + 3 * outputs, d)
        target = advance(memory, x * outputs)
        for k in range(0, TILE * count * outputs, LANES):
            a, b, c, d = _backward(done, k, done_line)
            store(target, out0 + k, maximum(a + load(target, add0 + k, LANES), after))
            store(target, out1 + k, maximum(b + load(target, add1 + k, LANES), after))
            store(target, out2 + k, maximum(c + load(target, add2 + k, LANES), after))
            store(target, out3 + k, maximum(d + load(target, add3 + k, LANES), after))
