"""What the detector is shown of a frame and its two neighbours, the nearest frames in its shot."""

from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from videodenoise.compute.planes import shrink
from videodenoise.compute.window import Window
from videodenoise.frame import WHITE, Frame, Plane, Planes
from videodenoise.restore.dust.flow import follow_flow
from videodenoise.restore.repair import channels, deviation, shifts_to, without_strays

# The network's coarsest level has a position for so many pixels each way.
MULTIPLE = 8
# A pixel's detail is its difference from the mean of a square of this side.
DETAIL_SIDE = 15
# Inputs grow in proportion up to a difference of about this many levels, and then as its root.
KNEE = 16.0
# A picture dimmer than this is amplified until it reaches the next level, or its noise the last.
_DIM, _BRIGHT, _LOUDEST = 80.0, 220.0, 20.0
_SAMPLES = 4000


class DustEvidence(NamedTuple):
    """Luma planes whose sides are a multiple of `MULTIPLE`."""

    own: Plane
    surround: Plane  # the mean around each pixel
    still: tuple[Plane, Plane]  # the neighbours
    moved: tuple[Plane, Plane]  # the same along the motion
    flows: tuple[Plane, Plane]  # to them, as (y, x) at half size and in pixels of that size
    offsets: Plane  # the levels by which the frame is brighter than each
    ratio: float  # the second neighbour's distance in time over the first's: -1, or 2 at an end
    gain: float  # brings the picture into the range that the network knows
    sigma: float  # of the noise, before the gain


def neighbour_indices(window: Window[Any]) -> tuple[int, int]:
    """The two frames that the centre is compared with. At a shot's ends both are on one side."""
    centre = window.position
    if centre == 0:
        return 1, 2
    return centre - 1, centre + 1 if centre + 1 < len(window.items) else centre - 2


def brightness(planes: Planes, frame: Frame) -> Plane:
    """Of the frame's `channels`."""
    return (planes[0] + planes[1] + planes[2]) / 3 if frame.layout.colour == "rgb" else planes[0]


def _padded_luma(frame: Frame) -> Plane:
    grey = frame if frame.layout.colour == "rgb" else replace(frame, stored=frame.stored[:1])
    luma = brightness(channels(grey), frame)
    bottom, right = (-side % MULTIPLE for side in luma.shape)
    is_whole = not (bottom or right)
    return luma if is_whole else cv2.copyMakeBorder(luma, 0, bottom, 0, right, cv2.BORDER_REFLECT)


def gather(window: Window[Frame]) -> DustEvidence:
    """The window has three frames or more, with their motion."""
    frame, chosen = window.centre, neighbour_indices(window)
    own, *others = (_padded_luma(window.items[k]) for k in (window.position, *chosen))
    brightest = min(
        float(shrink(p, (len(p) // 2, p.shape[1] // 2))[::2, ::2].max()) for p in (own, *others)
    )
    stretch = WHITE / brightest if brightest > 0 else 1.0
    linked = [
        replace(f, backward=without_strays(f.backward), forward=without_strays(f.forward))
        for f in window.items
    ]
    shifts, pitch = shifts_to(Window(linked, window.position), chosen)
    origin = frame.bars.top, frame.bars.left
    flows = np.empty((2, len(own) // 2, own.shape[1] // 2, 2), np.float32)
    moved = np.empty((2, *own.shape), np.float32)
    for k, other in enumerate(others):
        follow_flow(other, shifts[k], pitch, origin, flows[k], moved[k])

    step = max(round((own.size / _SAMPLES) ** 0.5), 1)
    differences = np.stack([(own[::step, ::step] - w[::step, ::step]).ravel() for w in moved])
    offsets = np.median(differences, axis=1)
    sigma = float(deviation(differences - offsets[:, None])) / 2**0.5
    gain = min(stretch, 1.0)
    if brightest < _DIM:
        gain = max(min(stretch * _BRIGHT / WHITE, _LOUDEST / max(sigma, 1e-9)), 1.0)
    surround = cv2.blur(own, (DETAIL_SIDE, DETAIL_SIDE))
    return DustEvidence(
        own,
        surround,
        (others[0], others[1]),
        (moved[0], moved[1]),
        (flows[0], flows[1]),
        offsets,
        (chosen[1] - window.position) / (chosen[0] - window.position),
        gain,
        sigma,
    )


def conditions(evidence: DustEvidence) -> Plane:
    """What the network is told of the frame as a whole."""
    noise = np.log1p(evidence.sigma * evidence.gain) - 2
    return np.array([noise, evidence.ratio > 0], np.float32)
