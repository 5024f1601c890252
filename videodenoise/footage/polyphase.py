"""A frame as its polyphase components: an interlaced frame's two fields, or a Bayer mosaic's four.

Each component is denoised as a separate clip, so that motion does not comb and colours stay apart.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from threading import Lock

import numpy as np

from videodenoise.frame import Denoised, Frame, Layout, Plane, Planes, Repairs
from videodenoise.profile import average


def split(frames: Iterable[Frame], layout: Layout) -> list[Iterator[Frame]]:
    """The components' clips, from the top left one by rows. Any thread may read each."""
    source, lock = iter(frames), Lock()
    # `itertools.tee` is not thread-safe, and frees its items only in batches.
    queues: dict[tuple[int, int], deque[Frame]] = {phase: deque() for phase in _phases(layout)}

    def clip(phase: tuple[int, int]) -> Iterator[Frame]:
        while True:
            with lock:
                if not queues[phase] and (frame := next(source, None)):
                    for queue in queues.values():
                        queue.append(frame)
                if not queues[phase]:
                    return
                frame = queues[phase].popleft()
            yield component(frame, phase)

    return [source] if len(queues) == 1 else [clip(phase) for phase in queues]


def component(frame: Frame, phase: tuple[int, int] = (0, 0)) -> Frame:
    """The pixels of an input frame that start at `phase`, as (row, column)."""
    down, across = frame.layout.period
    if down == across == 1:
        return frame

    def sampled(plane: Plane) -> Plane:
        # A plane of one row lends it to both fields.
        row, column = (min(start, side - 1) for start, side in zip(phase, plane.shape, strict=True))
        part = plane[row::down, column::across]
        return part if across == 1 else np.ascontiguousarray(part)

    return replace(
        frame,
        stored=tuple(map(sampled, frame.stored)),
        layout=replace(frame.layout, mosaic=False),
        reference=tuple(map(sampled, frame.reference)),
        measured=None if frame.measured is None else sampled(frame.measured),
        noise_area=tuple(map(sampled, frame.noise_area)),
        origin=(frame.origin[0] // down, frame.origin[1] // across),
    )


def weave(parts: Sequence[Denoised], shapes: Sequence[tuple[int, ...]], layout: Layout) -> Denoised:
    """One result, with planes of these shapes, from those of the components."""
    down, across = layout.period

    def woven(planes: Sequence[Plane | None], shape: tuple[int, ...]) -> Plane | None:
        if planes[0] is None:
            return None
        whole = np.empty(shape, planes[0].dtype)
        for (row, column), plane in zip(_phases(layout), planes, strict=True):
            target = whole[row::down, column::across]
            target[...] = 0 if plane is None else plane[: len(target), : target.shape[1]]
        return whole

    def each_woven(by_part: Iterable[Planes | None]) -> Planes:
        by_plane = zip(*(planes or () for planes in by_part), strict=True)
        return tuple(plane for plane in map(woven, by_plane, shapes) if plane is not None)

    gains = [part.repairs.gain for part in parts if part.repairs.gain is not None]
    repaired = woven([part.repairs.pixels for part in parts], shapes[0])
    return Denoised(
        each_woven(part.planes for part in parts),
        average([part.noise for part in parts]),
        woven([part.steps_taken for part in parts], shapes[0]),
        Repairs(repaired, fmean(gains) if gains else None),
        each_woven(part.osa_planes for part in parts) or None,
    )


def _phases(layout: Layout) -> list[tuple[int, int]]:
    down, across = layout.period
    return list(itertools.product(range(down), range(across)))
