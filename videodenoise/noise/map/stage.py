"""The stage that measures the noise where and when it is."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from videodenoise.compute.grid import address
from videodenoise.compute.planes import alike, shrink
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Frame, Plane, Planes
from videodenoise.motion.light import GAIN, NOISE_RATIO, chained_light, relit
from videodenoise.motion.warp import chained_shifts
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

Compared = tuple[
    Frame, Planes, Plane
]  # a frame, each plane's table of powers, and its luma by cell


class MapNoise(Stage):
    """Set each frame's `noise_map`: its profile, corrected wherever the frames contradict that."""

    name, radius, float_frames, hands_over = "noise map", 1 + _POOL, 6, True

    def run(self, frames: Frames, workers: Workers) -> Frames:
        floats = functools.lru_cache(3 + workers.lead)(measured_planes)
        compared = map_windows(lambda window: _compared(window, floats), frames, 1, workers)
        windows = map(Window.copy, sliding(compared, _POOL, lambda item: item[0].starts_shot))
        return workers.in_order(_mapped, windows, workers.lead)


def _table(shape: tuple[int, ...]) -> Plane:
    rows, columns = cell_shape(shape)
    return np.empty((CHANNELS, rows, columns + SPARE), np.float32)


def _compared(window: Window[Frame], floats: Callable[[Frame], Planes]) -> Compared:
    """A shot's first and last frames have no tables, and take their neighbours'."""
    frame, planes = window.centre, floats(window.centre)
    brightness, tables = shrink(planes[0], cell_shape(planes[0].shape)).astype(np.float32), []
    if len(window.items) == 3 and min(planes[-1].shape) >= MIN_SIZE:
        shifts, pitch = chained_shifts(window)
        for k, plane in enumerate(planes):
            lights, scale = chained_light(window, k), _scale(plane.shape, planes[0].shape)
            before, after = (relit(floats(window.items[t])[k], lights[t]) for t in (0, 2))
            others = lights[::2, NOISE_RATIO].sum()
            per_variance = np.array([1 / (4 + others), 1 / others], np.float32)
            tables.append(_table(plane.shape))
            motion = shifts[::2] * scale, pitch * scale
            own, before, after = alike(plane, before, after)
            kernel.difference_powers(own, before, after, *motion, per_variance, tables[k])
    return frame, tuple(tables), brightness


def _scale(shape: tuple[int, ...], luma: tuple[int, ...]) -> Plane:
    return np.divide(shape, luma).astype(np.float32)


def _mapped(window: Window[Compared]) -> Frame:
    (frame, _, brightness), items = window.centre, window.items
    used = [t for t, (_, tables, _) in enumerate(items) if tables]
    if not used or frame.noise.planes[0].photon:
        return frame
    frames = Window([item[0] for item in items], window.position)
    (shifts, pitch), lights = chained_shifts(frames), chained_light(frames, 0)[used]
    levels, maps, planes = lights[:, GAIN] ** 2 / lights[:, NOISE_RATIO], [], []
    for k, noise in enumerate(frame.noise.planes):
        tables = [items[t][1][k] for t in used]
        cells = tables[0].shape[1], tables[0].shape[2] - SPARE
        scale = _scale(cells, brightness.shape) / CELL
        powers = pooled(tables, levels, shifts[used] * scale, pitch * scale)
        prior = variance_map(noise, (CELL * cells[0], CELL * cells[1]), brightness)
        variance = corrected(prior, powers, noise)
        maps.append(floored(variance))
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
