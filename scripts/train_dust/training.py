"""The detector's shape, its loss, and the loop that fits it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from train import footage
from train.network import Network, Shape, export
from train.optimiser import Optimiser

from train_dust.examples import example

SHAPE = Shape(1, widths=(16, 32, 32), down=((1,), (1,), (2,)), up=((1,), (1,)), end_size=1)
_RATE, _BATCH = 0.012, 12
_CROP = 40  # cells
# The examples are several times dirtier than film, so a false alarm is made to cost more.
_CAUTION = 3.0
# The inputs that change sign with the picture.
_ODD = [*range(16), 20, 21]


def train(folder: Path, out: Path, examples: int, steps: int, say: Callable[[str], None]) -> None:
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    shots = footage.load(folder, held_out=False)
    pool = [[part.astype(np.float16) for part in example(rng, shots)] for _ in range(examples)]
    network = Network(SHAPE)
    network.condition = nn.ModuleList(
        nn.Linear(len(pool[0][1]), width, bias=False) for width in SHAPE.widths
    )
    network.to(memory_format=torch.channels_last)
    optimiser, losses = Optimiser(network), []
    for step in range(1, steps + 1):
        chosen = (_varied(rng, *pool[k]) for k in rng.integers(examples, size=_BATCH))
        cells, conditions, gains = (torch.stack(parts) for parts in zip(*chosen, strict=True))
        loss = _loss(network(cells, conditions)[..., :4], gains)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step(_RATE * min(step / 50, 1, 1.5 * (1.01 - step / steps)))
        losses.append(loss.item())
        if step % 500 == 0 or step == steps:
            say(f"step {step}: loss {np.mean(losses[-500:]):.4f}")
            export(network, out)


def _loss(logits: Tensor, gains: Tensor) -> Tensor:
    """Cross entropy weighted by the stakes, so a logit is positive where filling should pay."""
    stakes = torch.where(gains > 0, gains, -_CAUTION * gains)
    return (stakes * nn.functional.softplus(-logits * gains.sign())).mean() / 20


def _varied(rng: Generator, *parts: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """A crop of an example, at random mirrored, transposed and turned into its negative."""
    cells, conditions, gains = map(torch.from_numpy, parts)
    top, left = rng.integers(len(cells) - _CROP + 1, size=2)
    both = torch.cat([part[top:, left:][:_CROP, :_CROP] for part in (cells, gains)], dim=-1)
    order = np.arange(28).reshape(7, 2, 2)  # of the channels, by plane and place in the cell
    for axis in range(2):
        if rng.integers(2):
            both, order = both.flip(axis), np.flip(order, axis + 1)
    if rng.integers(2):
        both, order = both.transpose(0, 1), order.swapaxes(1, 2)
    order = order.flatten()
    order[20:24] = range(20, 24)  # these belong to the whole cell
    signs = torch.ones(28)
    signs[_ODD] = float(rng.choice([1, -1]))
    both = both.float() @ (torch.eye(28)[:, order] * signs)
    return both[..., :24], conditions.float(), both[..., 24:]
