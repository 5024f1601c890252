"""Removing dust as a streaming stage: find each frame's specks, check them, and fill them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.restore.dust.detector import logits
from videodenoise.restore.dust.dropouts import with_dropouts
from videodenoise.restore.dust.evidence import brightness, gather, neighbour_indices
from videodenoise.restore.dust.infill import AlignedPlane, filled, usable
from videodenoise.restore.dust.lookalikes import Adjacent, is_followed, moves
from videodenoise.restore.dust.matching import TILE, match_tiles
from videodenoise.restore.dust.specks import Specks, find_specks
from videodenoise.restore.repair import Infill, channels, sized, subsampling, with_infills
from videodenoise.stage import Frames, Stage, shot_windows

# In matching, a difference counts for no more than this many levels and sigmas.
_CAP_LEVELS, _CAP_SIGMAS = 40, 2
# A match that leaves an error of this many levels beyond the noise is trusted half.
_HALF_TRUST = 30
# A speck's squared contrast has to be so many times the misfit of the motion around it, or the
# second if certain specks are rarer than the third, by pixel: a doubtful one is then seldom dust.
_CLEAR, _CLEAR_IF_RARE, _RARE = 3.0, 16.0, 4e-5
# It is also this many times the noise's variance, or the second where dust is rare. Fainter things
# are too noisy to be known again along a path, and so to be told from dust.
_ABOVE_NOISE, _ABOVE_NOISE_IF_RARE = 10.0, 18.0
# With this share of its pixels beyond the edge of both neighbours, it may be scenery that enters.
_UNSEEN = 0.6
# Frames in hand at once; each holds a dozen planes meanwhile.
_MOST_AT_ONCE = 6


@dataclass(frozen=True)
class _Findings:
    specks: Specks
    holes: Plane
    flows: tuple[Plane, Plane]
    offsets: Plane
    gain: float
    sigma: float
    is_followed: Plane  # by speck


class _Inspected(NamedTuple):
    frame: Frame
    planes: Planes  # its channels
    luma: Plane
    findings: _Findings | None  # none in a shot too short to tell


class _FillPlan(NamedTuple):
    """How to fill each of the pixels of a frame's specks."""

    shifts: list[Plane]  # by neighbour, as are the weights
    weights: list[Plane]
    trust: Plane
    doubt: Plane
    misfits: Plane  # the squared error of the better match, beyond the noise


class RemoveDust(Stage):
    # A frame is filled knowing the specks of two frames each way, each found against the next.
    name, radius, float_frames = "dust", 3, 40

    def run(self, frames: Frames, workers: Workers) -> Frames:
        depth = min(workers.threads - 1, _MOST_AT_ONCE)
        inspected = workers.in_order(_inspect, map(Window.copy, shot_windows(frames, 2)), depth)
        for window in sliding(inspected, self.radius - 1, lambda item: item.frame.starts_shot):
            infills, count = _mend(window)
            yield sized(with_infills(window.centre.frame, infills), self.name, count)


def _inspect(window: Window[Frame]) -> _Inspected:
    frame, planes = window.centre, channels(window.centre)
    luma, found = brightness(planes, frame), None
    if len(window.items) >= 3 and min(luma.shape) >= TILE:
        seen = gather(window)
        specks = find_specks(with_dropouts(logits(seen), seen)[: len(luma), : luma.shape[1]])
        holes = specks.mask(luma.shape)
        followed = is_followed(window, seen, specks)
        found = _Findings(specks, holes, seen.flows, seen.offsets, seen.gain, seen.sigma, followed)
    return _Inspected(frame, planes, luma, found)


def _mend(window: Window[_Inspected]) -> tuple[list[Infill], int]:
    """What to change in each plane, and the number of specks."""
    frames, centre, (_, planes, luma, found) = window.items, window.position, window.centre
    if found is None or not len(found.specks.areas):
        return [], 0
    specks, every = found.specks, [frame.findings for frame in frames if frame.findings]
    others = neighbour_indices(window)
    lumas = [frames[k].luma for k in others]
    plan = _plan(luma, found, lumas, [every[k].holes for k in others])
    aligned = [AlignedPlane(*parts) for parts in zip(lumas, plan.shifts, plan.weights, strict=True)]
    values = filled(luma, specks.rows, specks.columns, aligned, plan.trust, plan.doubt)
    changes = values - luma[specks.rows, specks.columns]
    # Dropouts do not make dust likelier.
    density = np.mean([np.sum(e.specks.is_certain & ~e.specks.are_runs) for e in every]) / luma.size
    rarity = 1 / (1 + (density / _RARE) ** 2)
    clear = _CLEAR + (_CLEAR_IF_RARE - _CLEAR) * rarity
    above = _ABOVE_NOISE + (_ABOVE_NOISE_IF_RARE - _ABOVE_NOISE) * rarity
    least = np.maximum(clear * specks.means(plan.misfits), above * found.sigma**2)
    # Beyond the edge a match is chance, so the shared motion is asked too.
    shared = [2 * flow[specks.rows // 2, specks.columns // 2] for flow in found.flows]
    places = np.stack([specks.rows, specks.columns], axis=1) + np.array([plan.shifts, shared])
    unseen = (places.clip(0, np.subtract(luma.shape, 1)) - places).round().any(3).any(0).all(0)
    is_dust = (specks.means(np.square(changes)) > least) & (specks.means(unseen) < _UNSEEN)
    seen = list(map(Adjacent, lumas, (every[k].specks for k in others), plan.shifts))
    ratio = (others[1] - centre) // (others[0] - centre)
    # One dropout is much like another, so a lookalike says nothing of it.
    are_runs = specks.are_runs
    sought = is_dust & ~are_runs & ~found.is_followed
    is_moving = found.is_followed | moves(luma, specks, sought, changes, found.sigma, seen, ratio)
    is_dust &= are_runs | ~is_moving
    chosen = np.flatnonzero(is_dust[specks.labels])
    if not len(chosen):
        return [], 0
    return [
        Infill(specks.rows[chosen], specks.columns[chosen], values[chosen])
        if plane is luma
        else _infill(plane, [frames[k].planes[index] for k in others], found, plan, chosen)
        for index, plane in enumerate(planes)
    ], int(is_dust.sum())


def _plan(
    luma: Plane, found: _Findings, others: list[Plane], their_holes: list[Plane]
) -> _FillPlan:
    specks, per_row = found.specks, luma.shape[1] // TILE + 1
    numbers = specks.rows // TILE * per_row + specks.columns // TILE
    numbers, firsts, tile_of = np.unique(numbers, return_index=True, return_inverse=True)
    tiles = np.stack(np.divmod(numbers, per_row), axis=1)
    reach = (specks.sides[specks.labels[firsts]] + TILE).astype(np.intp)
    cap = (_CAP_LEVELS / found.gain + _CAP_SIGMAS * found.sigma) ** 2
    noise = 2 * found.sigma**2 + (0.5 / found.gain) ** 2
    shifts, weights, errors, sound = [], [], [], []
    for other, holes, flow, offset in zip(
        others, their_holes, found.flows, found.offsets, strict=True
    ):
        match = match_tiles(luma, found.holes, other, flow, tiles, reach, offset, cap)
        shifts.append(match.shifts[tile_of])
        errors.append(np.maximum(match.errors[tile_of], noise))
        sound.append(usable(holes, *(np.stack([specks.rows, specks.columns]) + shifts[-1].T)))
        weights.append(sound[-1] * (noise / (errors[-1] - 0.7 * noise)))
    error = np.where(weights[0] > weights[1], *errors)
    trust = np.maximum(*sound) / (1 + ((error - noise) * (found.gain / _HALF_TRUST) ** 2) ** 2)
    doubt = 1 - noise / (error + np.square(found.offsets).mean())
    return _FillPlan(shifts, weights, trust, doubt, error - noise)


def _infill(
    plane: Plane, others: list[Plane], found: _Findings, plan: _FillPlan, chosen: Plane
) -> Infill:
    """A plane other than luma, which may be smaller, follows the plan of a luma pixel in each."""
    steps = subsampling(plane, found.holes)
    rows = np.minimum(found.specks.rows[chosen] // steps[0], len(plane) - 1)
    columns = np.minimum(found.specks.columns[chosen] // steps[1], plane.shape[1] - 1)
    firsts = np.unique(rows * plane.shape[1] + columns, return_index=True)[1]
    rows, columns, pick = rows[firsts], columns[firsts], chosen[firsts]
    aligned = [
        AlignedPlane(other, shifts[pick] / steps, weights[pick])
        for other, shifts, weights in zip(others, plan.shifts, plan.weights, strict=True)
    ]
    values = filled(plane, rows, columns, aligned, plan.trust[pick], plan.doubt[pick])
    return Infill(rows, columns, values)
