"""The running mean over time in which a sensor's faults stand out. It runs across cuts."""

from collections.abc import Iterable, Iterator

import numpy as np

from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, sliding
from videodenoise.frame import Plane, Planes

# Sums of integers are exact, so a running sum is the same wherever it began. This resolves 16 bits.
_STEPS_PER_LEVEL = 512
_MAX_LEVEL = 1e5

Averaged = tuple[Window[Planes], Planes]


def running_means(items: Iterable[Planes], radius: int, workers: Workers) -> Iterator[Averaged]:
    """A window on each item, and the mean of each of its planes."""

    def with_size_changes() -> Iterator[tuple[Planes, bool]]:
        shape = None
        for planes in items:
            yield planes, planes[0].shape != shape
            shape = planes[0].shape

    def update(k: int) -> Plane:
        for sign, group, others in (-1, summed, held), (1, held, summed):
            for planes in (p for p in group if not any(p is other for other in others)):
                steps = planes[k].clip(-_MAX_LEVEL, _MAX_LEVEL) * (sign * _STEPS_PER_LEVEL)
                sums[k] += steps.astype(np.int32)
        return np.multiply(sums[k], 1 / (_STEPS_PER_LEVEL * len(held)), dtype=np.float32)

    summed: list[Planes] = []
    for window in sliding(with_size_changes(), radius, lambda item: item[1]):
        held = [planes for planes, _ in window.items]
        if window.centre[1]:
            summed, sums = [], [np.zeros(plane.shape, np.int32) for plane in held[0]]
        means, summed = tuple(workers.each(update, range(len(sums)))), held
        yield Window(held, window.position), means
