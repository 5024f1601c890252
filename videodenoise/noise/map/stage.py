"""The stage that measures the noise where and when it is."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import address
from videodenoise.compute.planes import alike, shrink, stretch
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.light import GAIN, NOISE_RATIO, chained_light, relit
from videodenoise.motion.warp import chained_shifts, rescaled
from videodenoise.noise.coarse.stage import measured_planes
from videodenoise.noise.field import variance_map
from videodenoise.noise.map import kernel
from videodenoise.noise.map.evidence import corrected, described, floored
from videodenoise.noise.map.kernel import CHANNELS, RADIUS, SPARE
from videodenoise.noise.sampling.samples import MIN_SIZE
from videodenoise.profile import CELL, NoiseProfile, cell_shape
from videodenoise.stage import Frames, Stage, map_windows

# A map pools the differences of so many frames each way.
_POOL = 3


class _Compared(NamedTuple):
    frame: Frame
    shapes: list[tuple[int, int]]  # of each plane's map
    tables: Planes  # each plane's powers
    brightness: Plane  # luma by cell


class MapNoise(Stage):
    """Set each frame's `noise_map`: its profile, corrected wherever the frames contradict that.

    It is worked out on cells that are `reduction` times as wide as its own.
    """

    name, radius, float_frames, hands_over = "noise map", 1 + _POOL, 6, True

    def __init__(self, reduction: int = 1) -> None:
        self.reduction = reduction

    def run(self, frames: Frames, workers: Workers) -> Frames:
        floats = functools.lru_cache(3 + workers.lead)(measured_planes)
        compare = functools.partial(_compared, floats=floats, reduction=self.reduction)
        compared = map_windows(compare, frames, 1, workers)
        windows = map(Window.copy, sliding(compared, _POOL, lambda item: item.frame.starts_shot))
        return workers.in_order(_mapped, windows, workers.lead)


def _table(cells: tuple[int, ...]) -> Plane:
    return np.empty((CHANNELS, cells[0], cells[1] + SPARE), np.float32)


def _reduced(table: Plane, reduction: int) -> Plane:
    """Unless it is too small for the kernels to have a whole run of cells."""
    cells = tuple(size // reduction for size in table[0, :, :-SPARE].shape)
    if reduction == 1 or min(cells) < kernel.CELLS_IN_RUN:
        return table
    smaller = _table(cells)
    for channel, own in zip(smaller, table, strict=True):
        channel[:, :-SPARE] = shrink(own[: cells[0] * reduction, : cells[1] * reduction], cells)
    return smaller


def _compared(
    window: Window[Frame], floats: Callable[[Frame], Planes], reduction: int
) -> _Compared:
    """A shot's first and last frames have no tables, and take their neighbours'."""
    frame, planes = window.centre, floats(window.centre)
    shapes, tables = [cell_shape(plane.shape) for plane in planes], []
    if len(window.items) == 3 and min(planes[-1].shape) >= MIN_SIZE:
        shifts, pitch = chained_shifts(window)
        for k, plane in enumerate(planes):
            lights, scale = chained_light(window, k), np.divide(plane.shape, planes[0].shape)
            before, after = (relit(floats(window.items[t])[k], lights[t]) for t in (0, 2))
            others = lights[::2, NOISE_RATIO].sum()
            per_variance = np.array([1 / (4 + others), 1 / others], np.float32)
            motion, table = rescaled(shifts[::2], pitch, scale), _table(shapes[k])
            own, before, after = alike(plane, before, after)
            kernel.difference_powers(own, before, after, *motion, per_variance, table)
            tables.append(_reduced(table, reduction))
    return _Compared(frame, shapes, tuple(tables), shrink(planes[0], shapes[0]).astype(np.float32))


def _mapped(window: Window[_Compared]) -> Frame:
    (frame, shapes, _, brightness), items = window.centre, window.items
    used = [t for t, item in enumerate(items) if item.tables]
    if not used or frame.noise.planes[0].photon:
        return frame
    frames = Window([item.frame for item in items], window.position)
    (shifts, pitch), lights = chained_shifts(frames), chained_light(frames, 0)[used]
    levels, shifts = lights[:, GAIN] ** 2 / lights[:, NOISE_RATIO], shifts[used]
    maps, planes = [], []
    for k, noise in enumerate(frame.noise.planes):
        tables = [items[t].tables[k] for t in used]
        cells = tables[0].shape[1], tables[0].shape[2] - SPARE
        scale = np.divide(cells, brightness.shape) / CELL
        powers = pooled(tables, levels, *rescaled(shifts, pitch, scale))
        prior = variance_map(noise, (CELL * cells[0], CELL * cells[1]), brightness)
        variance = corrected(prior, powers, noise)
        maps.append(stretch(floored(variance), shapes[k]))
        planes.append(described(noise, prior, variance))
    return replace(frame, noise=NoiseProfile(tuple(planes)), noise_map=tuple(maps))


def pooled(tables: list[Plane], levels: Plane, shifts: Plane, pitch: Plane) -> Plane:
    """The mean in time of the tables, each times its level, and then its mean in space."""
    powers, places = np.empty_like(tables[0]), np.empty(len(tables), np.intp)
    addresses = np.array([address(table) for table in tables], np.uintp)
    kernel.mean_in_time(addresses, levels, shifts, pitch, places, powers)
    margins = (0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS + SPARE)
    kernel.mean_in_space(np.pad(powers[..., :-SPARE], margins, "edge"), powers)
    return powers[..., :-SPARE]
