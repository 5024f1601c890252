"""A pass of collaborative filtering as a streaming stage."""

import copy
import functools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Self

import numpy as np

from videodenoise.compute.dct import AREA, SIDE
from videodenoise.compute.grid import address, scratch, typed_address
from videodenoise.compute.seed import pixel_seed
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.motion.fields import motion_fields
from videodenoise.motion.patches import PITCH
from videodenoise.motion.warp import chained_shifts
from videodenoise.refine import bayes, wiener
from videodenoise.refine.lattice import Lattice
from videodenoise.refine.match import BORDER, Search, find_groups
from videodenoise.refine.noise_model import noise_model
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import shrinkage_tables
from videodenoise.stage import Frames, Stage, Summary, shot_windows


class RefinementPass(Stage):
    """Filters the noisy frames along the motion, with the estimate so far as its pilot."""

    needs = "estimate", "forward"
    gives = ("estimate",)
    # The last pass's estimate is float32 on any grid, and has no border: the output is made of it.
    is_last = False

    def as_last(self) -> Self:
        last = copy.copy(self)
        last.is_last = True
        return last


class _RefineSlot:
    """A frame in the window, with the buffers in which filtered blocks are aggregated."""

    def __init__(self, frame: Frame, chroma: bool) -> None:
        self.frame = frame
        planes = range(len(frame.grids) if chroma else 1)
        self.noisy_planes = [k for k in planes if frame.filtered_noise.planes[k].sigma]
        self.sums: dict[int, list[Plane]] = {}  # by plane, with their weights
        # By plane, the columns that the filters take. Sums at address 0 receive nothing.
        self.addresses = frame.grids[0].table([[address(pilot), 0, 0] for pilot in frame.estimate])

    @functools.cached_property
    def small_luma(self) -> Plane:
        """Chroma blocks are matched on luma too, which shows edges that chroma's noise hides."""
        return self.frame.grids[1].reduced(self.frame.estimate[0])

    def open_sums(self, workers: Workers) -> None:
        if not self.sums:
            workers.each(self._clear_sums, self.noisy_planes)

    def _clear_sums(self, k: int) -> None:
        self.sums[k] = [self.frame.grids[k].zeros() for _ in (wiener.SUM, wiener.WEIGHT)]
        self.addresses[k, wiener.SUM :] = list(map(address, self.sums[k]))

    def finish(self, workers: Workers, is_last: bool) -> Frame:
        estimate = list(self.frame.estimate)

        def divide(k: int) -> None:
            grid = self.frame.grids[k]
            result = grid.new(np.float32) if is_last else self.sums[k][0]
            wiener.apply_changes(self.addresses[k], typed_address(result), *grid.shape, grid.stride)
            estimate[k] = result if is_last else grid.mirror(result)
            del self.sums[k]

        workers.each(divide, self.noisy_planes)
        self.addresses[:, wiener.SUM :] = 0
        return replace(self.frame, estimate=tuple(estimate))


class BlockFilter(RefinementPass):
    """Replace each frame's estimate, in the planes that have noise."""

    border = BORDER

    def __init__(self, settings: RefineSettings) -> None:
        self.settings, self.name, self.radius = settings, settings.estimator, settings.radius
        # Pixels and estimates in the window, and sums and weights for the frames that open_sums.
        self.float_frames = 4 * settings.frames + (4 if settings.chroma else 2.7) * settings.spread

    def within(self, radius: int) -> Stage:
        settings = self.settings
        frames = min(settings.frames, radius)
        spread = min(settings.spread, radius - frames)
        # With fewer frames' blocks to overlap, those within a frame have to.
        step = SIDE // 2 if spread < settings.spread and settings.step == SIDE else settings.step
        return BlockFilter(replace(settings, frames=frames, spread=spread, step=step))

    def summary(self) -> Summary:
        return {"refine": True, "refiner": "classical"}

    def run(self, frames: Frames, workers: Workers) -> Frames:
        settings = self.settings
        unfinished: deque[_RefineSlot] = deque()
        slots = (_RefineSlot(frame, settings.chroma) for frame in frames)
        for window in shot_windows(slots, settings.frames):
            for slot in window.items[window.position :][: settings.spread + 1]:
                slot.open_sums(workers)
            after = len(window.items) - 1 - window.position
            _filter_frame(window, workers, settings.for_window(window.position, after))
            unfinished.append(window.centre)
            still_open = settings.spread if window.centre is not window.items[-1] else 0
            window.items.clear()
            while len(unfinished) > still_open:
                yield unfinished.popleft().finish(workers, self.is_last)


def _filter_frame(window: Window[_RefineSlot], workers: Workers, settings: RefineSettings) -> None:
    """Filter the groups whose reference block lies in the window's centre."""
    frames, slot = window.frames, window.centre
    if settings.fine_motion:
        shifts, pitch = motion_fields(frames, workers)[..., :2], PITCH
    else:
        shifts, pitch = workers.submit(chained_shifts, frames).result()
    shifts, seed, tasks = np.ascontiguousarray(shifts), pixel_seed(slot.frame.noisy[0]), []
    for planes in filter(
        None, ([k for k in slot.noisy_planes if bool(k) == c] for c in (False, True))
    ):
        tasks += _Groups(window, planes, settings, seed, shifts, pitch).start(workers)
    workers.finish(tasks)


class _Groups:
    """The groups of one frame's luma, or of its chroma planes, by row and column of the lattice."""

    def __init__(
        self,
        window: Window[_RefineSlot],
        planes: list[int],
        settings: RefineSettings,
        seed: int,
        shifts: Plane,
        pitch: int,
    ) -> None:
        slots, frame, self.size = window.items, window.centre.frame, settings.group
        grid, is_wiener = frame.grids[planes[0]], settings.estimator == "wiener"
        depth, threshold = min(settings.depth, len(slots)), float(settings.threshold)
        self.search = Search(*grid.shape, grid.stride, window.position, threshold, depth, is_wiener)
        self.lattice = Lattice(grid.shape, seed, settings.step)
        length, self.filters = self.size if is_wiener else 2, []
        for k in planes:
            factor = settings.noise_factor(frame.filtered_noise.planes[k], k > 0)
            addresses = np.array([slot.addresses[k] for slot in slots])
            noisy = grid.alike([slot.frame.noisy[k] for slot in slots])
            self.filters.append((*noisy, addresses, noise_model(window.frames, k, factor, length)))
        lights = np.array([model.light for *_, model in self.filters])
        guides = [[slot.frame.estimate[k] for k in planes] for slot in slots]
        if planes[0] and (self.size > len(slots) or not is_wiener):  # chroma has a full search
            guides = [
                [*layers, slot.small_luma] for layers, slot in zip(guides, slots, strict=True)
            ]
        self.guides = grid.table([list(map(address, layers)) for layers in guides])
        scale = np.divide(grid.shape, frame.grids[0].shape, dtype=np.float32)
        self.tracking = frame.noise_variance[planes[0]], shifts, pitch, scale, lights
        self.scratch_floats = (3 * self.size + 8) * AREA if is_wiener else bayes.SCRATCH_FLOATS
        self.filter: Callable[..., None] = bayes.filter_groups
        if is_wiener:
            tables = shrinkage_tables(settings.shrinkage, self.size)
            self.filter = functools.partial(wiener.filter_groups, shrinkage=tables)

    def start(self, workers: Workers) -> "list[Future[None]]":
        """Neighbouring tiles add to the same pixels, and the order of a sum shows in its last bit.

        So tiles go in four rounds, like the squares of a 2x2 pattern, and each waits for its
        neighbours from earlier rounds.
        """
        rows, columns = self.lattice.tiles(0), self.lattice.tiles(1)
        started: list[Future[None]] = []
        for y, x, neighbours in _tile_order(len(rows), len(columns)):
            before = [started[index] for index in neighbours]
            started.append(workers.submit(self._filter_tile, rows[y], columns[x], before))
        return started

    def _filter_tile(self, rows: Plane, columns: Plane, before: "list[Future[None]]") -> None:
        groups = np.zeros((len(rows) * len(columns), self.size, 3), np.int32)
        counts, work = np.empty(len(groups), np.intp), scratch(self.scratch_floats)
        outputs = np.empty((len(self.guides), 2), np.intp), groups, counts
        find_groups(self.guides, self.search, rows, columns, *self.tracking, *outputs, work)
        Workers.finish(before)
        for _, noisy, addresses, model in self.filters:
            self.filter(noisy, addresses, self.search, groups, counts, model, work)


@functools.cache
def _tile_order(rows: int, columns: int) -> list[tuple[int, int, list[int]]]:
    """Each tile's row and column, and where its earlier neighbours stand in this list."""
    tiles = sorted(np.ndindex(rows, columns), key=lambda tile: (tile[0] % 2, tile[1] % 2))
    return [
        (y, x, [k for k, (i, j) in enumerate(tiles[:index]) if max(abs(i - y), abs(j - x)) == 1])
        for index, (y, x) in enumerate(tiles)
    ]
