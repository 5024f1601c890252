"""Telling small fast things from dust. A ball is missing from its place in the neighbours, as a
speck is, but it is found further along its path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import WIDE, load, maximum, minimum, pointer, splat, store
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.restore.dust.evidence import DustEvidence, neighbour_indices
from videodenoise.restore.dust.infill import rim
from videodenoise.restore.dust.specks import Specks
from videodenoise.restore.repair import sampled, shifts_to

# A speck is sought by so many of its pixels, and as many just outside it.
_POINTS = 16
# The fastest thing crosses this share of the picture's longer side in a frame, or so many pixels.
_FASTEST, _MOST_PIXELS = 0.1, 96
# Its path may bend by so many pixels and this share of its step.
_BEND, _BEND_SHARE = 2, 0.12
# Off such a path it moves by so many of its widths at most. Specks within this factor of its area
# could be taken for it, and the square that is searched holds one of them with this chance.
_WIDTHS, _SIZES, _CHANCE = 2.5, 2.0, 0.08
# A lookalike's squared error is under this share of the speck's squared contrast, or under the
# second if the neighbours have no dust of its size.
_ALIKE, _ALIKE_IF_RARE = 0.07, 0.32
# Where it was, the frame differs from it by this share of the squared contrast.
_GONE = 0.25
# The shared motion follows a thing if it leaves under this share of its squared contrast.
_FOLLOWED = 0.6
# Dust differs from its rim by at least this share of it.
_OUTLINE = 0.2
# As a share of the contrast.
_OTHER_BACKGROUND = 0.4


class Adjacent(NamedTuple):
    luma: Plane
    specks: Specks
    shifts: Plane  # (y, x): the background's motion to it, at each pixel of the frame's specks


def is_followed(window: Window[Frame], seen: DustEvidence, specks: Specks) -> Plane:
    """Which specks the shared motion leads to something like them, and gone, in both neighbours.

    The detector is shown smoothed motion, from which a small thing's own is missing.
    """
    shifts, pitch = shifts_to(window, neighbour_indices(window))
    places, bars = np.stack([specks.rows, specks.columns]), window.centre.bars
    nodes, own = (places - np.array([[bars.top], [bars.left]])) / pitch, seen.own[*places]
    followed = np.ones(len(specks.areas), bool)
    for motion, still, moved, flow in zip(shifts, seen.still, seen.moved, seen.flows, strict=True):
        there = places + np.stack([sampled(motion[..., axis], *nodes) for axis in (0, 1)])
        lookalike, changes = sampled(still, *there), own - moved[*places]
        now_there = sampled(seen.own, *(there - 2 * flow[*places // 2].T))
        contrast = specks.means(np.square(changes))
        followed &= specks.means(np.square(own - lookalike)) < _FOLLOWED * contrast
        followed &= specks.means((lookalike - now_there) * changes) > _GONE * contrast
    return followed


def moves(
    own: Plane,
    specks: Specks,
    sought: Plane,
    changes: Plane,
    sigma: float,
    neighbours: Sequence[Adjacent],
    ratio: int,
) -> Plane:
    """Which specks are moving things, by a lookalike in each neighbour that chance cannot explain.

    Only those that are flagged in `sought` are looked for. `changes` are what filling would add to
    the specks' pixels. The second neighbour is `ratio` times as far in time as the first.
    """
    search = _LookalikeSearch(own, specks, changes, sigma, neighbours)
    # Where a thing is in both neighbours and not between them, the frame has no outline of a speck.
    outline = np.square(search.values[:, :_POINTS] - search.values[:, _POINTS:]).mean(axis=1)
    found = outline < _OUTLINE * search.contrast
    every = np.flatnonzero(sought & ~found)
    fastest = np.full(len(found), min(_FASTEST * max(own.shape), _MOST_PIXELS))
    for k, factor in ((0, ratio), (1, 1 / ratio))[: 1 + (ratio < 0)]:
        hits, shifts = search(k, every, fastest[every])
        bends = (_BEND + _BEND_SHARE * np.hypot(*shifts.T)) * abs(factor)
        found[search(1 - k, hits, bends, shifts * factor)[0]] = True
    # It may also have bounced or turned, within a square that dust of its size seldom falls in.
    rare = np.sqrt(_CHANCE * own.size / search.rivals) / 2
    free = np.minimum.reduce([rare, _WIDTHS * specks.sides + _BEND, fastest])
    hits = search(0, every, free[every])[0]
    found[search(1, hits, free[hits])[0]] = True
    return found


class _LookalikeSearch:
    def __init__(
        self,
        own: Plane,
        specks: Specks,
        changes: Plane,
        sigma: float,
        neighbours: Sequence[Adjacent],
    ) -> None:
        self.own, self.specks, self.sigma, self.neighbours = own, specks, sigma, neighbours
        self.points = _points(specks, own.shape)
        self.values, self.contrast = _at(own, self.points), specks.means(np.square(changes))
        # The rim may lie on another background, so a difference away from the speck is limited.
        self.limits = np.full((len(self.points), 2, 2 * _POINTS), np.inf, np.float32)
        self.is_dark = self.values[:, :_POINTS].sum(axis=1) < self.values[:, _POINTS:].sum(axis=1)
        away = np.arange(len(self.points)), self.is_dark.astype(np.intp), slice(_POINTS, None)
        self.limits[away] = _OTHER_BACKGROUND * np.sqrt(self.contrast)[:, None]
        # How many other specks of its size a neighbour has.
        sizes = np.sort(np.concatenate([neighbour.specks.areas for neighbour in neighbours]))
        smaller, larger = (np.searchsorted(sizes, specks.areas * f) for f in (1 / _SIZES, _SIZES))
        self.rivals = np.maximum((larger - smaller) / 2 - 1, 1e-3)
        share = _ALIKE + (_ALIKE_IF_RARE - _ALIKE) * np.exp(-self.rivals)
        self.allowed = share * self.contrast + sigma**2

    def __call__(
        self, k: int, sought: Plane, radii: Plane, centres: Plane | None = None
    ) -> tuple[Plane, Plane]:
        """Those of the `sought` specks that have a lookalike in neighbour `k`, and its shift."""
        neighbour, centres = (
            self.neighbours[k],
            np.zeros((len(sought), 2)) if centres is None else centres,
        )
        templates = self.points[sought], self.values[sought], self.limits[sought]
        places = np.rint(centres).astype(np.intp), radii.astype(np.intp)
        errors, shifts = best_shifts(neighbour.luma, *templates, *places)
        alike = errors < self.allowed[sought]
        hits, shifts = sought[alike], shifts[alike]
        moved = self._has_left(neighbour, hits, shifts) if len(hits) else alike[alike]
        return hits[moved], shifts[moved]

    def _has_left(self, neighbour: Adjacent, hits: Plane, shifts: Plane) -> Plane:
        """A lookalike that the frame too shows at that place is part of the scenery."""
        there = self.points[hits, :_POINTS] + shifts[:, None]
        drift = np.stack([self.specks.means(part)[hits] for part in neighbour.shifts.T], axis=-1)
        here = np.stack([there, there - np.rint(drift).astype(np.intp)[:, None]])
        signs = np.where(self.is_dark[hits, None], -1, 1)
        squares = np.square(
            np.maximum(signs * (_at(neighbour.luma, there) - _at(self.own, here)), 0)
        )
        return squares.mean(axis=2).min(axis=0) - self.sigma**2 > _GONE * self.contrast[hits]


def _at(plane: Plane, places: Plane) -> Plane:
    places = np.maximum(np.minimum(places, np.subtract(plane.shape, 1)), 0)
    return plane[places[..., 0], places[..., 1]]


def _points(specks: Specks, shape: tuple[int, ...]) -> Plane:
    """(speck, point, y and x): pixels spread over each speck, and the rim beside them."""
    starts = specks.areas.cumsum() - specks.areas
    spread = (np.arange(_POINTS) + 0.5) / _POINTS * specks.areas[:, None]
    chosen = np.argsort(specks.labels, kind="stable")[starts[:, None] + spread.astype(np.intp)]
    inner = np.stack([specks.rows[chosen], specks.columns[chosen]], axis=-1)
    sides = np.arange(_POINTS) % 4
    outer = np.stack(
        [part[sides, chosen] for part in rim(shape, specks.rows, specks.columns)[:2]], -1
    )
    return np.concatenate([inner, outer], axis=1)


@kernel
def best_shifts(
    plane: Plane, points: Plane, values: Plane, limits: Plane, centres: Plane, radii: Plane
) -> tuple[Plane, Plane]:
    """For each set of points, the least mean squared difference from its values, and the shift.

    Shifts lie within the radius of the centre and keep the points in the plane. With no such
    shift the error is infinite. `limits` bound each difference below zero, and above it.
    """
    height, width = plane.shape
    errors, shifts = np.full(len(points), np.inf, np.float32), np.zeros_like(centres)
    pixels, flat, sums = pointer(plane), plane.reshape(-1), np.empty(WIDE, np.float32)
    for i in range(len(points)):
        rows, columns, own = points[i, :, 0], points[i, :, 1], values[i]
        below, above = limits[i, 0], limits[i, 1]
        places, (y, x), radius = rows * width + columns, centres[i], radii[i]
        left, right = max(x - radius, -columns.min()), min(x + radius + 1, width - columns.max())
        last, best = places.max(), np.float32(np.inf)
        for dy in range(max(y - radius, -rows.min()), min(y + radius + 1, height - rows.max())):
            for dx in range(left, right, WIDE):
                step, count = dy * width + dx, min(WIDE, right - dx)
                if last + step + WIDE <= plane.size:
                    total = splat(0, WIDE)
                    for k in range(len(places)):
                        difference = load(pixels, places[k] + step, WIDE) - own[k]
                        difference = minimum(maximum(difference, -below[k]), above[k])
                        total += difference * difference
                    store(pointer(sums), 0, total)
                else:  # a vector would read past the plane's end
                    for lane in range(count):
                        sums[lane] = 0
                        for k in range(len(places)):
                            error = flat[places[k] + step + lane] - own[k]
                            sums[lane] += min(max(error, -below[k]), above[k]) ** 2
                for lane in range(count):
                    if sums[lane] < best:
                        best, shifts[i, 0], shifts[i, 1] = sums[lane], dy, dx + lane
        errors[i] = best / len(places)
    return errors, shifts
