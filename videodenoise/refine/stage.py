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
from videodenoise.frame import Plane, Planes
from videodenoise.noise.field import dct_matrix, shrink, temporal_spectrum
from videodenoise.profile import PlaneNoise
from videodenoise.refine import bayes, wiener
from videodenoise.refine.lattice import Lattice, borrowed
from videodenoise.refine.match import Search, find_groups
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import shrinkage_tables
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
        self.frame = frame
        planes = range(len(frame.grids) if chroma else 1)
        self.wanted = [k for k in planes if frame.noise.planes[k].sigma]
        self.sums: dict[int, list[Plane]] = {}  # by plane, with their weights
        # By plane, the columns that the filters take. Sums at address 0 receive nothing.
        pairs = zip(frame.noisy, frame.estimate, strict=True)
        self.addresses = np.array([[address(y), address(z), 0, 0] for y, z in pairs], np.uintp)

    @functools.cached_property
    def chroma_guides(self) -> Planes:
        """Chroma blocks are compared on luma too, which shows edges that their own noise hides."""
        (luma, *chroma), grid = self.frame.estimate, self.frame.grids[1]
        return *chroma, grid.adopt(shrink(luma, grid.shape))

    def receive(self, workers: Workers) -> None:
        if not self.sums:
            planes = workers.each(lambda k: self.frame.grids[k].new(0), self.wanted * 2)
            for n, k in enumerate(self.wanted):
                self.sums[k] = planes[n :: len(self.wanted)]
                self.addresses[k, [wiener.SUM, wiener.WEIGHT]] = list(map(address, self.sums[k]))

    def finish(self, workers: Workers) -> WorkingFrame:
        estimate = list(self.frame.estimate)

        def divide(k: int) -> None:
            sums, weights = self.sums.pop(k)
            estimate[k] = self.frame.grids[k].mirror(np.divide(sums, weights, out=sums))

        workers.each(divide, self.wanted)
        self.addresses[:, [wiener.SUM, wiener.WEIGHT]] = 0
        return replace(self.frame, estimate=tuple(estimate))


def refine(
    frames: Iterator[WorkingFrame], workers: Workers, settings: RefineSettings
) -> Iterator[WorkingFrame]:
    """Replace each frame's estimate, in the planes that have noise."""
    unfinished: deque[_RefineSlot] = deque()
    entries = (_RefineSlot(frame, settings.chroma) for frame in frames)
    for window in sliding(entries, settings.frames, lambda e: e.frame.starts_shot):
        for entry in window.items[window.position :][: settings.spread + 1]:
            entry.receive(workers)
        after = len(window.items) - 1 - window.position
        _filter_frame(window, workers, settings.for_window(window.position, after))
        unfinished.append(window.centre)
        still_open = settings.spread if window.centre is not window.items[-1] else 0
        window.items.clear()
        while len(unfinished) > still_open:
            yield unfinished.popleft().finish(workers)


def _filter_frame(window: Window[_RefineSlot], workers: Workers, settings: RefineSettings) -> None:
    """Filter the groups whose reference block lies in the window's centre."""
    wanted, noises = window.centre.wanted, window.centre.frame.noise.planes
    chroma, luma, tasks = [k for k in wanted if k], None, []
    if 0 in wanted:
        luma = _Groups(window, [0], settings)
        tasks += luma.start(workers, luma.searcher([e.frame.estimate[:1] for e in window.items]))
    if chroma:
        own = _Groups(window, chroma, settings)
        if luma and settings.chroma_follows_luma(len(window.items), noises):
            lent = workers.submit(own.borrow, luma)
            tasks += own.start(workers, lambda *_: lent.result())
        else:
            tasks += own.start(workers, own.searcher([e.chroma_guides for e in window.items]))
    workers.finish(tasks)


class _Groups:
    """The groups of one frame's luma, or of its chroma planes, by row and column of the lattice."""

    def __init__(
        self, window: Window[_RefineSlot], planes: list[int], settings: RefineSettings
    ) -> None:
        entries, frame, size = window.items, window.centre.frame, settings.group
        grid, is_wiener = frame.grids[planes[0]], settings.estimator == "wiener"
        depth, threshold = min(settings.depth, len(entries)), float(settings.threshold)
        self.search = Search(*grid.shape, grid.stride, window.position, threshold, depth, is_wiener)
        self.lattice = Lattice(grid.shape, pixel_seed(frame.noisy[0]), settings.step)
        self.starts = self.lattice.starts(0), self.lattice.starts(1)
        self.counts = np.empty(tuple(map(len, self.starts)), np.intp)
        self.members = np.empty((*self.counts.shape, size, 3), np.int32)
        self.variance = frame.noise_variance[planes[0]]
        self.filter = _FILTERS[settings.estimator]
        self.floats = (3 * size + 8) * AREA if is_wiener else bayes.SCRATCH_FLOATS
        self.found: list[Future[None]] = []
        self.models: list[tuple[Any, ...]] = []
        for k in planes:
            noise = frame.noise.planes[k]
            self.models.append(
                (
                    np.array([entry.addresses[k] for entry in entries], np.uintp),
                    frame.noise_variance[k],
                    block_spectrum(noise, settings.noise_factor(noise, k > 0)),
                    *tables_in_time(size if is_wiener else 2, round(noise.persistence, 2)),
                    *(shrinkage_tables(settings.shrinkage, size) if is_wiener else ()),
                )
            )

    def searcher(self, guides: list[Planes]) -> Callable[[slice, slice], None]:
        compared = np.array([list(map(address, planes)) for planes in guides], np.uintp)

        def search_tile(down: slice, across: slice) -> None:
            rows, columns = self.starts[0][down], self.starts[1][across]
            groups = np.zeros((len(rows) * len(columns), *self.members.shape[2:]), np.int32)
            counts = np.empty(len(groups), np.intp)
            tracks, work = np.zeros((len(groups), len(guides), 3), np.intp), scratch(self.floats)
            find_groups(
                compared, self.search, rows, columns, self.variance, tracks, groups, counts, work
            )
            self.counts[down, across] = counts.reshape(len(rows), -1)
            self.members[down, across] = groups.reshape(len(rows), -1, *groups.shape[1:])

        return search_tile

    def borrow(self, luma: "_Groups") -> None:
        Workers.finish(luma.found)
        self.counts, self.members = borrowed(luma.counts, luma.members, luma.lattice, self.lattice)

    def start(self, workers: Workers, find: Callable[[slice, slice], None]) -> "list[Future[None]]":
        """Neighbouring tiles add to the same pixels, and the order of a sum shows in its last bit.

        So tiles go in four rounds, like the squares of a 2x2 pattern, and each waits for its
        neighbours from earlier rounds.
        """
        rows, columns = self.lattice.tiles(0), self.lattice.tiles(1)
        tiles = itertools.product(range(len(rows)), range(len(columns)))
        started: dict[tuple[int, ...], Future[None]] = {}
        for y, x in sorted(tiles, key=lambda tile: (tile[0] % 2, tile[1] % 2)):
            around = itertools.product((y - 1, y, y + 1), (x - 1, x, x + 1))
            before = [started[key] for key in around if key in started]
            started[y, x] = workers.submit(self._filter_tile, rows[y], columns[x], find, before)
        self.found = list(started.values())
        return self.found

    def _filter_tile(
        self,
        down: slice,
        across: slice,
        find: Callable[[slice, slice], None],
        before: "list[Future[None]]",
    ) -> None:
        find(down, across)
        counts = self.counts[down, across].flatten()
        groups = self.members[down, across].copy().reshape(len(counts), -1, 3)
        Workers.finish(before)
        for addresses, *model in self.models:
            self.filter(addresses, self.search, groups, counts, *model, scratch(self.floats))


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
