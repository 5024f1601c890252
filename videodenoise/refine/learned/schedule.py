"""The order in which a network's rows are computed, and where each is kept.

A row is made when it is first needed and its memory is reused after its last use. A picture of
any height therefore passes through a few megabytes, with no tiles and nothing computed twice.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from videodenoise.frame import Plane
from videodenoise.refine.learned.convolution import POSITIONS, SPAN, TILE
from videodenoise.refine.learned.network import Layer, Network

# A step is its layer, its row, and the places of the rows that it reads, adds and fills.
LAYER, ROW, READ, ADD, FILL, STEP = 0, 1, 2, 2 + SPAN, 2 + SPAN + TILE, 2 + SPAN + 2 * TILE
# In place of a layer: making a row of cells, and turning a row of outputs into pixels.
GATHER, CORRECT = -1, -2
# A row's padding in positions: zeros on its left, and room for kernels to overhang on its right.
_LEFT = 2
_RIGHT = 2 * POSITIONS + TILE

Row = tuple[int, int]  # the features' number, and the row in them


class Schedule(NamedTuple):
    steps: Plane
    floats: int


class _Operation(NamedTuple):
    layer: int
    row: int
    read: list[Row]
    add: list[Row]
    fill: list[Row]


def schedule(network: Network, height: int, width: int, top: int, bottom: int) -> Schedule:
    """For rows `top` to `bottom` of a picture of this size, all in cells."""
    layers = network.layers
    shapes = [(width, layers[0].weights.shape[2])]
    shapes += [(width >> layer.level, layer.weights.shape[3]) for layer in layers]
    steps = _ordered(layers, _wanted_rows(layers, height, top, bottom))
    last_use = {row: k for k, step in enumerate(steps) for row in step.fill + step.add + step.read}
    # The first row is all zeros, and stands for every row that is never made.
    zeros = _LEFT * max(channels for _, channels in shapes)
    floats = zeros + max((columns + _RIGHT) * channels for columns, channels in shapes)
    places: dict[Row, int] = {}
    free: dict[tuple[int, int], list[int]] = defaultdict(list)
    table = np.zeros((len(steps), STEP), np.intp)
    for k, step in enumerate(steps):
        for row in step.fill:
            columns, channels = shape = shapes[row[0]]
            if not free[shape]:
                free[shape].append(floats + _LEFT * channels)
                floats += (_LEFT + columns + _RIGHT) * channels
            places[row] = free[shape].pop()
        table[k, :READ], table[k, READ:] = (step.layer, step.row), zeros
        for start, rows in (READ, step.read), (ADD, step.add), (FILL, step.fill):
            known = [places.get(row, zeros) for row in rows]
            table[k, start : start + len(rows)] = known
        for row in dict.fromkeys(step.read + step.add + step.fill):
            if last_use[row] == k and row in places:
                free[shapes[row[0]]].append(places.pop(row))
    return Schedule(table, floats)


def _source_rows(layer: Layer, rows: range) -> range:
    if layer.kind == "shrink":
        return range(2 * rows.start, 2 * rows.stop)
    if layer.kind == "grow":
        return range(rows.start // 2, (rows.stop + 1) // 2)
    radius = len(layer.weights) // 2
    return range(rows.start - radius, rows.stop + radius)


def _wanted_rows(layers: tuple[Layer, ...], height: int, top: int, bottom: int) -> list[range]:
    """Of each layer's features. A skip asks for no more than the layers that it passes."""
    wanted = [range(top, bottom)]
    for k in reversed(range(len(layers))):
        rows = _source_rows(layers[k], wanted[0])
        most = height >> layers[k - 1].level if k else height
        wanted.insert(0, range(max(rows.start, 0), min(rows.stop, most)))
    return wanted


def _ordered(layers: tuple[Layer, ...], wanted: list[range]) -> list[_Operation]:
    steps: list[_Operation] = []
    made = [rows.start for rows in wanted]

    def need(features: int, rows: range) -> list[Row]:
        while made[features] < min(rows.stop, wanted[features].stop):
            make(features, made[features])
        return [(features if row in wanted[features] else -1, row) for row in rows]

    def make(features: int, row: int) -> None:
        layer, rows, read, add = layers[features - 1], range(row, row + 1), [], []
        if features:
            rows = range(row, row + TILE) if len(layer.weights) == 3 else rows
            read = need(features - 1, _source_rows(layer, rows))
            add = [] if layer.skip is None else need(layer.skip, rows)
        steps.append(_Operation(features - 1, row, read, add, [(features, y) for y in rows]))
        made[features] = rows.stop

    for row in wanted[-1]:
        steps.append(_Operation(CORRECT, row, need(len(layers), range(row, row + 1)), [], []))
    return steps
