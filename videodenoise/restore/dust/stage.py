"""Removing dust: detect specks, weigh them against the frames around, and fill them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.compute.robust import TINY, ramp
from videodenoise.compute.window import Window
from videodenoise.footage.bars import picture_floats
from videodenoise.frame import Frame, Plane
from videodenoise.restore.dust.detector import logits
from videodenoise.restore.dust.evidence import PADDING_MULTIPLE, gather, network_inputs
from videodenoise.restore.dust.infill import Infill, infills
from videodenoise.restore.dust.specks import (
    Pixels,
    Specks,
    describe,
    find_pixels,
    is_large_and_moving,
    is_moving,
)
from videodenoise.restore.gate import bounding_box, interior, measurable
from videodenoise.restore.repair import MeasuredRepair, luma, mark_replaced, with_picture

# A speck is made of the pixels above this logit, and each is filled over the next range.
_EDGE_LOGIT = -3.0
_OPACITY_LOGITS = -2.0, -1.0
# For that, a pixel's logit changes by these amounts as the fill differs from it by this much.
_CHANGE_LOGITS = -2.5, 2.0
_CHANGE_SIGMAS = 1.0, 4.0
# The logit that a speck needs at each of these densities of plain specks: in clean footage, dirty
# film and very dirty film. It needs more at a shot's end, where the evidence is one-sided.
_SPECKS_PER_MEGAPIXEL = 2.0, 8.0, 150.0
_NEEDED_LOGITS = 2.0, -1.25, -1.9
_NEEDED_LOGITS_AT_AN_END = 30.0, -0.6, -1.5
# What its misfit adds to that, for each unit. The detector sees too little of a large thing to know
# whether the motion has failed, so the next is added too for each doubling of this area.
_LOGITS_PER_MISFIT = 1.0
_MISFIT_AREA_PIXELS = 50
# A gate that was cropped off still shows at the frame's rim now and then, so more is needed there.
_RIM_PIXELS = 2.0
_RIM_LOGITS = 3.0
# As footage grows noisy, more is needed of a speck whose amplitude is faint against the noise. Such
# things are rain, insects and glints.
_NOISY_SIGMAS = 4.0, 6.0
_FAINT_SIGMAS = 4.2, 5.2
_FAINT_LOGITS = 4.0
# A plain speck has this logit or more, and this misfit or less. Any footage has a few in a window.
_PLAIN_LOGIT = 0.5
_PLAIN_MISFIT = 0.3
_UNCOUNTED_SPECKS = 2
# What doubling `dust_strength` adds to every logit.
_LOGITS_PER_DOUBLING = 1.0
_CONTEXT_RADIUS_FRAMES = 4
_EMPTY = np.empty(0)


class _Findings(NamedTuple):
    specks: Specks = Specks(_EMPTY, _EMPTY, np.empty((0, 2)), _EMPTY, _EMPTY, _EMPTY)
    pixels: Pixels | None = None
    infills: Sequence[Infill] = ()


class RemoveDust(MeasuredRepair[_Findings]):
    option, name, needs = "dust", "dust", ("backward", "forward", "gate")
    radius, measuring_radius, float_frames = 2 + _CONTEXT_RADIUS_FRAMES, 2, 30

    def measure(self, window: Window[Frame]) -> _Findings:
        frame, shape = window.centre, window.centre.stored[0].shape
        is_wanted = any(self.option not in f.controls.skipped_repairs for f in window.items)
        if len(window.items) < 3 or min(shape) < PADDING_MULTIPLE or not is_wanted:
            return _Findings()
        box = bounding_box(interior(frame), shape)
        lumas = window.map(luma)
        evidence = gather(window, lumas.items, box)
        scores = logits(network_inputs(evidence))[: shape[0], : shape[1]]
        scores += _LOGITS_PER_DOUBLING * np.log2(max(frame.controls.dust_strength, 1e-9))
        if (inside := measurable(frame)) is not None:
            scores[inside == 0] = -np.inf
        pixels = find_pixels(scores, _EDGE_LOGIT, min(_NEEDED_LOGITS))
        if not len(pixels.rows):
            return _Findings()
        pictures = dict(enumerate(map(picture_floats, window.items)))
        fills, errors = infills(evidence, pictures, window.position, pixels.rows, pixels.columns)
        specks = describe(pixels, fills[0].changes, errors)
        energies = np.bincount(pixels.labels, np.square(fills[0].changes))
        specks.logits[is_large_and_moving(specks, energies, lumas)] = -np.inf
        centres = np.array([specks.centres.imag, specks.centres.real]).T
        depths = np.minimum(centres, np.subtract(shape, 1) - centres).min(axis=1)
        specks.logits[depths < _RIM_PIXELS] -= _RIM_LOGITS
        amplitudes = np.bincount(pixels.labels, np.abs(fills[0].changes) ** 3) / (energies + TINY)
        noise = evidence.sigma * ramp(evidence.sigma * evidence.gain, *_NOISY_SIGMAS) + TINY
        specks.logits[:] -= _FAINT_LOGITS * (1 - ramp(amplitudes / noise, *_FAINT_SIGMAS))
        sigmas = np.abs(fills[0].changes) / (evidence.sigma + 1 / evidence.gain)
        pixels.logits[:] += np.interp(sigmas, _CHANGE_SIGMAS, _CHANGE_LOGITS)
        return _Findings(specks, pixels, fills)

    def mend(self, frame: Frame, findings: Window[_Findings]) -> Frame:
        _, pixels, fills = findings.centre
        if pixels is None or not frame.controls.dust_strength:
            return self.with_severity(mark_replaced(frame), 0)
        is_dust, plain_count = _is_dust(findings.map(lambda f: f.specks), frame.stored[0].shape)
        opacities = is_dust[pixels.labels] * ramp(pixels.logits, *_OPACITY_LOGITS)
        frame = mark_replaced(frame, pixels.rows[opacities > 0], pixels.columns[opacities > 0])
        if is_dust.any():
            planes = picture_floats(frame)
            for plane, fill in zip(planes, fills, strict=True):
                plane[fill.rows, fill.columns] += opacities[fill.luma_indices] * fill.changes
            frame = with_picture(frame, planes)
        return self.with_severity(frame, plain_count)


def _is_dust(window: Window[Specks], shape: tuple[int, ...]) -> tuple[Plane, float]:
    """By speck of the centre; and the number of plain specks in a typical frame.

    That number is the prior: a doubtful speck is dust in dirty film, and picture in clean footage.
    """
    counts = [np.sum((s.logits > _PLAIN_LOGIT) & (s.misfits < _PLAIN_MISFIT)) for s in window.items]
    count, specks = max(sum(counts) - _UNCOUNTED_SPECKS, 0) / len(counts), window.centre
    by_density = (
        _NEEDED_LOGITS_AT_AN_END if window.position in (0, len(counts) - 1) else _NEEDED_LOGITS
    )
    needed = np.interp(1e6 * count / math.prod(shape), _SPECKS_PER_MEGAPIXEL, by_density)
    doubt = specks.misfits * (1 + np.log2(1 + specks.areas / _MISFIT_AREA_PIXELS))
    is_dust = specks.logits > needed + _LOGITS_PER_MISFIT * doubt
    return is_dust & ~is_moving(window, is_dust, shape), count
