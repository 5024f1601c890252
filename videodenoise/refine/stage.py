"""A pass of refinement as a streaming stage."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from videodenoise.compute.dct import AREA, SIDE
from videodenoise.compute.grid import address, scratch
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Plane
from videodenoise.noise.field import dct_matrix, shrink, temporal_spectrum
from videodenoise.noise.profile import PlaneNoise
from videodenoise.refine import bayes, wiener
from videodenoise.refine.lattice import TILE, reference_positions
from videodenoise.refine.match import OVERHANG, Search, find_groups
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.working_frame import WorkingFrame

_FILTERS: dict[str, Callable[..., None]] = {
    "wiener": wiener.filter_groups,
    "bayes": bayes.filter_groups,
}
# No frequency counts as free of noise, so that no gain is 0 / 0.
MIN_POWER = 1e-4


class _RefineSlot:
    """A frame in the window, with the sums that groups from all around it add to."""

    def __init__(self, frame: WorkingFrame, chroma: bool) -> None:
        self.frame, self.grids = frame, frame.grids if chroma else frame.grids[:1]
        self.sums: list[Plane] = []
        self.weights: list[Plane] = []
        # By plane, the columns that the filters take. Sums at address 0 receive nothing.
        pairs = zip(frame.noisy, frame.estimate, strict=True)
        self.addresses = np.array([[address(y), address(z), 0, 0] for y, z in pairs], np.uintp)
        self.addresses = self.addresses[: len(self.grids)]
        # Chroma blocks are compared on luma too, which shows edges that their own noise hides.
        self.guides = list(frame.estimate)
        if len(self.grids) > 1:
            self.guides.append(frame.grids[1].adopt(shrink(self.guides[0], frame.grids[1].shape)))
        self.guide_addresses = [address(plane) for plane in self.guides]

    def receive(self) -> None:
        if not self.sums:
            self.sums, self.weights = ([grid.new(0) for grid in self.grids] for _ in range(2))
            self.addresses[:, wiener.SUM] = [address(plane) for plane in self.sums]
            self.addresses[:, wiener.WEIGHT] = [address(plane) for plane in self.weights]

    def finish(self) -> WorkingFrame:
        for grid, sums, weights in zip(self.grids, self.sums, self.weights, strict=True):
            grid.mirror(np.divide(sums, weights, out=sums))
        estimate, self.sums, self.weights = tuple(self.sums), [], []
        self.addresses[:, [wiener.SUM, wiener.WEIGHT]] = 0
        return replace(self.frame, estimate=estimate + self.frame.estimate[len(estimate) :])


def refine(
    frames: Iterator[WorkingFrame], workers: Workers, settings: RefineSettings
) -> Iterator[WorkingFrame]:
    """Replace each frame's estimate."""
    unfinished: deque[_RefineSlot] = deque()
    entries = (_RefineSlot(frame, settings.chroma) for frame in frames)
    for window in sliding(entries, settings.frames, lambda e: e.frame.starts_shot):
        for entry in window.items[window.position :][: settings.spread + 1]:
            entry.receive()
        _filter_frame(window, workers, settings.for_window(len(window.items)))
        unfinished.append(window.centre)
        still_open = settings.spread if window.centre is not window.items[-1] else 0
        window.items.clear()
        while len(unfinished) > still_open:
            yield unfinished.popleft().finish()


def _filter_frame(window: Window[_RefineSlot], workers: Workers, settings: RefineSettings) -> None:
    """Filter the groups whose reference block lies in the window's centre.

    Neighbouring tiles add to the same pixels, and the order of a sum shows in its last bit. So
    tiles go in four rounds, like the squares of a 2x2 pattern, and each waits for its neighbours
    from earlier rounds.
    """
    frame = window.centre.frame
    sets = [((0,), slice(0, 1)), ((1, 2), slice(1, 4))][: 1 + (len(window.centre.grids) > 1)]
    jobs = [_tile_filter(window, planes, guides, settings) for planes, guides in sets]
    started: dict[tuple[int, int, int], Future[None]] = {}
    for odd_row, odd_column in itertools.product((0, 1), repeat=2):
        for k, job in enumerate(jobs):
            rows, columns = (-(-(size + OVERHANG) // TILE) for size in frame.grids[k].shape)
            for y, x in itertools.product(range(odd_row, rows, 2), range(odd_column, columns, 2)):
                around = itertools.product((k,), (y - 1, y, y + 1), (x - 1, x, x + 1))
                before = [started[key] for key in around if key in started]
                started[k, y, x] = workers.submit(job, y, x, before)
    workers.finish(list(started.values()))


def _tile_filter(
    window: Window[_RefineSlot], planes: tuple[int, ...], guides: slice, settings: RefineSettings
) -> Callable[[int, int, "list[Future[None]]"], None]:
    entries, frame = window.items, window.centre.frame
    grid, count = frame.grids[planes[0]], len(entries)
    is_wiener = settings.estimator == "wiener"
    size = settings.group
    search = Search(
        *grid.shape,
        grid.stride,
        window.position,
        float(settings.threshold),
        min(settings.depth, count),
        is_wiener,
    )
    compared = np.array([entry.guide_addresses[guides] for entry in entries], np.uintp)
    models: list[tuple[Any, ...]] = []
    for k in planes:
        noise = frame.noise.planes[k]
        models.append(
            (
                np.array([entry.addresses[k] for entry in entries], np.uintp),
                frame.noise_variance[k],
                block_spectrum(noise, settings.noise_factor(noise, k > 0)),
                *tables_in_time(size if is_wiener else 2, round(noise.persistence, 2)),
            )
        )
    rows, columns = reference_positions(grid.shape, pixel_seed(frame.noisy[0]), settings.step)
    floats = (3 * size + 8) * AREA if is_wiener else bayes.SCRATCH_FLOATS

    def filter_tile(y: int, x: int, before: "list[Future[None]]") -> None:
        groups = np.empty((len(rows[y]) * len(columns[x]), size, 3), np.int32)
        counts, tracks = np.empty(len(groups), np.intp), np.zeros((len(groups), count, 3), np.intp)
        work, variance = scratch(floats), frame.noise_variance[planes[0]]
        find_groups(compared, search, rows[y], columns[x], variance, tracks, groups, counts, work)
        Workers.finish(before)
        for addresses, *model in models:
            _FILTERS[settings.estimator](addresses, search, groups, counts, *model, work)

    return filter_tile


def block_spectrum(noise: PlaneNoise, factor: float) -> Plane:
    """`factor` times the noise's spectrum, transposed as the kernels' DCT leaves it."""
    spectrum = np.maximum(np.reshape(noise.spectrum, (SIDE, SIDE)).T.ravel(), MIN_POWER)
    return (spectrum * factor).astype(np.float32)


@functools.cache
def tables_in_time(most: int, persistence: float) -> tuple[Plane, Plane]:
    """For each length up to `most`: the noise power along a group, and the DCT along it."""
    powers, bases = (
        np.zeros((most + 1, most), np.float32),
        np.zeros((most + 1, most, most), np.float32),
    )
    for count in range(1, most + 1):
        powers[count, :count] = temporal_spectrum(persistence, count)
        bases[count, :count, :count] = dct_matrix(count)
    return powers, bases
