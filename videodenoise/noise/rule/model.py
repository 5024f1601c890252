"""The rule: estimate each block's log variance, pool the estimates, and choose among the pools.

`scripts/fit_noise` fits its weights, and `docs/noise.md` gives its formulas.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from videodenoise.compute.robust import hat_sums
from videodenoise.frame import Plane
from videodenoise.noise.rule import kernel
from videodenoise.noise.rule.features import KNOTS, Features
from videodenoise.noise.table.channels import BAND_SIZES, BANDS, TOTAL
from videodenoise.profile import MAX_PERSISTENCE

WEIGHTS_FOLDER = Path(__file__).parent
HIDDEN_UNITS = 24
# The first network gives a block's estimate, its log weight in each frame-wide mean, and latents.
# The first of those weights is the block's confidence.
FRAME_MEANS, LATENTS = 3, 4
LOG_WEIGHT_RANGE = (-9, 5)
# The sides of the near and the wide neighbourhood, in blocks.
SIDES = (3, 9)
# The frame-wide means, the block, each neighbourhood, the curve, and the curve plus its residual.
CANDIDATES = FRAME_MEANS + len(SIDES) + 3
# The weight of the frame's mean in each knot, in blocks of mean confidence.
KNOT_PRIOR_BLOCKS = 0.1
# Added to a band's share and to a dispersion before the logarithm.
LOG_OFFSET = 1e-3


class Judgement(NamedTuple):
    variance: Plane  # by block, as (row, column)
    confidence: Plane  # by block, flat: how much its differences say about the noise
    bands: Plane  # the spectrum's mean in each band
    persistence: float


@functools.cache
def load_weights(name: str) -> dict[str, Plane]:
    with np.load(WEIGHTS_FOLDER / f"{name}.npz") as stored:
        return {key: stored[key].astype(np.float32) for key in stored}


def _dense(inputs: Plane, weights: Plane, bias: Plane, floor: float = -np.inf) -> Plane:
    outputs = np.empty((len(weights), inputs.shape[1]), np.float32)
    kernel.dense(inputs, weights, bias, floor, outputs)
    return outputs


def _product(matrix: Plane, vector: Plane) -> Plane:
    """Without BLAS, whose sums depend on its thread count."""
    return np.einsum("ij,j->i", matrix, vector)


def judge(seen: Features, shape: tuple[int, ...], is_still: bool) -> Judgement:
    """The noise of a plane with `shape` blocks."""
    import cv2

    net, count = load_weights("still" if is_still else "moving"), shape[0] * shape[1]

    def box(values: Plane, side: int) -> Plane:
        return cv2.blur(
            values.reshape(shape), (side, side), borderType=cv2.BORDER_REPLICATE
        ).ravel()

    bias = net["block.bias"] + _product(net["context.weight"], seen.frame)
    hidden = _dense(seen.blocks, net["block.weight"], bias, 0.0)
    heads = _dense(hidden, net["heads.weight"], net["heads.bias"])[:, :count]
    estimate, latents = heads[0] + seen.blocks[TOTAL, :count], heads[-LATENTS:]
    weights = np.exp(heads[1 : 1 + FRAME_MEANS].clip(*LOG_WEIGHT_RANGE))
    mean_weights = weights.mean(axis=1)
    weights /= mean_weights[:, None]
    confidence, frame_means = weights[0], _product(weights, estimate) / count

    estimate -= frame_means[0]  # and so are all candidates relative to it
    weighted = confidence * estimate
    knots = hat_sums(seen.knot_index, weighted, KNOTS)
    knots /= hat_sums(seen.knot_index, confidence, KNOTS) + KNOT_PRIOR_BLOCKS
    curve = np.interp(seen.knot_index, np.arange(KNOTS), knots).astype(np.float32)
    supports = [box(confidence, side) for side in SIDES]
    near, wide = (box(weighted, n) / total for n, total in zip(SIDES, supports, strict=True))
    residual = box(weighted - confidence * curve, SIDES[1]) / supports[1]

    local = [estimate, near, wide, curve, curve + residual]
    local += [np.log(support) for support in (confidence, *supports)]
    local += [box(latent, SIDES[k % 2]) for k, latent in enumerate(latents)]
    inputs = np.zeros((HIDDEN_UNITS + len(local), hidden.shape[1]), np.float32)
    inputs[:HIDDEN_UNITS], inputs[HIDDEN_UNITS:, :count] = hidden, local

    spreads = np.square([estimate, estimate - curve, near, near - curve, wide, residual])
    shares = np.log(_product(seen.band_shares, confidence) / count + LOG_OFFSET)
    summary = [
        hidden[:, :count].mean(axis=1),
        _product(hidden[:, :count], confidence) / count,
        np.log(_product(spreads, confidence) / count + LOG_OFFSET),
        *(shares, frame_means, np.log(mean_weights), seen.frame),
    ]
    whole = np.maximum(
        _product(net["frame.weight"], np.concatenate(summary)) + net["frame.bias"], 0
    )
    verdict = _product(net["verdict.weight"], whole) + net["verdict.bias"]
    corrections, persistence, bias = np.split(verdict, [BANDS, BANDS + 1])

    chosen = _dense(inputs, net["choice.weight"], net["choice.bias"] + bias, 0.0)
    logits = _dense(chosen, net["logits.weight"], net["logits.bias"])[: CANDIDATES + 1, :count]
    votes = np.exp(logits[1:] - logits[1:].max(axis=0))
    pooled = np.einsum("c,cn->n", frame_means - frame_means[0], votes[:FRAME_MEANS])
    pooled += np.einsum("cn,cn->n", inputs[HIDDEN_UNITS:, :count][:5], votes[FRAME_MEANS:])
    scale = seen.base * np.exp(frame_means[0])
    variance = scale * np.exp(pooled / votes.sum(axis=0) + logits[0])
    bands = np.exp(shares + corrections)
    return Judgement(
        variance.reshape(shape).astype(np.float32),
        confidence,
        bands / np.average(bands, weights=BAND_SIZES),
        float(persistence.clip(0, MAX_PERSISTENCE)[0]),
    )
