"""Streaks: the many faint, short upright lines of worn film, which are new in every frame.

They are too faint to be found one by one. A frame's difference from its motion-compensated
neighbours is averaged down the columns, where grain fades and streaks do not. That is subtracted if
it is stronger than the same average along the rows, except where the neighbours disagree.
"""

import cv2
import numpy as np

from videodenoise.compute.planes import shrink, stretch
from videodenoise.compute.robust import TINY, mad_sigma, ramp
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore.alignment import compensated, neighbour_indices, shifts_to
from videodenoise.restore.gate import bounding_box, extended, interior
from videodenoise.restore.repair import Repair, luma, with_picture

# Columns are averaged in bands of rows, and then by a Gaussian of this deviation.
_BAND_ROWS = 8
_SMOOTHING_BANDS = 1.5
_MAX_WIDTH_PIXELS = 15
_MIN_SIDE_PIXELS = 64
# A difference is clipped here. What is larger is dirt or motion.
_CLIP_SIGMAS = 4.0
# The correction is halved where the neighbours' variance is this multiple of its median.
_DISAGREEMENT_RATIO = 5.0
# It comes in over this range of the upright lines' amplitude against the level ones'.
_ANISOTROPY = 1.07, 1.2
# That ratio is first lowered by about two standard errors: this over the root of the bands' pixels.
_ANISOTROPY_ERROR = 13


class RemoveStreaks(Repair[Window[Frame]]):
    option, name, needs = "scratches", "streaks", ("backward", "forward", "gate")
    radius, float_frames = 2, 12

    def mend(self, frame: Frame, findings: Window[Frame]) -> Frame:
        box = bounding_box(interior(frame), frame.stored[0].shape)
        picture = luma(frame)[box]
        if len(findings.items) < 3 or min(picture.shape) < _MIN_SIDE_PIXELS:
            return self.with_severity(frame, 0)
        indices = sorted(set(neighbour_indices(findings)))
        motions, pitch = shifts_to(findings, indices, smooth=True)
        aligned = [
            compensated(extended(luma(findings.items[k]), box), shifts, pitch)[box]
            for k, shifts in zip(indices, motions, strict=True)
        ]
        difference = picture - sum(aligned[1:], aligned[0]) / len(aligned)
        upright, upright_amplitude = _lines(difference, aligned)
        _, level_amplitude = _lines(cv2.transpose(difference), list(map(cv2.transpose, aligned)))
        anisotropy = upright_amplitude / (level_amplitude + TINY)
        anisotropy -= _ANISOTROPY_ERROR / upright.size**0.5
        if share := float(ramp(anisotropy, *_ANISOTROPY)):
            planes = picture_floats(frame)
            # The neighbours' mean has streaks too, at 1 / n of the power.
            wiener_gain = len(aligned) / (len(aligned) + 1)
            planes[0][box] -= stretch(upright * (share * wiener_gain), picture.shape)
            frame = with_picture(frame, planes)
        return self.with_severity(frame, anisotropy * share)


def _lines(difference: Plane, aligned: list[Plane]) -> tuple[Plane, float]:
    """The upright lines in a difference, by band of rows, and their amplitude over the plainer half
    of the picture, where an error in the motion leaves none."""
    bands = len(difference) // _BAND_ROWS, difference.shape[1]
    detail = _narrow(difference)
    limit = _CLIP_SIGMAS * (float(mad_sigma(detail[::5, ::7])) + 0.05)
    lines = _smoothed(shrink(detail.clip(-limit, limit), bands))
    others = np.array([_smoothed(_narrow(shrink(plane, bands))) for plane in aligned])
    variances = cv2.blur(others.var(axis=0), (7, 1))
    usual = _DISAGREEMENT_RATIO * np.median(variances[:, ::5]) + 1e-6
    slopes = cv2.blur(np.abs(others.mean(axis=0)), (_MAX_WIDTH_PIXELS, 1))
    is_plain = slopes <= np.median(slopes[:, ::5])
    return lines / (1 + np.square(variances / usual)), float(mad_sigma(lines[is_plain]))


def _narrow(plane: Plane) -> Plane:
    return plane - cv2.blur(plane, (_MAX_WIDTH_PIXELS, 1))


def _smoothed(bands: Plane) -> Plane:
    return cv2.GaussianBlur(bands, (1, 0), 0, sigmaY=_SMOOTHING_BANDS)
