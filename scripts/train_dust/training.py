"""The detector's shape, its loss, and the loop that fits it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from train import footage
from train.network import Network, Shape, export, start_from
from train.optimiser import Optimiser

from train_dust.dirt import load_samples
from train_dust.examples import examples
from videodenoise.restore.dust.evidence import CELL_INPUTS, PIXEL_INPUTS

SHAPE = Shape(1, widths=(16, 32, 32), down=((1,), (1,), (2, 1)), up=((1,), (1,)), end_size=1)
_INPUTS = 4 * PIXEL_INPUTS + CELL_INPUTS
_SIGNED_INPUTS = 4 * (PIXEL_INPUTS - 1)
_LEARNING_RATE = 0.012
_BATCH = 12
_CROP_CELLS = 40
_CHECKPOINT_STEPS = 500
# The examples are dirtier than most film, so a false alarm is made to cost more.
_FALSE_ALARM_COST = 2.0

Example = list[np.ndarray]


def make_pool(clean: Path, dirty: Path, clips: int, seed: int = 0) -> list[Example]:
    rng, shots = np.random.default_rng(seed), footage.load(clean, held_out=False)
    samples = load_samples(dirty)
    made = (example for _ in range(clips) for example in examples(rng, shots, samples))
    return [[part.astype(np.float16) for part in example] for example in made]


def train(
    pool: list[Example],
    out: Path,
    steps: int,
    report: Callable[[str], None],
    start: Path | None = None,
) -> None:
    """Writes `out` at each checkpoint. From the weights in `start` the learning rate is halved."""
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(SHAPE)
    network.head = nn.Conv2d(_INPUTS, SHAPE.widths[0], 1)
    network.condition = nn.ModuleList(
        nn.Linear(len(pool[0][1]), width, bias=False) for width in SHAPE.widths
    )
    if start:
        start_from(network, start)
    network.to(memory_format=torch.channels_last)
    optimiser, losses, rate = Optimiser(network), [], _LEARNING_RATE / (2 if start else 1)
    for step in range(1, steps + 1):
        chosen = (_augmented(rng, *pool[k]) for k in rng.integers(len(pool), size=_BATCH))
        cells, conditions, gains = (torch.stack(parts) for parts in zip(*chosen, strict=True))
        loss = _loss(network(cells, conditions)[..., :4], gains)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step(rate * min(step / 50, 1, 1.5 * (1.01 - step / steps)))
        losses.append(loss.item())
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            report(f"step {step}: loss {np.mean(losses[-_CHECKPOINT_STEPS:]):.4f}")
            export(network, out)


def _loss(logits: Tensor, gains: Tensor) -> Tensor:
    """Cross entropy weighted by the stakes, so a logit is positive where filling should pay."""
    stakes = torch.where(gains > 0, gains, -_FALSE_ALARM_COST * gains)
    return (stakes * nn.functional.softplus(-logits * gains.sign())).mean() / 5


def _augmented(rng: Generator, *parts: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """A crop of an example, at random mirrored, transposed and turned into its negative."""
    cells, conditions, gains = map(torch.from_numpy, parts)
    top, left = rng.integers(len(cells) - _CROP_CELLS + 1, size=2)
    both = torch.cat([p[top:, left:][:_CROP_CELLS, :_CROP_CELLS] for p in (cells, gains)], dim=-1)
    channels = both.shape[-1]
    order = np.arange(channels).reshape(-1, 2, 2)  # by plane and place in the cell
    for axis in range(2):
        if rng.integers(2):
            both, order = both.flip(axis), np.flip(order, axis + 1)
    if rng.random() < 0.25:  # dropouts are level, and scratches upright
        both, order = both.transpose(0, 1), order.swapaxes(1, 2)
    order = order.flatten()
    order[_INPUTS - CELL_INPUTS : _INPUTS] = range(_INPUTS - CELL_INPUTS, _INPUTS)
    signs = torch.ones(channels)
    signs[:_SIGNED_INPUTS] = float(rng.choice([1, -1]))
    both = both.float() @ (torch.eye(channels)[:, order] * signs)
    return both[..., :_INPUTS], conditions.float(), both[..., _INPUTS:]
