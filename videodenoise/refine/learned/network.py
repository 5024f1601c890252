"""A network's layers, read from the file that training exports.

It is a U-Net on 2x2 cells, with zeros beyond the picture. docs/model-card.md describes it.
"""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from videodenoise.frame import Plane

WEIGHTS = Path(__file__).with_name("weights")
# A cell's channels for each plane.
INPUTS = 24
OUTPUTS = 16


@dataclass(frozen=True)
class Layer:
    """Reads the layer before it. Features are numbered from the cells, so layer k gives k + 1."""

    # A convolution of 1x1 or 3x3; or one of 2x2 that halves the resolution, or doubles it.
    kind: Literal["same", "shrink", "grow"]
    level: int  # of the result, which is subsampled by 2**level
    weights: Plane  # (y, x, input, output)
    bias: Plane
    condition: Plane | None = None  # what each of the frame's conditions adds to the bias
    skip: int | None = None  # the features that are added to the result
    relu_before: bool = False
    relu_after: bool = False

    def bias_under(self, conditions: Plane) -> Plane:
        if self.condition is None:
            return self.bias
        return self.bias + (self.condition * conditions).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Network:
    layers: tuple[Layer, ...]

    @property
    def planes(self) -> int:
        return self.layers[0].weights.shape[2] // INPUTS

    @property
    def multiple(self) -> int:
        """The picture is mirrored out to a multiple of this, in pixels."""
        return 2 << max(layer.level for layer in self.layers)


@functools.cache
def shipped(name: str) -> Network:
    return read_network(WEIGHTS / f"{name}.npz")


def read_network(path: Path) -> Network:
    with np.load(path) as file:
        arrays = {name: file[name].astype(np.float32) for name in file}
    layers: list[Layer] = []

    def convolution(name: str, level: int) -> Layer:
        weights = arrays[f"{name}.weight"].transpose(2, 3, 1, 0)
        kind: Literal["same", "shrink"] = "shrink" if len(weights) == 2 else "same"
        return Layer(kind, level, weights, arrays[f"{name}.bias"])

    def add_units(side: str, level: int) -> None:
        units = {name.split(".")[2] for name in arrays if name.startswith(f"{side}.{level}.")}
        for unit in sorted(units, key=int):
            name, start = f"{side}.{level}.{unit}", len(layers)
            first = convolution(f"{name}.0", level)
            if f"{name}.1.weight" in arrays:
                layers.append(replace(first, relu_after=True))
                layers.append(replace(convolution(f"{name}.1", level), skip=start))
            else:
                layers.append(replace(first, relu_before=True, skip=start))

    skips = []
    for level in range(sum(name.startswith("condition.") for name in arrays)):
        entry = convolution(f"shrink.{level - 1}" if level else "head", level)
        layers.append(replace(entry, condition=arrays[f"condition.{level}.weight"]))
        add_units("down", level)
        skips.append(len(layers))
    for level in reversed(range(len(skips) - 1)):
        weights = arrays[f"grow.{level}.weight"].transpose(2, 3, 0, 1)
        layers.append(Layer("grow", level, weights, 0 * weights[0, 0, 0], skip=skips[level]))
        add_units("up", level)
    layers[-1] = replace(layers[-1], relu_after=True)
    return Network((*layers, convolution("tail", 0)))
