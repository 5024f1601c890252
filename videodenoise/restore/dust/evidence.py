"""What the detector is shown: how a frame's luma differs from four neighbours'."""

from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink, stretch
from videodenoise.compute.robust import TINY, mad_sigma, minmod
from videodenoise.compute.window import Window
from videodenoise.frame import WHITE, Frame, Plane
from videodenoise.restore.alignment import compensated, local_offset, neighbour_indices, shifts_to
from videodenoise.restore.gate import Box, extended

# The network's coarsest level has one position for a square of this side.
PADDING_MULTIPLE = 8
# The inputs for each pixel, and for each cell of 2x2 pixels.
PIXEL_INPUTS = 7
CELL_INPUTS = 4
# A pixel's detail is its difference from the mean of a square of this side.
_DETAIL_SIDE = 15
# Inputs grow linearly up to about this difference, and then as its square root.
_KNEE_LEVELS = 8.0
# A picture whose brightest part is dim is amplified, until it is bright or its noise is loud.
_DIM_LEVEL = 80.0
_BRIGHT_LEVEL = 220.0
_LOUDEST_SIGMA = 20.0
_NOISE_SAMPLES = 4000


class Neighbour(NamedTuple):
    position: int  # in the window
    shifts: Plane  # the motion to it, at nodes
    pitch: int
    difference: Plane  # the frame's luma less this one's along that motion, without flicker


class DirtEvidence(NamedTuple):
    """Planes whose sides are a multiple of `PADDING_MULTIPLE`."""

    luma: Plane
    # The `neighbour_indices` along smoothed motion, which no speck misleads; then the nearest two
    # along the motion as found, which follows small things.
    neighbours: list[Neighbour]
    unmoved: list[Plane]  # the differences from the nearest two, without motion
    unseen: Plane  # by cell: the share of those two in which it lies outside the gate
    is_one_sided: bool
    box: Box
    gain: float  # brings the picture into the range that the network knows
    sigma: float  # of the noise, before the gain


class DetectorInputs(NamedTuple):
    """What the network is given, in levels. Nothing in it depends on the direction of time."""

    by_pixel: tuple[Plane, ...]  # all but the last change sign with the picture
    by_cell: Plane  # (row, column, input), for cells of 2x2 pixels
    scale: float  # from levels to the network's units
    conditions: Plane  # of the frame as a whole


def gather(window: Window[Frame], lumas: list[Plane], box: Box) -> DirtEvidence:
    """For three frames or more, with their motion and `lumas`. Only the gate's `box` is read."""
    indices = neighbour_indices(window)
    padded = {k: extended(lumas[k], box, PADDING_MULTIPLE) for k in {window.position, *indices}}
    luma, neighbours, unmoved = padded[window.position], [], []
    offsets: dict[int, Plane] = {}
    for chosen, smooth in (indices, True), (indices[:2], False):
        motions, pitch = shifts_to(window, chosen, smooth)
        for k, shifts in zip(chosen, motions, strict=True):
            difference = luma - compensated(padded[k], shifts, pitch)
            if k not in offsets:
                offsets[k] = local_offset(difference)
            difference -= offsets[k]
            neighbours.append(Neighbour(k, shifts, pitch, difference))
    unmoved = [luma - padded[k] - offsets[k] for k in indices[:2]]

    skip = max(round((lumas[0][box].size / _NOISE_SAMPLES) ** 0.5), 1)
    samples = np.stack([n.difference[box][::skip, ::skip] for n in neighbours[:2]])
    sigma = float(mad_sigma(samples)) / 2**0.5
    half = len(luma) // 2, luma.shape[1] // 2
    brightest = min(float(shrink(padded[k], half).max()) for k in (window.position, *indices[:2]))
    gain = min(WHITE / max(brightest, TINY), 1.0)
    if 0 < brightest < _DIM_LEVEL:
        gain = max(min(_BRIGHT_LEVEL / brightest, _LOUDEST_SIGMA / (sigma + TINY)), 1.0)
    unseen = stretch(np.add(*(_leaves(n, box) for n in neighbours[:2]), dtype=np.float32) / 2, half)
    is_one_sided = window.position in (0, len(lumas) - 1)
    return DirtEvidence(luma, neighbours, unmoved, unseen, is_one_sided, box, gain, sigma)


def _leaves(neighbour: Neighbour, box: Box) -> Plane:
    """By node, from 0 to 1: how far the motion leads out of the box, up to the nodes' pitch."""
    starts, ends = np.array([(part.start, part.stop) for part in box]).T
    nodes = np.moveaxis(np.indices(neighbour.shifts.shape[:2]), 0, -1) * neighbour.pitch
    places = nodes.clip(starts, ends) + neighbour.shifts
    return np.minimum(np.abs(places - places.clip(starts, ends)).max(axis=2) / neighbour.pitch, 1)


def network_inputs(evidence: DirtEvidence) -> DetectorInputs:
    luma, (rows, columns) = evidence.luma, evidence.unseen.shape
    first, second, far_first, far_second, *followed = (n.difference for n in evidence.neighbours)
    by_pixel = (
        luma - cv2.blur(luma, (_DETAIL_SIDE, _DETAIL_SIDE)),
        minmod([first, second]),
        cv2.addWeighted(first, 0.5, second, 0.5, 0),
        minmod([far_first, far_second]),
        minmod(followed),
        minmod(evidence.unmoved),
        cv2.absdiff(first, second),
    )
    pairs = (first, far_first), (second, far_second), followed
    *activities, disagreement = (shrink(cv2.absdiff(*pair), (rows, columns)) for pair in pairs)
    by_cell = [cv2.min(*activities), cv2.max(*activities), disagreement]
    by_cell.append(evidence.unseen * (4 * _KNEE_LEVELS / evidence.gain))
    conditions = np.log1p(evidence.sigma * evidence.gain) - 1.5, evidence.is_one_sided
    scale = evidence.gain / _KNEE_LEVELS
    return DetectorInputs(by_pixel, cv2.merge(by_cell), scale, np.array(conditions, np.float32))
