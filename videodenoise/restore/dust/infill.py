"""Inpainting specks from the motion-compensated neighbours that match best around them.

Every weight varies smoothly from pixel to pixel, so a fill has no block edges.
"""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.robust import TINY, ramp
from videodenoise.footage.bars import subsampling
from videodenoise.frame import Plane, Planes
from videodenoise.restore.dust.evidence import DirtEvidence
from videodenoise.restore.pixels import in_plane, nonzero, sampled

# Neighbours are matched on the clean pixels within this square around a speck's.
_SURROUND = np.ones((9, 9), np.uint8)
# Their errors are pooled in cells of this side, and blurred by these deviations, in cells. The wide
# blur has a small weight, and reaches the middle of a large blotch.
_CELL_PIXELS = 4
_NEAR_BLUR_CELLS = 1.0
_WIDE_BLUR_CELLS = 5.0
_WIDE_WEIGHT = 0.02
# An error counts for no more than this, since it may be dirt on the neighbour.
_MAX_ERROR_LEVELS = 50
# Beyond the gate a neighbour repeats its edge, and its error is taken to grow at this rate.
_UNSEEN_LEVELS_PER_PIXEL = 8
# A change is withdrawn over this range of the share of its square that stands out from the rim.
_WRONG_FILL_SHARES = 0.2, 0.6
# The correction that joins a fill to its rim fades over this distance, so that it draws no streaks.
_SEAM_PIXELS = 16


class Infill(NamedTuple):
    """Changes to some pixels of a plane."""

    rows: Plane
    columns: Plane
    changes: Plane
    luma_indices: Plane  # of a luma pixel that each goes with


def infills(
    evidence: DirtEvidence, pictures: dict[int, Planes], centre: int, rows: Plane, columns: Plane
) -> tuple[list[Infill], Plane]:
    """For each plane, the fill of these luma pixels; and by pixel, the mean squared error that the
    motion leaves around it beyond the noise. `pictures` are by place in the window."""
    differences = np.array([n.difference[rows, columns] for n in evidence.neighbours])
    noise = 2 * evidence.sigma**2 + (0.5 / evidence.gain) ** 2
    errors = np.maximum(_surrounding_errors(evidence, rows, columns), noise)
    places = np.stack([rows, columns], axis=1)
    motions = np.array([sampled(n.shifts, *places.T / n.pitch) for n in evidence.neighbours])
    inside = (places + motions).clip(*np.array([(s.start, s.stop - 1) for s in evidence.box]).T)
    overshoots = np.abs(places + motions - inside).max(axis=2)
    errors += np.square(_UNSEEN_LEVELS_PER_PIXEL / evidence.gain * (overshoots - 1).clip(0))
    # A neighbour that differs from the others here, or from the speck's rim, is dirty too, or has
    # a ghost of this speck.
    y, x, nearness = _rim(evidence.luma.shape, rows, columns)
    contrast = evidence.luma[rows, columns] - (nearness * evidence.luma[y, x]).sum(axis=0) / (
        nearness.sum(axis=0) + TINY
    )
    outliers = 0.1 * np.square(differences - np.median(differences, axis=0)) + 0.2 * np.square(
        differences - contrast
    )
    weights = np.square(noise / (errors - 0.5 * noise + outliers - outliers.min(axis=0))) + TINY
    weights /= weights.sum(axis=0)
    misfits = (weights * errors).sum(axis=0) - noise

    results = []
    for index, plane in enumerate(pictures[centre]):
        steps = subsampling(plane, pictures[centre])
        y, x = in_plane(rows, columns, plane, pictures[centre])
        picks = np.unique(y * plane.shape[1] + x, return_index=True)[1]
        y, x = y[picks], x[picks]
        rim_y, rim_x, nearness = _rim(plane.shape, y, x)
        ys, xs = np.vstack([y, rim_y]), np.vstack([x, rim_x])
        values, predicted = plane[ys, xs], np.zeros(ys.shape, np.float32)
        for neighbour, weight, shifts in zip(
            evidence.neighbours, weights[:, picks], motions[:, picks] / steps, strict=True
        ):
            if index:
                predicted += weight * sampled(
                    pictures[neighbour.position][index], ys + shifts[:, 0], xs + shifts[:, 1]
                )
            else:
                predicted += weight * (values - neighbour.difference[ys, xs])
        total = nearness.sum(axis=0)
        seam = (nearness * (values - predicted)[1:]).sum(axis=0) / (total + 1 / _SEAM_PIXELS)
        temporal = predicted[0] + seam * misfits[picks] / (misfits[picks] + noise)
        results.append(Infill(y, x, (temporal - values[0]).astype(np.float32), picks))
    # A fill that stands out from the rim far more than the pixel did has gone wrong.
    changes = results[0].changes
    added = (np.square(contrast + changes) - 4 * (np.square(contrast) + noise)).clip(
        0, np.square(changes)
    )
    trust = 1 - ramp(added / (np.square(changes) + TINY), *_WRONG_FILL_SHARES).astype(np.float32)
    return [r._replace(changes=r.changes * trust[r.luma_indices]) for r in results], misfits + added


def _surrounding_errors(evidence: DirtEvidence, rows: Plane, columns: Plane) -> Plane:
    """(neighbour, pixel): the mean squared difference nearby, by normalised convolution."""
    holes: Plane = np.zeros(evidence.luma.shape, np.uint8)
    holes[rows, columns] = 1
    y, x = nonzero(cv2.dilate(holes, _SURROUND) > holes)
    shape = len(holes) // _CELL_PIXELS, holes.shape[1] // _CELL_PIXELS
    cells = y // _CELL_PIXELS * shape[1] + x // _CELL_PIXELS
    cap = (_MAX_ERROR_LEVELS / evidence.gain) ** 2
    places = [(p + 0.5) / _CELL_PIXELS - 0.5 for p in (rows, columns)]

    def pooled(values: Plane | None) -> Plane:
        sums = np.bincount(cells, values, shape[0] * shape[1]).astype(np.float32).reshape(shape)
        near, wide = (
            cv2.GaussianBlur(sums, (0, 0), blur) for blur in (_NEAR_BLUR_CELLS, _WIDE_BLUR_CELLS)
        )
        return sampled(near + _WIDE_WEIGHT * wide, *places)

    squares = (np.minimum(np.square(n.difference[y, x]), cap) for n in evidence.neighbours)
    return np.array([pooled(each) for each in squares]) / (pooled(None) + 1e-6)


def _rim(shape: tuple[int, ...], rows: Plane, columns: Plane) -> tuple[Plane, Plane, Plane]:
    """The nearest clean pixel to the left, right, top and bottom, and one over its distance."""
    left, right = _run_ends(rows, columns)
    order = np.lexsort((rows, columns))
    above, below = np.empty((2, len(rows)), np.intp)
    above[order], below[order] = _run_ends(columns[order], rows[order])
    y, x = np.stack([rows, rows, above, below]), np.stack([left, right, columns, columns])
    inner_y, inner_x = y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)
    distance = np.abs(y - rows) + np.abs(x - columns)
    return inner_y, inner_x, ((inner_y == y) & (inner_x == x)) / distance


def _run_ends(lines: Plane, places: Plane) -> tuple[Plane, Plane]:
    """For sorted pixels, the places just before and after each one's unbroken run in its line."""
    breaks = (np.diff(places) != 1) | (np.diff(lines) != 0)
    starts, ends = np.append(True, breaks), np.append(breaks, True)
    run = starts.cumsum() - 1
    return places[starts][run] - 1, places[ends][run] + 1
