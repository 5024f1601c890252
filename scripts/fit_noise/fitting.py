"""Fitting the rule to examples, by the error in log variance."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from fit_noise.examples import Example
from fit_noise.model import Rule
from videodenoise.noise.rule.features import IS_CHROMA, features

# Errors in variances far below this, in codes squared, change no picture.
_VISIBLE_VARIANCE = 0.2
# The loss is quadratic in log errors below this, and linear beyond.
_HUBER_KNEE = 0.1
# By band: coarse luma noise that reads too low stays as mottle, while too high costs little.
_LOW_BAND_WEIGHTS = (5.0, 2.5, 1.0, 1.0, 1.0)
_BAND_WEIGHT = 0.35
_PERSISTENCE_WEIGHT = 0.6
_ESTIMATE_WEIGHT = 0.05
# The denoiser does best on grain and on compressed noise with this share of their persistence.
_CODED_PERSISTENCE = 0.2
_BLOCKS_PER_BATCH = 9600
_LEARNING_RATE = 0.008


class Batch(NamedTuple):
    """Planes of one size, along the first axis."""

    blocks: Tensor
    frame: Tensor
    band_shares: Tensor
    base: Tensor
    variance: Tensor
    bands: Tensor
    persistence: Tensor


def stacked(examples: Iterable[Example], film_strength: float = 1) -> list[Batch]:
    """One for each size of plane. `film_strength` is for luma where no codec shows."""
    by_size = defaultdict(list)
    for example in examples:
        if seen := features(example.evidence):
            count, how = example.variance.size, example.how
            is_film, evidence = how.kind == "film", example.evidence
            strength = (
                film_strength if is_film and not (evidence.is_chroma or evidence.codec_error) else 1
            )
            persistence_share = _CODED_PERSISTENCE if how.compressed or is_film else 1
            row = (
                seen.blocks[:, :count].T.astype(np.float16),
                seen.frame,
                seen.band_shares.T.astype(np.float16),
                np.float32([seen.base]),
                example.variance.ravel() * np.float32(strength**2),
                np.float32(example.bands),
                np.float32(example.persistence * persistence_share),
            )
            by_size[count].append(row)
    columns = (zip(*rows, strict=True) for rows in by_size.values())
    return [Batch(*(torch.from_numpy(np.array(c)) for c in group)) for group in columns]


def chosen(batch: Batch, rows: Tensor) -> Batch:
    return Batch(*(column[rows].float() for column in batch))


def _log_error(found: Tensor, true: Tensor, low_weight: Tensor | float = 1) -> Tensor:
    logs = (found + _VISIBLE_VARIANCE).log(), (true + _VISIBLE_VARIANCE).log()
    errors = smooth_l1_loss(*logs, beta=_HUBER_KNEE, reduction="none")
    return (errors * torch.where(found < true, low_weight, 1.0)).mean()


def loss(rule: Rule, batch: Batch) -> Tensor:
    found = rule(batch.blocks, batch.frame, batch.band_shares)
    power = batch.variance.mean(1, keepdim=True)
    is_luma = batch.frame[:, IS_CHROMA, None] == 0
    low_weight = torch.where(is_luma, torch.tensor(_LOW_BAND_WEIGHTS), 1.0)
    lingering = smooth_l1_loss(
        found.persistence.where(batch.persistence > 0.03, found.persistence.relu()),
        batch.persistence,
        reduction="none",
        beta=_HUBER_KNEE,
    )
    return (
        _log_error(batch.base * found.log_variance.clamp(max=12).exp(), batch.variance)
        + _ESTIMATE_WEIGHT * _log_error(batch.base * found.estimate.exp(), batch.variance)
        + _BAND_WEIGHT * _log_error(power * found.bands, power * batch.bands, low_weight)
        + _PERSISTENCE_WEIGHT * (lingering * (power / (power + 1))[:, 0]).mean()
    )


def new_rule(data: list[Batch]) -> Rule:
    torch.manual_seed(0)
    return Rule(data[0].blocks[::7, ::11].flatten(0, 1).float(), data[0].frame.shape[1])


def fit(rule: Rule, data: list[Batch], steps: int, rate: float = _LEARNING_RATE) -> None:
    optimiser = torch.optim.AdamW(rule.parameters(), rate, weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps, pct_start=0.05)
    blocks = sum(math.prod(batch.variance.shape) for batch in data)
    total = 0.0
    for step in range(1, steps + 1):
        optimiser.zero_grad()
        for batch in data:
            planes = len(batch.base)
            rows = torch.randint(planes, (_BLOCKS_PER_BATCH * planes // blocks,))
            # Luma has four times the blocks of chroma, and counts twice as much.
            error = loss(rule, chosen(batch, rows)) * (batch.variance.numel() / blocks) ** 0.5
            error.backward()
            total += error.item()
        torch.nn.utils.clip_grad_norm_(rule.parameters(), 1)
        optimiser.step()
        schedule.step()
        if step % 1000 == 0:
            print(f"step {step}: loss {total / 1000:.4f}", flush=True)
            total = 0.0
