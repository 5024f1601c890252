"""The noise measurement's kernels in plain NumPy. The compiled ones are held to these."""

import numpy as np

from videodenoise.compute.dct import SIDE, dct_matrix
from videodenoise.frame import Plane, Planes
from videodenoise.noise.sampling.kernel import (
    BIN_SHIFT,
    BINS,
    MACROBLOCK,
    NUDGES,
    RING,
)
from videodenoise.noise.sampling.samples import live_blocks


def transform_blocks(blocks: Plane) -> Plane:
    basis = dct_matrix(SIDE)
    return (basis @ blocks @ basis.T).swapaxes(1, 2).reshape(len(blocks), -1)


def compare_blocks(planes: Planes, places: Plane, scales: Plane) -> tuple[Plane, Plane, Plane]:
    """Which blocks are live, the count of the frozen ones, and the powers."""
    own, near, far, unlit = (
        np.array([plane[y : y + SIDE, x : x + SIDE] for y, x in corners], np.float32)
        for plane, corners in zip(planes, places, strict=True)
    )
    live, frozen = live_blocks(own, own - far, own - unlit)
    own, near, far = map(transform_blocks, (own, near, far))
    powers = own, (own - near) ** 2 * scales[0], own * near, (own - far) ** 2 * scales[1]
    return live, frozen, np.array(powers)


def masked_means(powers: Plane, masks: Plane) -> Plane:
    return masks @ powers.T


def count_amplitudes(plane: Plane, places: Plane, basis: Plane, used: Plane, rows: int) -> Plane:
    """Histograms, in quarters of an octave, of the macroblocks' coefficients at (y, x, row)."""
    counts = np.zeros((rows, BINS), int)
    for y, x, row in places:
        block = plane[y : y + MACROBLOCK, x : x + MACROBLOCK]
        amplitudes = np.abs(basis @ block @ basis.T).ravel()[used].astype(np.float32)
        counts[row] += np.bincount(amplitudes.view(np.int32) >> BIN_SHIFT, minlength=BINS)
    return counts


def match_rings(now: Plane, then: Plane, places: Plane, matches: Plane) -> tuple[Plane, Plane]:
    def rings(plane: Plane, corners: Plane) -> Plane:
        return np.array([[plane[y:, x:][:SIDE, :SIDE] for y, x in RING + at] for at in corners])

    tries = (matches + NUDGES[:, None]).clip(SIDE, np.array(now.shape) - 2 * SIDE)
    distances = np.square([rings(now, places) - rings(then, t) for t in tries]).mean(axis=(2, 3, 4))
    return tries[distances.argmin(axis=0), np.arange(len(places))], distances.min(axis=0)
