"""Noticing interlaced frames, by the combs that motion draws in them."""

from collections import Counter

import numpy as np

from videodenoise.frame import Plane

# Blocks are judged on the means of this many runs of columns, which thins the noise out.
_RUNS, _RUN_PIXELS = 48, 4
_BLOCK_ROWS = 16
# In a combed block, the one energy is at least this many times the other; see `_vote`.
_MIN_COMB_RATIO = 3.0
_MIN_ORDER_RATIO = 2.0
# A frame is combed if this share of its blocks are, nearly all in one field order.
_MIN_COMBED_SHARE = 0.015
_MIN_MAJORITY = 4
# Footage is plainly combed once so many frames are.
_MIN_COMBED_FRAMES = 4


class CombDetector:
    """Is shown the luma of consecutive frames."""

    def __init__(self) -> None:
        self._previous = np.empty(0)
        self._votes: Counter[str | None] = Counter()

    def field_order(self, luma: Plane) -> str | None:
        """ "tff" or "bff" if the frames so far are plainly combed."""
        run_count = min(_RUNS, luma.shape[1] // _RUN_PIXELS)
        if not run_count or len(luma) < _BLOCK_ROWS + 4:
            return None
        runs = luma[:, : luma.shape[1] // run_count * run_count].reshape(len(luma), run_count, -1)
        current = np.nan_to_num(runs[..., :_RUN_PIXELS].astype(np.float64), posinf=0, neginf=0)
        current = current.sum(axis=2)
        if current.shape == self._previous.shape:
            self._votes[_vote(current, self._previous)] += 1
        self._previous = current
        return _winner(self._votes["tff"], self._votes["bff"], _MIN_COMBED_FRAMES)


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
        """By block row, field and run."""
        between = (
            current[2 - distance : end - distance] + current[2 + distance : end + distance]
        ) / 2
        squares = np.square(rows[2:end] - between)
        return squares.reshape(-1, _BLOCK_ROWS // 2, 2, squares.shape[1]).sum(axis=1)

    is_combed = energy(current, 1).sum(axis=1) > _MIN_COMB_RATIO * energy(current, 2).sum(axis=1)
    upper, lower = energy(previous, 1).swapaxes(0, 1)
    tff, bff = (
        int(np.count_nonzero(is_combed & (far > _MIN_ORDER_RATIO * near)))
        for far, near in ((upper, lower), (lower, upper))
    )
    return _winner(tff, bff, max(_MIN_COMBED_SHARE * is_combed.size, 2))


def _winner(tff: int, bff: int, least: float) -> str | None:
    if max(tff, bff) < max(least, _MIN_MAJORITY * min(tff, bff)):
        return None
    return "tff" if tff > bff else "bff"
