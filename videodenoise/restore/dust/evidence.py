"""What the detector is shown of a frame and its two witnesses, the nearest frames in its shot."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from videodenoise.frame import WHITE, Plane
from videodenoise.restore.flow import flow, resized, warped

# The network's coarsest level has a position for so many pixels each way.
MULTIPLE = 8
# A pixel's detail is its difference from the mean of a square of this side.
DETAIL_SIDE = 15
# Inputs grow in proportion up to a difference of about this many levels, and then as its root.
KNEE = 16.0
# A picture dimmer than this is amplified until it reaches the next level, or its noise the last.
_DIM, _BRIGHT, _LOUDEST = 80.0, 220.0, 20.0
# Patches that barely overlap cost half as much, and dust leads fewer of them astray.
_STRIDE = 7
_SAMPLES = 4000
_MEDIAN_DEVIATION = 0.6745


class DustEvidence(NamedTuple):
    """Luma planes whose sides are a multiple of `MULTIPLE`."""

    own: Plane
    surround: Plane  # the mean around each pixel
    still: tuple[Plane, Plane]  # the witnesses
    moved: tuple[Plane, Plane]  # the same along the motion
    flows: tuple[Plane, Plane]  # to them, at half size and in pixels of that size
    offsets: Plane  # the levels by which the frame is brighter than each
    ratio: float  # the second witness's distance in time over the first's: -1, or 2 at a shot's end
    gain: float  # brings the picture into the range that the network knows
    sigma: float  # of the noise, before the gain


def padded(luma: Plane) -> Plane:
    bottom, right = (-side % MULTIPLE for side in luma.shape)
    return (
        cv2.copyMakeBorder(luma, 0, bottom, 0, right, cv2.BORDER_REFLECT)
        if bottom + right
        else luma
    )


def gather(own: Plane, witnesses: Sequence[Plane], one_sided: bool) -> DustEvidence:
    """The planes are `padded`."""
    height, width = own.shape
    halves = [resized(plane, (height // 2, width // 2)) for plane in (own, *witnesses)]
    brightest = min(float(half[::2, ::2].max()) for half in halves)
    stretch = WHITE / brightest if brightest > 0 else 1.0
    guide, *others = (half * np.float32(stretch) for half in halves)
    first, second = (flow(guide, other, _STRIDE) for other in others)
    moved = [
        warped(w, resized(2 * f, own.shape))
        for w, f in zip(witnesses, (first, second), strict=True)
    ]

    step = max(round((own.size / _SAMPLES) ** 0.5), 1)
    differences = np.stack([(own[::step, ::step] - w[::step, ::step]).ravel() for w in moved])
    offsets = np.median(differences, axis=1)
    sigma = float(np.median(np.abs(differences - offsets[:, None]))) / _MEDIAN_DEVIATION / 2**0.5
    gain = min(stretch, 1.0)
    if brightest < _DIM:
        gain = max(min(stretch * _BRIGHT / WHITE, _LOUDEST / max(sigma, 1e-9)), 1.0)
    surround = cv2.blur(own, (DETAIL_SIDE, DETAIL_SIDE))
    return DustEvidence(
        own,
        surround,
        (witnesses[0], witnesses[1]),
        (moved[0], moved[1]),
        (first, second),
        offsets,
        2.0 if one_sided else -1.0,
        gain,
        sigma,
    )


def conditions(evidence: DustEvidence) -> Plane:
    """What the network is told of the frame as a whole."""
    noise = np.log1p(evidence.sigma * evidence.gain) - 2
    return np.array([noise, evidence.ratio > 0], np.float32)
