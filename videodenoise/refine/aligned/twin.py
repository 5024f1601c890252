"""Motion and merging in plain NumPy, one patch at a time. The kernels are held to this."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.compute.dct import SIDE
from videodenoise.frame import Plane
from videodenoise.noise.field import CELL, dct_matrix
from videodenoise.refine.aligned import merge, motion
from videodenoise.refine.aligned.patches import (
    BORDER,
    COLUMNS,
    LANCZOS,
    OVERHANG,
    PHASES,
    PITCH,
    ROWS,
    TAPS,
)


def coarse_shifts(own: Plane, other: Plane) -> Plane:
    """Each block's best whole shift, as (row, column, DY DX)."""
    side, half = motion.COARSE_SIDE, motion.COARSE_PLACES // 2
    blocks = [
        sliding_window_view(np.pad(plane, side + half, "reflect"), (side, side))
        for plane in (own, other)
    ]
    places = np.array(list(itertools.product(range(-half, half), repeat=2)))
    penalty = 1 + motion.COARSE_PENALTY * np.abs(places).sum(axis=1)
    shifts = np.zeros((*(-(-size // side) for size in own.shape), 2))
    for i, j in np.ndindex(shifts.shape[:2]):
        corner = side * np.array([i, j]) + side + half
        errors = blocks[1][tuple((corner + places).T)] - blocks[0][tuple(corner)]
        shifts[i, j] = places[np.argmin((errors**2).sum(axis=(1, 2)) * penalty)]
    return shifts


class _PlainPatch:
    """Patch (i, j) of a picture, which reads planes that are mirrored by `BORDER`."""

    def __init__(self, i: int, j: int, shape: tuple[int, ...], variance: Plane) -> None:
        self.centre, self.shape = PITCH * np.array([i, j]), np.array(shape)
        self.corner = self.centre + BORDER - (ROWS // 2, COLUMNS // 2)
        cells = np.clip([self.centre - 1, self.centre], 0, self.shape - 1) // CELL
        self.noise = variance[np.ix_(*cells.T)].mean()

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


def _mirrored(planes: Plane) -> Plane:
    return np.pad(planes.astype(float), [(0, 0), (BORDER, BORDER), (BORDER, BORDER)], "reflect")


def follow_patches(guides: Plane, centre: int, variance: Plane, steps: Plane) -> Plane:
    """The motion from frame `centre` to each other one, with the picture as a single band."""
    planes, fields = _mirrored(guides), np.zeros(steps.shape)
    outwards = [*range(centre + 1, len(guides)), *reversed(range(centre))]
    for frame, (i, j) in itertools.product(outwards, np.ndindex(steps.shape[1:3])):
        last = frame - 1 if frame > centre else frame + 1
        so_far, chained = fields[last, i, j, :2], []
        for ahead in 0, 2:
            place = (np.array([i, j]) + ahead + so_far / PITCH + 0.5).astype(int)
            row, column = place.clip(0, np.array(steps.shape[1:3]) - 1)
            chained.append(so_far + steps[frame, row, column, :2])
        proposals = [chained[0]]
        proposals += [fields[frame, i, j - 1, :2]] if j else []
        proposals += [fields[frame, i - 1, j, :2]] if i else []
        proposals += chained[1:] if last == centre else []
        patch = _PlainPatch(i, j, guides.shape[1:], variance)
        fields[frame, i, j] = _follow(
            patch, planes[centre], planes[frame], proposals, last == centre
        )
    return fields


def _follow(
    patch: _PlainPatch, own: Plane, other: Plane, proposals: list[Plane], is_adjacent: bool
) -> tuple[float, ...]:
    def error(shift: Plane) -> Plane:
        return (patch.linear(other, shift) - patch.at(own)).ravel()

    def cost(shift: Plane) -> float:
        return np.mean(error(shift) ** 2) / patch.noise

    def better(best: Plane, shift: Plane) -> Plane:
        shift = patch.limited(shift)
        is_new = np.abs(shift - best).max() > motion.SAME_SHIFT
        return shift if is_new and cost(shift) < cost(best) else best

    best = patch.limited(proposals[0])
    for proposal in proposals[1:]:
        best = better(best, proposal)
    for probe in motion.PROBES if is_adjacent else ():
        best = better(best, best + probe) if cost(best) > motion.POOR_MATCH else best

    pairs = [(patch.at(own, *way), patch.at(own, *-way)) for way in np.eye(2, dtype=int)]
    slopes = np.array([(after - before).ravel() / 2 for after, before in pairs])
    hessian = slopes @ slopes.T + motion.DAMPING * patch.noise * ROWS * COLUMNS * np.eye(2)
    least = cost(best)
    for _ in range(motion.MAX_STEPS):
        step = np.linalg.solve(hessian, -slopes @ error(best)).clip(-1, 1)
        moved = patch.limited(best + step)
        if np.abs(step).max() < motion.SETTLED:
            best = moved
            break
        if cost(moved) >= least:
            best = (best + moved) / 2
            break
        best, least = moved, cost(moved)
    unmoved = cost(np.zeros(2))
    return (0, 0, unmoved) if unmoved <= least + motion.MOTION_PENALTY else (*best, least)


def merge_patches(
    noisy: Plane,
    pilot: Plane,
    centre: int,
    variance: Plane,
    fields: Plane,
    spectrum: Plane,
    in_time: Plane,
    threshold: float,
    faint: float,
) -> Plane:
    """The four planes of `Merged`. `in_time[n]` is the noise's power along a stack of n patches."""
    planes = _mirrored(noisy), _mirrored(pilot)
    results = np.zeros((4, *planes[0].shape[1:]))
    for i, j in np.ndindex(fields.shape[1:3]):
        patch = _PlainPatch(i, j, noisy.shape[1:], variance)
        stack = np.array(
            [
                [patch.lanczos(own[t], fields[t, i, j, :2]) for own in planes]
                for t in range(len(noisy))
            ]
        )
        squares = (stack[:, 1] - stack[centre, 1]) ** 2 / patch.noise
        mismatch = np.maximum(squares.mean(axis=(1, 2)), fields[:, i, j, motion.MISMATCH])
        kept = mismatch < merge.NO_MATCH
        distrust = (_local_means(squares) + mismatch[:, None, None]) / 2 / merge.HALF_TRUST
        weights = kept[:, None, None] / (1 + distrust**2)
        weights /= weights.sum(axis=0)
        means = [*(weights[:, None] * stack).sum(axis=0), (weights**2).sum(axis=0)]
        for result, mean in zip(results[1:], means, strict=True):
            patch.at(result)[...] += mean * merge.PATCH_WINDOW.reshape(ROWS, COLUMNS)
        levels = patch.noise * in_time[kept.sum(), : kept.sum(), None, None]
        powers = np.tensordot(dct_matrix(kept.sum()), stack[kept, 1], 1) ** 2
        seen = powers.mean(axis=(1, 2), keepdims=True) >= faint * levels
        seen[0] = True
        for y, x in itertools.product((0, merge.HALF), (merge.INSET, merge.INSET + merge.HALF)):
            block = np.s_[..., y : y + SIDE, x : x + SIDE]
            filtered = _wiener(stack[kept][block], levels * spectrum, threshold, seen)
            filtered = filtered[kept[:centre].sum()]
            patch.at(results[0])[block] += filtered * merge.BLOCK_WINDOW.reshape(SIDE, SIDE)
    return results[:, BORDER:-BORDER, BORDER:-BORDER]


def _local_means(squares: Plane) -> Plane:
    """Over 3x3 pixels. The patch's window hides its outer columns, so their means do not matter."""
    padded = np.pad(squares, [(0, 0), (1, 1), (1, 1)], "edge")
    return sliding_window_view(padded, (3, 3), (1, 2)).mean(axis=(3, 4))


def _wiener(blocks: Plane, noise: Plane, threshold: float, seen: Plane) -> Plane:
    along, across = dct_matrix(len(blocks)), dct_matrix(SIDE)
    values, signal = np.einsum("ft,tkyx->kfyx", along, across @ blocks @ across.T)
    power = np.maximum(signal**2, values**2 - threshold * noise)
    gains = seen * power / (power + noise)
    gains[0, 0, 0] = 1
    return across.T @ np.einsum("ft,fyx->tyx", along, values * gains) @ across
