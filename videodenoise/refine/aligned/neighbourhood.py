"""Merging a frame with its neighbours along the motion."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from videodenoise.compute.grid import address, scratch
from videodenoise.compute.simd import single
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window
from videodenoise.frame import Frame, Plane
from videodenoise.motion.fields import bands, for_chroma
from videodenoise.motion.patches import PITCH, ROWS
from videodenoise.motion.search import MISMATCH, Extent
from videodenoise.refine.aligned import merge
from videodenoise.refine.noise_model import noise_model


@dataclass(frozen=True)
class MergeSettings:
    radius: int  # frames each way
    still_radius: int = 0  # and, if more, for patches that have not moved by then
    # On the noise power of luma and of chroma, to allow for the noise left in the estimate.
    noise_factors: tuple[float, float] = (1.0, 2.5)
    # In noise powers. A noisy coefficient's power above it counts as signal.
    threshold: float = 16.0
    # In noise powers, for luma and chroma. A temporal frequency at which the pilot has less is
    # skipped. More would cost luma its rain.
    min_pilot_powers: tuple[float, float] = (0.03, 0.3)

    @property
    def reach(self) -> int:
        return max(self.radius, self.still_radius)

    def within(self, radius: int) -> "MergeSettings":
        near, still = min(self.radius, radius), min(self.still_radius, radius)
        return replace(self, radius=near, still_radius=still)


class Merged(NamedTuple):
    """What a plane's neighbours in time say of it."""

    wiener: Plane  # in single precision
    # Weighted means of the noisy frames and of the estimates so far. Each is given less the noisy
    # plane, so that half precision holds it finely.
    noisy_mean: Plane
    pilot_mean: Plane
    noise_left: Plane  # the share of white noise's variance that the mean keeps
    spread: Plane  # half the mean squared difference of the aligned noisy frames


class Neighbourhood:
    """A frame with its neighbours and the motion to them, until the stream moves on."""

    def __init__(self, window: Window[Frame], fields: Plane) -> None:
        self.window, self.frame = window, window.centre
        grids = self.frame.grids
        chroma = [for_chroma(fields, grids[0].shape, grid.shape) for grid in grids[1:2]]
        # The merge measures luma's mismatch better, where there was a search at all.
        luma = fields.copy()
        luma[..., MISMATCH] = np.where(np.isinf(fields[..., MISMATCH]), np.inf, 0)
        self.motion = [luma, *chroma, *chroma]

    def merged(self, plane: int, settings: MergeSettings, workers: Workers) -> Merged:
        """Adjacent bands add to the same pixels, so they go in two rounds."""
        grid = self.frame.grids[plane]
        outputs = [grid.new(np.float32), *(grid.new() for _ in Merged._fields[1:])]
        items, rows = self.window.items, bands(self.motion[plane].shape[1])
        _kept_alive, noisy = grid.alike([frame.noisy[plane] for frame in items])
        merge_band = partial(
            merge.merge_patches,
            noisy,
            grid.table([address(frame.estimate[plane]) for frame in items]),
            Extent(*grid.shape, grid.stride, self.window.position),
            self.motion[plane],
            noise_model(self.window, plane, settings.noise_factors[plane > 0], len(items)),
            single(settings.threshold),
            single(settings.min_pilot_powers[plane > 0]),
        )
        targets = grid.table([address(output) for output in outputs])

        def clear_and_merge(index: int) -> None:
            """A band clears the rows that it is the first to touch, which leaves them in cache."""
            top, bottom = (row * PITCH - ROWS // 2 for row in rows[index])
            first, last = top, bottom + ROWS - PITCH
            if index % 2:
                first, last = top + ROWS - PITCH, bottom if index + 1 < len(rows) else last
            merge_band(
                rows[index], (first, last), targets, scratch(merge.scratch_floats(len(items)))
            )

        workers.each(clear_and_merge, range(0, len(rows), 2))
        workers.each(clear_and_merge, range(1, len(rows), 2))
        return Merged(*outputs)
