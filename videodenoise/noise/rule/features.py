"""The rule's inputs. Powers are relative to the frame's own, so the rule is free of scale."""

from typing import NamedTuple

import numpy as np

from videodenoise.frame import Plane
from videodenoise.noise.table.channels import BANDS, FROZEN, LEVEL, SECOND, SKIPPED, TOTAL
from videodenoise.noise.table.frames import FAR_LAG, NoiseEvidence
from videodenoise.profile import BLOCK

# The brightness curve has a knot at each of these quantiles. They crowd at the ends, where
# clipping and photon noise bend it.
KNOT_QUANTILES = np.array([0, 0.03, 0.15, 0.38, 0.62, 0.85, 0.97, 1])
KNOTS = len(KNOT_QUANTILES)
# Relative powers are told apart down to this.
_MIN_RELATIVE_POWER = np.float32(1e-3)
# The share of a codec's squared error in the base, which keeps it above zero where all is frozen.
_CODEC_SHARE = 0.1
# Its place among the features of a frame.
IS_CHROMA = 5


class Features(NamedTuple):
    base: float  # the variance that all powers are relative to
    blocks: Plane  # (feature, block), as the table's channels with their spare blocks
    frame: Plane  # what holds for all blocks
    knot_index: Plane  # each block's brightness, as a fractional index into the knots
    band_shares: Plane  # (band, block): the second difference's power over its TOTAL


def features(evidence: NoiseEvidence) -> Features | None:
    """None if nothing changes at all."""
    channels, brightness = evidence.channels, evidence.brightness.ravel()
    total = channels[TOTAL, : brightness.size]
    base = float(np.sqrt(total).mean(dtype=float)) ** 2
    if base < (np.finfo(np.float32).eps * float(np.abs(channels[LEVEL]).max())) ** 2 + 1e-14:
        return None
    base += _CODEC_SHARE * evidence.codec_error**2
    blocks = channels * np.float32(1 / base)
    blocks[LEVEL] = 0
    blocks += _MIN_RELATIVE_POWER
    band_shares = blocks[SECOND * BANDS :][:BANDS, : len(total)] / blocks[TOTAL, : len(total)]
    np.minimum(band_shares, BLOCK**2, out=band_shares)  # a change of light has only band 0
    np.log(blocks, out=blocks)
    knots = np.sort(brightness)[np.rint(KNOT_QUANTILES * (len(total) - 1)).astype(np.intp)]
    knot_index = np.interp(brightness, knots, np.arange(KNOTS)).astype(np.float32)
    blocks[LEVEL, : len(total)] = knot_index
    blocks[[SKIPPED, FROZEN]] = channels[[SKIPPED, FROZEN]]
    frame = [
        np.log1p(evidence.codec_error**2 / base),
        min(np.log1p(evidence.luma_codec_error**2 / base), 4),
        evidence.luma_codec_error > 0,
        1 / len(evidence.tables),
        max(table.far_lag for table in evidence.tables) / FAR_LAG,
        evidence.is_chroma,
        np.log(base / (base + brightness.var()) + 1e-5) / 2 + 2,  # grain is faint, spray is not
    ]
    return Features(base, blocks, np.array(frame, np.float32), knot_index, band_shares)
