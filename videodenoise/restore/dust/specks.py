"""The detector's pixels as connected specks, and telling small fast things from them."""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.robust import TINY
from videodenoise.compute.window import Window
from videodenoise.frame import Plane
from videodenoise.restore.alignment import neighbour_indices
from videodenoise.restore.pixels import nonzero

# The top speed per frame: a fraction of the picture's longer side, capped in pixels.
_MAX_SPEED_SHARE = 0.2
_MAX_SPEED_PIXELS = 160
# A path's allowed deviation from a straight line: pixels, plus a fraction of its step.
_BEND_PIXELS = 2
_BEND_SHARE = 0.12
# Specks are alike if their extents each way, and their contrasts, are within these ratios.
_EXTENT_RATIO = 1.3
_CONTRAST_RATIO = 1.5
# Lookalikes count only if dust would put them there with less than this probability.
_MAX_CHANCE = 2e-4
# A thing of this area is sought in the neighbours' pixels, since the detector may not report it
# there. A match leaves a share of the squared change that filling would make: up to the first for
# each pixel of its area, since small specks are often alike, and at most the second.
_LARGE_AREA_PIXELS = 50
_SEARCH_PIXELS = 64
_MATCH_SHARE_PER_PIXEL = 0.0012
_MAX_MATCH_SHARE = 0.25


class Pixels(NamedTuple):
    """The pixels of a frame's specks, in reading order."""

    rows: Plane
    columns: Plane
    labels: Plane  # the number of each one's speck
    logits: Plane


class Specks(NamedTuple):
    """By speck."""

    centres: Plane  # x + iy
    areas: Plane
    extents: Plane  # (speck, y x): the standard deviation of the change that filling makes
    contrasts: Plane  # the mean change that filling makes to luma
    logits: Plane  # of its core: the mean of its pixels' and 1.5 standard deviations
    misfits: Plane  # the RMS error that the motion leaves around it, over the RMS of that change


def find_pixels(logits: Plane, min_logit: float, min_peak_logit: float) -> Pixels:
    """Hysteresis: the connected pixels above `min_logit`, where one exceeds `min_peak_logit`."""
    is_likely = logits > min_logit
    rows, columns = nonzero(is_likely)
    labels, values = (
        cv2.connectedComponents(is_likely.view(np.uint8))[1][rows, columns],
        logits[rows, columns],
    )
    kept = np.isin(labels, labels[values > min_peak_logit])
    return Pixels(
        rows[kept], columns[kept], np.unique(labels[kept], return_inverse=True)[1], values[kept]
    )


def describe(pixels: Pixels, changes: Plane, squared_errors: Plane) -> Specks:
    areas = np.bincount(pixels.labels)

    def mean(values: Plane) -> Plane:
        return np.bincount(pixels.labels, values) / areas

    logits = mean(pixels.logits)
    logits += 1.5 * np.sqrt(mean(np.square(pixels.logits - logits[pixels.labels])))
    misfits = np.sqrt(mean(squared_errors).clip(0) / (mean(np.square(changes)) + TINY))
    weights = np.square(changes) / (mean(np.square(changes))[pixels.labels] + TINY)
    y, x = (mean(weights * places) for places in (pixels.rows, pixels.columns))
    offsets = pixels.rows - y[pixels.labels], pixels.columns - x[pixels.labels]
    extents = np.sqrt(np.stack([mean(weights * d * d) for d in offsets], axis=1) + 0.25)
    return Specks(x + 1j * y, areas, extents, mean(changes), logits, misfits)


def is_large_and_moving(specks: Specks, energies: Plane, lumas: Window[Plane]) -> Plane:
    """Which specks the two nearest frames show further along a path, by template matching.

    `energies` are the sums of the squared changes that filling them would make.
    """
    moving, near = np.zeros(len(energies), bool), neighbour_indices(lumas)[:2]
    areas = 4 * np.pi * specks.extents.prod(axis=1)
    limits = energies * np.minimum(_MATCH_SHARE_PER_PIXEL * areas, _MAX_MATCH_SHARE)
    is_compact = specks.extents.max(axis=1) < np.minimum(4 * specks.extents.min(axis=1), 20)
    for index in np.flatnonzero((areas > _LARGE_AREA_PIXELS) & is_compact & (specks.logits > -1)):
        centre = np.array([specks.centres[index].imag, specks.centres[index].real])
        corners = np.rint(centre + np.outer([-2, 2], specks.extents[index] + 1)).astype(int).clip(0)
        around = (corners + _SEARCH_PIXELS * np.array([[-1], [1]])).clip(0)
        template, velocities = lumas.centre[tuple(map(slice, *corners))], []
        for k in near:
            area = lumas.items[k][tuple(map(slice, *around))]
            error, _, (x, y), _ = cv2.minMaxLoc(cv2.matchTemplate(area, template, cv2.TM_SQDIFF))
            (top, left), (height, width) = around[0] + (y, x), template.shape
            already = np.square(lumas.centre[top:, left:][:height, :width] - template).sum()
            if error < min(limits[index], already / 2):  # or else it is a part of the scene
                velocities.append(complex(*((top, left) - corners[0])) / (k - lumas.position))
        if len(velocities) == 2:
            speed, rebound = max(map(abs, velocities)), velocities[0] + velocities[1]
            moving[index] = min(abs(velocities[0] - velocities[1]), 4 * abs(rebound)) < speed
    return moving


def is_moving(window: Window[Specks], chosen: Plane, shape: tuple[int, ...]) -> Plane:
    """Which of the centre's `chosen` specks have a lookalike in two more frames, along a path.

    A ball is missing from its place in the neighbours, as dust is, but they have it further along.
    """
    moving = np.zeros(len(chosen), bool)
    reach = min(_MAX_SPEED_SHARE * max(shape), _MAX_SPEED_PIXELS) + _BEND_PIXELS
    chosen = chosen & (window.centre.extents.max(axis=1) < 8 * window.centre.extents.min(axis=1))
    for near, far in (-1, 1), (1, 2), (-1, -2):
        if not all(0 <= window.position + k < len(window.items) for k in (near, far)):
            continue
        for index in np.flatnonzero(chosen & ~moving).tolist():
            steps, onward = (
                _lookalikes(window.centre, index, window.items[window.position + k])
                for k in (near, far)
            )
            # The probability of a lookalike of dust within a distance is pi distance^2 density.
            densities = [np.pi * len(found) / (shape[0] * shape[1]) for found in (steps, onward)]
            steps = steps[np.abs(steps) < reach, None]
            if not (steps.size and onward.size):
                continue
            speeds, bends = np.abs(steps), np.abs(onward - steps * (far / near))
            is_straight = bends < abs(far) * _BEND_PIXELS + _BEND_SHARE * speeds * abs(far)
            has_turned = np.abs(onward - steps * (far == 2 * near)) < 1.3 * speeds
            chances = np.prod(densities) * np.square(speeds * np.maximum(bends, _BEND_PIXELS))
            moving[index] = np.any((is_straight | has_turned) & (chances < _MAX_CHANCE))
    return moving


def _lookalikes(specks: Specks, index: int, others: Specks) -> Plane:
    """Where those of the `others` lie that are like one speck, from its centre."""
    contrasts = others.contrasts / (specks.contrasts[index] or 1)
    is_alike = (contrasts > 1 / _CONTRAST_RATIO) & (contrasts < _CONTRAST_RATIO)
    is_alike &= (
        np.abs(np.log(others.extents / specks.extents[index])) < np.log(_EXTENT_RATIO)
    ).all(1)
    return others.centres[is_alike] - specks.centres[index]
