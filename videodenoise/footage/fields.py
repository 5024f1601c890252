"""Interlaced frames as two clips, one of each field, so that motion does not comb."""

from collections import deque
from collections.abc import Iterable, Iterator
from threading import Lock

import numpy as np

from videodenoise.frame import Denoised, Plane, Planes, Repairs
from videodenoise.profile import average


def split(frames: Iterable[Planes]) -> tuple[Iterator[Planes], Iterator[Planes]]:
    """The upper fields and the lower fields. The two may be read on different threads."""
    source, lock = iter(frames), Lock()
    waiting: tuple[deque[Planes], ...] = deque(), deque()

    def fields(parity: int) -> Iterator[Planes]:
        while True:
            with lock:
                if not waiting[parity] and (planes := next(source, None)):
                    for queue in waiting:
                        queue.append(planes)
                if not waiting[parity]:
                    return
                planes = waiting[parity].popleft()
            # A plane of one row lends it to both fields.
            yield tuple(plane[min(parity, len(plane) - 1) :: 2] for plane in planes)

    return fields(0), fields(1)


def weave(upper: Denoised, lower: Denoised, source: Planes) -> Denoised:
    def whole(top: Planes, bottom: Planes) -> Planes:
        return tuple(map(_woven, top, bottom, map(len, source)))

    planes = whole(upper.planes, lower.planes)
    osa = upper.osa_planes and lower.osa_planes and whole(upper.osa_planes, lower.osa_planes)
    steps = None
    if upper.steps_taken is not None and lower.steps_taken is not None:
        steps = _woven(upper.steps_taken, lower.steps_taken, len(source[0]))
    one, other, pixels, gain = upper.repairs, lower.repairs, None, None
    if one.pixels is not None and other.pixels is not None:
        pixels = _woven(one.pixels, other.pixels, len(source[0]))
    if one.gain is not None and other.gain is not None:
        gain = (one.gain + other.gain) / 2
    return Denoised(planes, average([upper.noise, lower.noise]), steps, Repairs(pixels, gain), osa)


def _woven(upper: Plane, lower: Plane, height: int) -> Plane:
    plane = np.empty((height, upper.shape[1]), upper.dtype)
    plane[::2], plane[1::2] = upper, lower[: height // 2]
    return plane
