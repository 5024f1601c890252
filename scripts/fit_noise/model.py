"""The rule of `videodenoise.noise.rule.model` in PyTorch, on batches of square planes."""

import functools
import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from videodenoise.noise.rule import kernel
from videodenoise.noise.rule.features import KNOTS
from videodenoise.noise.rule.model import (
    CANDIDATES,
    FRAME_MEANS,
    HIDDEN_UNITS,
    KNOT_PRIOR_BLOCKS,
    LATENTS,
    LOG_OFFSET,
    LOG_WEIGHT_RANGE,
    SIDES,
)
from videodenoise.noise.table.channels import BAND_SIZES, BANDS, LEVEL, TOTAL

_FRAME_UNITS = 64
_SPREADS, _LOCAL_INPUTS = 6, 8 + LATENTS


class Prediction(NamedTuple):
    log_variance: Tensor  # (plane, block), relative to the base
    bands: Tensor
    persistence: Tensor
    estimate: Tensor  # each block's own log variance


@functools.cache
def _box_matrix(size: int, side: int) -> Tensor:
    places = (np.arange(size)[:, None] + np.arange(side) - side // 2).clip(0, size - 1)
    return torch.tensor(np.eye(size, dtype=np.float32)[places].mean(axis=1))


def _box(values: Tensor, side: int) -> Tensor:
    size = math.isqrt(values.shape[1])
    matrix = _box_matrix(size, side)
    return (matrix @ values.reshape(-1, size, size) @ matrix.T).flatten(1)


class Rule(nn.Module):
    """`samples` are block features. It learns on them whitened, which `exported` folds in."""

    def __init__(self, samples: Tensor, frame_features: int) -> None:
        super().__init__()
        variances, axes = torch.linalg.eigh(samples.T.cov())
        self.register_buffer("centre", samples.mean(0))
        self.register_buffer("whitening", (axes / (variances + 0.02).sqrt()) @ axes.T)
        summary = 2 * HIDDEN_UNITS + _SPREADS + BANDS + 2 * FRAME_MEANS + frame_features
        self.block = nn.Linear(samples.shape[1], HIDDEN_UNITS)
        self.context = nn.Linear(frame_features, HIDDEN_UNITS, bias=False)
        self.heads = nn.Linear(HIDDEN_UNITS, 1 + FRAME_MEANS + LATENTS)
        self.frame = nn.Linear(summary, _FRAME_UNITS)
        self.verdict = nn.Linear(_FRAME_UNITS, BANDS + 1 + HIDDEN_UNITS)
        self.choice = nn.Linear(HIDDEN_UNITS + _LOCAL_INPUTS, HIDDEN_UNITS)
        self.logits = nn.Linear(HIDDEN_UNITS, 1 + CANDIDATES)
        for layer in self.verdict, self.logits:
            layer.weight.data *= 0.1
            layer.bias.data *= 0

    def _first_layer(self) -> tuple[Tensor, Tensor]:
        weight = self.block.weight @ self.whitening
        return weight, self.block.bias - weight @ self.centre

    def forward(self, blocks: Tensor, frame: Tensor, band_shares: Tensor) -> Prediction:
        """`blocks` is (plane, block, feature), and `band_shares` (plane, block, band)."""
        weight, bias = self._first_layer()
        hidden = torch.relu(blocks @ weight.T + (bias + self.context(frame))[:, None])
        heads = self.heads(hidden).permute(2, 0, 1).contiguous()
        absolute, latents = heads[0] + blocks[..., TOTAL], heads[-LATENTS:]
        weights = heads[1 : 1 + FRAME_MEANS].clamp(*LOG_WEIGHT_RANGE).exp()
        mean_weights = weights.mean(2)
        weights = weights / mean_weights[..., None]
        confidence, frame_means = weights[0], (weights * absolute).mean(2)

        def confident_mean(values: Tensor) -> Tensor:
            return (confidence[:, None] @ values)[:, 0] / values.shape[1]

        estimate = absolute - frame_means[0, :, None]
        weighted = confidence * estimate
        hats = torch.relu(1 - (blocks[..., LEVEL, None] - torch.arange(KNOTS)).abs())
        knots = (weighted[:, None] @ hats) / (confidence[:, None] @ hats + KNOT_PRIOR_BLOCKS)
        curve = (knots @ hats.mT)[:, 0]
        supports = [_box(confidence, side) for side in SIDES]
        near, wide = (_box(weighted, n) / total for n, total in zip(SIDES, supports, strict=True))
        residual = _box(weighted - confidence * curve, SIDES[1]) / supports[1]

        candidates = [estimate, near, wide, curve, curve + residual]
        local = [*candidates, *(support.log() for support in (confidence, *supports))]
        local += [_box(latent, SIDES[k % 2]) for k, latent in enumerate(latents)]
        spreads = torch.stack([estimate, estimate - curve, near, near - curve, wide, residual], 2)
        shares = (confident_mean(band_shares) + LOG_OFFSET).log()
        summary = [
            hidden.mean(1),
            confident_mean(hidden),
            (confident_mean(spreads.square()) + LOG_OFFSET).log(),
            *(shares, frame_means.T, mean_weights.log().T, frame),
        ]
        verdict = self.verdict(torch.relu(self.frame(torch.cat(summary, 1))))
        corrections, persistence, bias = verdict.split([BANDS, 1, HIDDEN_UNITS], 1)

        inputs = torch.cat([hidden, torch.stack(local, 2)], 2)
        logits = self.logits(torch.relu(self.choice(inputs) + bias[:, None]))
        logits = logits.permute(2, 0, 1).contiguous()
        means = (frame_means - frame_means[0])[..., None].expand(-1, -1, blocks.shape[1])
        pooled = (logits[1:].softmax(0) * torch.cat([means, torch.stack(candidates)])).sum(0)
        bands = (shares + corrections).exp()
        return Prediction(
            frame_means[0, :, None] + pooled + logits[0],
            bands / (bands @ torch.tensor(BAND_SIZES / BAND_SIZES.sum()).float())[:, None],
            persistence[:, 0],
            absolute,
        )

    def exported(self) -> dict[str, np.ndarray]:
        """The weights as the product reads them."""
        weights = dict(self.named_parameters())
        weights["block.weight"], weights["block.bias"] = self._first_layer()
        arrays = {name: weight.detach().numpy() for name, weight in weights.items()}
        for name in "logits.weight", "logits.bias":
            spare = np.zeros_like(arrays[name][: -len(arrays[name]) % kernel.GROUP])
            arrays[name] = np.concatenate([arrays[name], spare])
        return arrays
