"""The noise measurement's kernels in plain NumPy. The compiled ones are held to these."""

import numpy as np

from videodenoise.compute.dct import SIDE
from videodenoise.frame import Plane
from videodenoise.noise.field import dct_matrix
from videodenoise.noise.sampling.kernel import (
    BIN_SHIFT,
    BINS,
    MACROBLOCK,
    MAX_ROUNDS,
    RING,
    SHORT_STEPS,
    STEPS,
)


def transform_blocks(blocks: Plane) -> Plane:
    basis = dct_matrix(SIDE)
    return (basis @ blocks @ basis.T).swapaxes(1, 2).reshape(len(blocks), -1)


def count_amplitudes(plane: Plane, places: Plane, basis: Plane, used: Plane, rows: int) -> Plane:
    """Histograms, in quarters of an octave, of the macroblocks' coefficients at (y, x, row)."""
    counts = np.zeros((rows, BINS), int)
    for y, x, row in places:
        block = plane[y : y + MACROBLOCK, x : x + MACROBLOCK]
        amplitudes = np.abs(basis @ block @ basis.T).ravel()[used].astype(np.float32)
        counts[row] += np.bincount(amplitudes.view(np.int32) >> BIN_SHIFT, minlength=BINS)
    return counts


def ring_distance(now: Plane, then: Plane, place: Plane, shift: Plane) -> float:
    """The mean squared difference of the blocks around `place`; infinite off the picture."""
    if np.any(place + shift < SIDE) or np.any(place + shift > np.array(now.shape) - 2 * SIDE):
        return np.inf
    a, b = (
        np.array([plane[y : y + SIDE, x : x + SIDE] for y, x in RING + at], float)
        for plane, at in ((now, place), (then, place + shift))
    )
    return float(np.square(a - b).mean())


def follow_blocks(
    now: Plane, then: Plane, places: Plane, columns: int, guesses: Plane
) -> tuple[Plane, Plane]:
    """Each block's shift and its ring's distance."""
    shifts, distances = guesses.copy(), np.empty(len(places))
    for b, place in enumerate(places):
        tries = [0 * place, shifts[b], shifts[max(b - 1, 0)], shifts[max(b - columns, 0)]]
        for turn in range(MAX_ROUNDS + 1):
            costs = [ring_distance(now, then, place, shift) for shift in tries]
            winner = int(np.argmin(costs))
            best, distances[b] = tries[winner], costs[winner]
            if turn and not winner:
                break
            tries = [best, *(best + (STEPS[:SHORT_STEPS] if turn else STEPS))]
        shifts[b] = best
    return shifts, distances
