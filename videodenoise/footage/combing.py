"""Noticing interlaced frames, by the combs that motion draws in them."""

from collections import Counter

import numpy as np

from videodenoise.frame import Plane

# A frame is sampled in narrow strips, whose pixels are summed across to thin the noise out.
_STRIP_COUNT = 48
_STRIP_PIXELS = 4
_BLOCK_ROWS = 16
# Of the energies in `_vote`. Both ratios are 1 for white noise; the first is under 0.5 for scenes.
_MIN_ENERGY_RATIO = 1.5
# Fainter teeth, against the picture's standard deviation, do not show.
_MIN_TEETH_TO_CONTRAST = 0.05
# A frame votes for the order that leads by a fraction of its blocks, and passes a sign test.
_MIN_LEAD_FRACTION = 0.01
_MIN_LEAD_Z = 3.5
# Of one order's frames to the other's, or to 1, for footage to be plainly combed.
_MIN_VOTE_RATIO = 4


class CombDetector:
    """Is shown the luma of consecutive frames."""

    def __init__(self) -> None:
        self._previous = np.empty(0)
        self._votes: Counter[str | None] = Counter()

    def field_order(self, luma: Plane) -> str | None:
        """The order, as `--fields` takes it, if the frames so far are plainly combed."""
        count = min(_STRIP_COUNT, luma.shape[1] // _STRIP_PIXELS)
        if not count or len(luma) < _BLOCK_ROWS + 4:
            return None
        strips = luma[:, : luma.shape[1] // count * count].reshape(len(luma), count, -1)
        current = np.add.reduce([strips[..., k] for k in range(_STRIP_PIXELS)], dtype=np.float64)
        current = np.nan_to_num(current, posinf=0, neginf=0).clip(-1e100, 1e100)
        current -= current.mean(axis=1, keepdims=True)  # a sensor's row noise would comb too
        if current.shape == self._previous.shape:
            self._votes[_vote(current, self._previous)] += 1
        self._previous = current
        fewer, more = sorted(("tff", "bff"), key=self._votes.__getitem__)
        return more if self._votes[more] >= _MIN_VOTE_RATIO * max(self._votes[fewer], 1) else None


def _vote(current: Plane, previous: Plane) -> str | None:
    """The field order that a frame's combed blocks show.

    With e(a, b) the energy of a[y] - (b[y - 1] + b[y + 1]) / 2, a block is combed if
    e(current, current) is well above the same taken between rows of one field. A still pattern of
    lines passes that too, but has no order: only if the upper field comes first does the previous
    frame's lower field fit between this frame's rows much better than its upper field does.
    FFmpeg's idet filter rests on the same asymmetry.
    """
    end = 2 + (len(current) - 4) // _BLOCK_ROWS * _BLOCK_ROWS

    def energy(rows: Plane, distance: int) -> Plane:
        """By block row, field and strip."""
        between = (
            current[2 - distance : end - distance] + current[2 + distance : end + distance]
        ) / 2
        squares = np.square(rows[2:end] - between)
        return squares.reshape(-1, _BLOCK_ROWS // 2, 2, squares.shape[1]).sum(axis=1)

    teeth, within_field = (energy(current, distance).sum(axis=1) for distance in (1, 2))
    is_combed = teeth > _MIN_ENERGY_RATIO * within_field
    is_combed &= teeth > _BLOCK_ROWS * _MIN_TEETH_TO_CONTRAST**2 * current.var()
    upper, lower = energy(previous, 1).swapaxes(0, 1)
    tff, bff = (
        int(np.count_nonzero(is_combed & (far > _MIN_ENERGY_RATIO * near)))
        for far, near in ((upper, lower), (lower, upper))
    )
    if abs(tff - bff) <= max(_MIN_LEAD_FRACTION * is_combed.size, _MIN_LEAD_Z * (tff + bff) ** 0.5):
        return None
    return "tff" if tff > bff else "bff"
