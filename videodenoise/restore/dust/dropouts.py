"""Tape dropouts: long runs of a line or a few. The detector sees too little of one to be sure."""

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.frame import Plane
from videodenoise.restore.dust.evidence import DustEvidence
from videodenoise.restore.repair import excess

# Lines are judged in cells of so many pixels, and a dropout has so many cells in a row.
_CELL, _RUN = 4, 5
# A dropout differs from both aligned frames, and from the lines so far above and below it, ...
_THICKEST = 3
# ... by this many sigmas and this many levels.
_SIGMAS, _LEVELS = 2.5, 10.0
# Well above what makes a speck.
_LOGIT = 3.0


def with_dropouts(logits: Plane, seen: DustEvidence) -> Plane:
    """The detector's logits, raised along each dropout, and low on the sound lines beside."""
    shape = len(logits), logits.shape[1] // _CELL
    own, *others = (shrink(plane, shape) for plane in (seen.own, *seen.moved))
    in_time = [own - other - offset for other, offset in zip(others, seen.offsets, strict=True)]
    padded = np.pad(own, ((_THICKEST, _THICKEST), (0, 0)), "reflect")
    in_space = excess([own - padded[: len(own)], own - padded[-len(own) :]])
    least = max(_SIGMAS * seen.sigma, _LEVELS / seen.gain)
    dropouts = np.zeros(shape, np.uint8)
    for beyond, bound in (np.greater, least), (np.less, -least):
        is_ridge, first, second = (beyond(plane, bound) for plane in (in_space, *in_time))
        if (sure := _runs(is_ridge & first & second)).any():
            # A flaw in the tape may recur in the next frame, and hide a part of this one.
            labels = cv2.connectedComponents(_runs(is_ridge & (first | second)))[1]
            dropouts |= np.isin(labels, np.unique(labels[sure > 0]))
    if not dropouts.any():
        return logits
    # Where one crosses something of its own brightness, it goes on.
    dropouts = cv2.morphologyEx(dropouts, cv2.MORPH_CLOSE, np.ones((1, 2 * _RUN + 1), np.uint8))
    beside = cv2.dilate(dropouts, np.ones((2 * _THICKEST - 1, 1), np.uint8)) > dropouts
    cells = logits.reshape(*shape, _CELL)
    cells[beside & (np.abs(excess(in_time)) < least)] = -_LOGIT
    cells[dropouts > 0] = _LOGIT
    return logits


def _runs(cells: Plane) -> Plane:
    return cv2.morphologyEx(cells.view(np.uint8), cv2.MORPH_OPEN, np.ones((1, _RUN), np.uint8))
