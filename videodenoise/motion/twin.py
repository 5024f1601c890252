"""The motion search in plain NumPy, one patch at a time. The kernels are held to this."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.frame import Plane
from videodenoise.motion import search
from videodenoise.motion.patches import (
    BORDER,
    COLUMNS,
    LANCZOS,
    OVERHANG,
    PHASES,
    PITCH,
    ROWS,
    TAPS,
    patch_counts,
)
from videodenoise.profile import CELL


def coarse_shifts(current: Plane, other: Plane) -> Plane:
    """Each block's best integer vector, as (row, column, DY DX)."""
    side, half = search.COARSE_SIDE, search.COARSE_RANGE // 2
    blocks = [
        sliding_window_view(mirrored(p, 2 * side + half), (side, side)) for p in (current, other)
    ]
    places = np.array(list(itertools.product(range(-half, half), repeat=2)))
    penalty = 1 + search.COARSE_PENALTY * np.abs(places).sum(axis=1)
    shifts = np.zeros((*((size + side // 2 - 1) // side + 1 for size in current.shape), 2))
    for i, j in np.ndindex(shifts.shape[:2]):
        corner = side * np.array([i, j]) + 2 * side + half - side // 2
        errors = blocks[1][tuple((corner + places).T)] - blocks[0][tuple(corner)]
        shifts[i, j] = places[np.argmin((errors**2).sum(axis=(1, 2)) * penalty)]
    return shifts


def local_variance(variance: Plane, shape: Plane, corner: Plane, span: int) -> float:
    cells = np.clip([corner, corner + span], 0, shape - 1) // CELL
    return float(variance[np.ix_(*cells.T)].mean())


class PlainPatch:
    """The patch that is centred on (y, x), which reads planes that are mirrored by `BORDER`."""

    def __init__(self, y: int, x: int, shape: tuple[int, ...], variance: Plane) -> None:
        self.centre, self.shape = np.array([y, x]), np.array(shape)
        self.corner = self.centre + BORDER - (ROWS // 2, COLUMNS // 2)
        self.noise = local_variance(variance, self.shape, self.centre - 1, 1)

    def limited(self, shift: Plane) -> Plane:
        return np.clip(shift, -OVERHANG - self.centre, self.shape + OVERHANG - self.centre)

    def at(self, plane: Plane, dy: int = 0, dx: int = 0) -> Plane:
        y, x = self.corner + np.array([dy, dx])
        return plane[y : y + ROWS, x : x + COLUMNS]

    def linear(self, plane: Plane, shift: Plane) -> Plane:
        return self._filtered(plane, np.floor(shift), [(1 - part, part) for part in shift % 1])

    def lanczos(self, plane: Plane, shift: Plane) -> Plane:
        whole, phases = np.divmod(np.floor(self.limited(shift) * PHASES + 0.5).astype(int), PHASES)
        return self._filtered(plane, whole - (TAPS // 2 - 1), list(LANCZOS[phases]))

    def _filtered(self, plane: Plane, start: Plane, taps: Sequence[Sequence[float]]) -> Plane:
        (y, x), count = self.corner + start.astype(int), len(taps[0])
        area = plane[y : y + ROWS + count - 1, x : x + COLUMNS + count - 1]
        return np.einsum("yxab,a,b->yx", sliding_window_view(area, (count, count)), *taps)


def mirrored(planes: Plane, border: int = BORDER) -> Plane:
    widths = [(0, 0)] * (planes.ndim - 2) + [(border, border)] * 2
    return np.pad(planes.astype(float), widths, "reflect")


def follow_patches(guides: Plane, centre: int, variance: Plane, steps: Plane, pitch: int) -> Plane:
    """The motion from frame `centre` to each other one, relit, with the picture as one band."""
    planes, fields = mirrored(guides), np.zeros((len(guides), *patch_counts(guides.shape[1:]), 3))
    outwards = [*range(centre + 1, len(guides)), *reversed(range(centre))]
    for frame, (i, j) in itertools.product(outwards, np.ndindex(fields.shape[1:3])):
        last = frame - 1 if frame > centre else frame + 1
        so_far, chained = fields[last, i, j, :2], []
        for ahead in 0, 1:
            place = ((PITCH * np.array([i, j]) + so_far) / pitch + ahead + 0.5).astype(int)
            row, column = place.clip(0, np.array(steps.shape[1:3]) - 1)
            chained.append(so_far + steps[frame, row, column, :2])
        proposals = [chained[0]]
        proposals += [fields[frame, i, j - 1, :2]] if j else []
        proposals += [fields[frame, i - 1, j, :2]] if i else []
        proposals += (
            chained[1:] if last == centre else [so_far * (frame - centre) / (last - centre)]
        )
        patch = PlainPatch(i * PITCH, j * PITCH, guides.shape[1:], variance)
        fields[frame, i, j] = _follow(
            patch, planes[centre], planes[frame], proposals, last == centre
        )
    return fields


def _follow(
    patch: PlainPatch, current: Plane, other: Plane, proposals: list[Plane], is_adjacent: bool
) -> tuple[float, ...]:
    def error(shift: Plane) -> Plane:
        return (patch.linear(other, shift) - patch.at(current)).ravel()

    def cost(shift: Plane) -> float:
        return np.mean(error(shift) ** 2) / patch.noise

    def better(best: Plane, shift: Plane) -> Plane:
        shift = patch.limited(shift)
        is_new = np.abs(shift - best).max() > search.SAME_SHIFT_PIXELS
        return shift if is_new and cost(shift) < cost(best) else best

    best = patch.limited(proposals[0])
    for proposal in proposals[1:]:
        best = better(best, proposal) if cost(best) >= search.GOOD_MISMATCH else best
    for probe in search.PROBES if is_adjacent else ():
        best = better(best, best + probe) if cost(best) > search.POOR_MISMATCH else best

    pairs = [(patch.at(current, *way), patch.at(current, *-way)) for way in np.eye(2, dtype=int)]
    slopes = np.array([(after - before).ravel() / 2 for after, before in pairs])
    hessian = slopes @ slopes.T + search.DAMPING_VARIANCES * patch.noise * ROWS * COLUMNS * np.eye(
        2
    )
    least = cost(best)
    for _ in range(search.MAX_STEPS):
        step = np.linalg.solve(hessian, -slopes @ error(best)).clip(-1, 1)
        moved = patch.limited(best + step)
        if np.abs(step).max() < search.CONVERGED_PIXELS:
            best = moved
            break
        if cost(moved) >= least:
            best = (best + moved) / 2
            break
        best, least = moved, cost(moved)
    unmoved = cost(np.zeros(2))
    return (0, 0, unmoved) if unmoved <= least + search.MIN_MISMATCH_GAIN else (*best, least)


def choose_shifts(current: Plane, other: Plane, coarse: Plane, pitch: int) -> Plane:
    """For each node, the shift that it keeps. `other` is relit."""
    here, there = mirrored(np.array([current, other]))
    shifts = np.zeros((*(size // pitch + 1 for size in current.shape), 2))
    firsts = np.zeros(shifts.shape[:2])
    for i, j in np.ndindex(shifts.shape[:2]):
        patch = PlainPatch(i * pitch, j * pitch, current.shape, np.ones(current.shape))
        nodes = (search.NODES + np.array([i, j]) // 2).clip(0, np.array(coarse.shape[:2]) - 1)
        least, best = np.inf, np.full(2, np.inf)
        for k, move in enumerate([*coarse[tuple(nodes.T)], *search.DIAMOND[1:]]):
            shift = move if k < len(nodes) else best + move
            whole = np.rint(patch.limited(shift)).astype(int)
            cost = np.square(patch.at(there, *whole) - patch.at(here)).sum()
            if np.abs(shift - best).max() > search.SAME_SHIFT_PIXELS and cost < least:
                least, best = cost * (1 if k else search.CHANCE_RATIO), shift
            firsts[i, j] = firsts[i, j] if k else cost
            if j and firsts[i, j] < search.NOISE_FLOOR_RATIO * firsts[i, :j].min():
                break
        shifts[i, j] = best
    return shifts


def noise_imbalance(first: Plane, second: Plane, shifts: Plane, pitch: int) -> float:
    """From a block at every node. `second` is relit."""
    size = search.NOISE_ROWS, search.NOISE_COLUMNS
    blocks = [sliding_window_view(np.diff(np.diff(p, axis=0)), size) for p in (first, second)]
    here = np.indices(shifts.shape[:2]).reshape(2, -1).T * pitch
    there = here + np.rint(shifts).astype(int).reshape(-1, 2)
    inside = ((there >= 0) & (np.maximum(here, there) < blocks[0].shape[:2])).all(axis=1)
    a, b = blocks[0][*here[inside].T], blocks[1][*there[inside].T]
    before, after, apart = (np.square(values).sum(axis=(1, 2)) for values in (a, b, b - a))
    weights = apart / (before + after) ** 2
    return weights @ (after - before) / (weights @ apart)
