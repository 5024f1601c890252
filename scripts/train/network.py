"""The network in PyTorch, and its export to the file that the product reads."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pixel_shuffle

from videodenoise.refine.learned.evidence import CONDITIONS, OUTPUT_GAIN
from videodenoise.refine.learned.network import INPUTS, OUTPUTS

# `correction` selects and sums by products with these matrices: PyTorch is slow on short axes.
_COLUMN, _TERM, _ROW = torch.unravel_index(torch.arange(OUTPUTS), (2, 4, 2))
_IS_AMOUNT = (_TERM == 0).float()
_INPUT_OF_OUTPUT = torch.eye(INPUTS)[:, INPUTS // 2 * _COLUMN + 2 * _TERM - 2 + _ROW] * (_TERM > 0)
_PIXEL_OF_OUTPUT = OUTPUT_GAIN * torch.eye(4)[2 * _ROW + _COLUMN]


@dataclass(frozen=True)
class Shape:
    """A U-Net on 2x2 cells. Each level has half the resolution of the one before."""

    planes: int
    widths: tuple[int, ...]
    # By level, the residual units on the way down and on the way up, each as its convolutions.
    down: tuple[tuple[int, ...], ...]
    up: tuple[tuple[int, ...], ...]
    end_size: int = 3  # of the first and the last convolution


class Unit(nn.ModuleList):
    """x + conv(relu(x)), or x + conv(relu(conv(x))). It starts as the identity."""

    def __init__(self, width: int, length: int) -> None:
        super().__init__(nn.Conv2d(width, width, 3, padding=1) for _ in range(length))
        nn.init.zeros_(self[-1].weight)

    def forward(self, x: Tensor) -> Tensor:
        hidden = self[0](x).relu_() if len(self) > 1 else x.relu()
        return self[-1](hidden).add_(x)


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        widths, size = shape.widths, shape.end_size
        pairs = list(itertools.pairwise(widths))
        self.head = nn.Conv2d(INPUTS * shape.planes, widths[0], size, padding=size // 2)
        self.tail = nn.Conv2d(widths[0], OUTPUTS * shape.planes, size, padding=size // 2)
        self.condition = nn.ModuleList(nn.Linear(CONDITIONS, n, bias=False) for n in widths)
        self.shrink = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairs)
        self.grow = nn.ModuleList(
            nn.ConvTranspose2d(b, a, 2, stride=2, bias=False) for a, b in pairs
        )
        self.down, self.up = (
            nn.ModuleList(
                nn.Sequential(*(Unit(width, length) for length in level))
                for width, level in zip(widths, levels, strict=False)
            )
            for levels in (shape.down, shape.up)
        )
        nn.init.zeros_(self.tail.weight)
        for name, parameter in self.named_parameters():
            if name.endswith("bias"):
                nn.init.zeros_(parameter)

    def forward(self, cells: Tensor, conditions: Tensor) -> Tensor:
        """Channels come last in `cells` and in the result."""
        x, skipped = cells.permute(0, 3, 1, 2), []
        for level, units in enumerate(self.down):
            x = self.shrink[level - 1](x) if level else self.head(x)
            x = units(x.add_(self.condition[level](conditions)[..., None, None]))
            skipped.append(x)
        for level in reversed(range(len(self.up))):
            x = self.up[level](self.grow[level](x).add_(skipped[level]))
        return self.tail(x.relu()).permute(0, 2, 3, 1)


def correction(cells: Tensor, outputs: Tensor) -> Tensor:
    """What is added to the Wiener filter's result, in sigmas, as (batch, plane, height, width).

    At each pixel the network gives an amount, and a share of each of its first three inputs.
    """
    batch, rows, columns, _ = cells.shape
    factors = torch.addmm(_IS_AMOUNT, cells.reshape(-1, INPUTS), _INPUT_OF_OUTPUT)
    pixels = (outputs.reshape(-1, OUTPUTS) * factors) @ _PIXEL_OF_OUTPUT
    return pixel_shuffle(pixels.reshape(batch, rows, columns, -1).permute(0, 3, 1, 2), 2)


def export(network: Network, path: Path) -> None:
    """Half precision costs no measurable quality. The file appears only when it is complete."""
    arrays = {
        name: value.numpy().astype(np.float16) for name, value in network.state_dict().items()
    }
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez_compressed(file, **{name: np.ascontiguousarray(a) for name, a in arrays.items()})
    partial.replace(path)


def start_from(network: Network, file: Path | BinaryIO) -> None:
    """Take the weights of an exported network."""
    with np.load(file) as arrays:
        network.load_state_dict({name: torch.from_numpy(arrays[name]).float() for name in arrays})
