"""A colour sensor's raw mosaic as four clips, one for each place in its 2x2 cell."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from videodenoise.footage import fields
from videodenoise.frame import Denoised, Plane, Planes
from videodenoise.profile import average


def split(frames: Iterable[Planes]) -> list[Iterator[Planes]]:
    """Top left, top right, bottom left and bottom right. Each may be read on its own thread."""
    columns = (fields.split(map(_transposed, rows)) for rows in fields.split(frames))
    return [map(_upright, part) for pair in columns for part in pair]


def denoise(
    frames: Iterable[Planes],
    reference: Iterable[Planes] | None,
    run: Callable[..., Any],
) -> Iterator[Denoised]:
    """`run` takes a grey clip and its `reference`, and gives a generator of results."""
    truths = split(reference) if reference else [None] * 4
    with ExitStack() as stack:
        parts = zip(split(frames), truths, strict=True)
        streams = [stack.enter_context(closing(run(f, reference=r))) for f, r in parts]
        for results in zip(*streams, strict=True):
            whole = Denoised(
                (_woven([r.planes[0] for r in results]),), average([r.noise for r in results])
            )
            if results[0].steps_taken is not None:
                whole = replace(whole, steps_taken=_woven([r.steps_taken for r in results]))
            if results[0].osa_planes:
                whole = replace(whole, osa_planes=(_woven([r.osa_planes[0] for r in results]),))
            yield whole


def _transposed(planes: Planes) -> Planes:
    return tuple(plane.T for plane in planes)


def _upright(planes: Planes) -> Planes:
    return tuple(np.ascontiguousarray(plane.T) for plane in planes)


def _woven(parts: Sequence[Plane]) -> Plane:
    plane = np.empty(np.add(parts[0].shape, parts[3].shape), parts[0].dtype)
    plane[::2, ::2], plane[::2, 1::2], plane[1::2, ::2], plane[1::2, 1::2] = parts
    return plane
