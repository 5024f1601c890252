"""The error that a codec's quantiser left, from the pixels of single frames.

An encoder copies noisy blocks from frame to frame, so differences in time miss most of it. But a
quantiser sets small DCT coefficients to zero, and so blocks on the codec's grid lack a range of
amplitudes that blocks off the grid have. The picture itself does not know where the grid is. The
middle of that gap is the root mean square error, to within about a fifth, for H.264, HEVC, VP9,
MPEG-2 and MPEG-4 alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.robust import ramp
from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane
from videodenoise.noise.codec.kernel import BIN_SHIFT, BINS, MACROBLOCK, count_amplitudes
from videodenoise.profile import BLOCK

# The DCT sizes that are tried. Transforms of 4 and 32 pixels show in them too.
_DCT_SIDES = (BLOCK, MACROBLOCK)
# A frame's sampled tiles are counted on the grid, and again at one of these offsets from it.
_TILE_SIDE = 2 * MACROBLOCK
_TILES_PER_FRAME = 48
_OFF_GRID_PIXELS = (-5, -3, 3, 5)
_CORNERS = np.array([(y, x, 0) for y in (0, MACROBLOCK) for x in (0, MACROBLOCK)])
# Tiles are grouped by region, in these rows and columns. A gap is a codec's if the groups agree on
# it. The border of a clean strip that lies on the grid makes one in a few of them.
_REGIONS = (4, 3)
_GROUPS = math.prod(_REGIONS)
# The histogram's bins in which the gap is sought: 1/8 to 512, in quarters of an octave.
_GAP_BINS = slice(496, 544)
_AMPLITUDES = ((2 * np.arange(BINS, dtype="i4")[_GAP_BINS] + 1) << BIN_SHIFT - 1).view(np.float32)
# The gap's matched filter: a Gaussian of 0.8 octaves.
_GAP_FILTER = np.exp(-0.5 * (np.log2(np.divide.outer(_AMPLITUDES, _AMPLITUDES)) / 0.8) ** 2)
_GAP_FILTER /= _GAP_FILTER.sum(axis=0)
# Footage that was never compressed shows deficits of this fraction, and rare amplitudes more.
_CHANCE_DEFICIT = 0.004
# The ramp on a gap's z-score. Chroma has fewer blocks, and is tested only where luma has a gap.
_LUMA_Z_RAMP = (2.5, 4.0)
_CHROMA_Z_RAMP = (1.0, 2.5)
# The ramp on the fraction of coefficients that were zeroed. A quantiser zeroes 3 to 12%, or 1.5%
# where most blocks are copied. A still scene whose edges happen to miss the grid gives under 1%.
_ZEROED_RAMP = (0.009, 0.016)
# Beyond this amplitude, in codes, a gap is more likely a pattern in the picture.
_MAX_ERROR = 24.0
# Text and pixel art can lie on the grid too. Unlike a codec's ringing, many of their high steps
# are crisp: they have a run of equal pixels beside them.
_HIGH_STEP_CODES = 24
_MAX_CRISP_FRACTION = 0.3


class Amplitudes(NamedTuple):
    """Counts, which add up over frames."""

    counts: Plane  # by transform size, on or off the grid, group and amplitude
    totals: Plane  # by transform size: the coefficients on the grid, of any amplitude
    steps: Plane  # the high steps between pixels, and those of them that are crisp


def transform_tables(side: int) -> tuple[Plane, Plane]:
    """The DCTs of this size that tile a macroblock, and which coefficients are fine detail."""
    basis = np.kron(np.eye(MACROBLOCK // side), dct_matrix(side))
    frequency = (np.indices(basis.shape) % side).sum(axis=0)
    bases = np.array([basis, basis.T], np.float32)
    return bases, np.flatnonzero(frequency >= side * 3 // 8)


_TABLES = [transform_tables(side) for side in _DCT_SIDES]


def sample_amplitudes(plane: Plane, corner: tuple[int, int] = (0, 0)) -> Amplitudes:
    """`corner` is where the plane was cut from the one that was coded."""
    top, left = (MACROBLOCK + -offset % MACROBLOCK for offset in corner)
    rng = np.random.default_rng(pixel_seed(plane))
    rows, columns = (
        max(size - max(_OFF_GRID_PIXELS), 0) // _TILE_SIDE for size in plane[top:, left:].shape
    )
    chosen = rng.permutation(rows * columns)[:_TILES_PER_FRAME]
    y, x = np.divmod(chosen, max(columns, 1))
    groups = y * _REGIONS[0] // max(rows, 1) * _REGIONS[1] + x * _REGIONS[1] // max(columns, 1)
    tiles = np.stack([top + y * _TILE_SIDE, left + x * _TILE_SIDE, groups], axis=-1)
    shifts = rng.choice(_OFF_GRID_PIXELS, tiles.shape)
    shifts[:, 2] = _GROUPS
    places = (np.concatenate([tiles, tiles + shifts])[:, None] + _CORNERS).reshape(-1, 3)
    counts = np.zeros((len(_DCT_SIDES), 2 * _GROUPS, BINS), np.int32)
    work = np.empty((2, MACROBLOCK**2), np.float32)
    for (bases, used), histograms in zip(_TABLES, counts, strict=True):
        count_amplitudes(plane, places, bases, used, work, histograms)
    kept = counts[..., _GAP_BINS].reshape(len(_DCT_SIDES), 2, _GROUPS, -1).copy()
    return Amplitudes(kept, counts[:, :_GROUPS].sum(axis=(1, 2)), _steps(plane))


def _steps(plane: Plane) -> Plane:
    slopes = np.diff(plane[3 :: max(len(plane) // 24, 1) | 1].astype(np.float32))
    high = np.abs(slopes[:, 1:-1]) > _HIGH_STEP_CODES
    crisp = high & ((slopes[:, :-2] == 0) | (slopes[:, 2:] == 0))
    return np.array([np.count_nonzero(high), np.count_nonzero(crisp)])


def quantisation_error(parts: Sequence[Amplitudes], is_chroma: bool = False) -> float:
    """The root mean square error in the frames that were sampled, or 0 if no codec shows."""
    counts, totals, (high, crisp) = (np.sum(field, axis=0) for field in zip(*parts, strict=True))
    if crisp > _MAX_CRISP_FRACTION * high + _TILES_PER_FRAME:
        return 0.0
    (z_score, amplitude), size = max((_gap(*pair), size) for size, pair in enumerate(counts))
    on_grid, off_grid = counts[size].sum(axis=1)
    missing = np.cumsum((off_grid - on_grid)[::-1]) / max(totals[size], 1)
    # A quantiser takes them all the way to zero. A pattern that lies otherwise on the grid than off
    # it may lack large amplitudes too, but has more of some smaller ones instead.
    zeroed = missing.max() + min(missing[missing.argmax() :].min(), 0)
    weight = ramp(z_score, *(_CHROMA_Z_RAMP if is_chroma else _LUMA_Z_RAMP))
    weight *= ramp(zeroed, *_ZEROED_RAMP)
    return float(weight**0.5 * amplitude) if amplitude < _MAX_ERROR else 0.0


def _gap(on_grid: Plane, off_grid: Plane) -> tuple[float, float]:
    """The z-score of the deepest deficit of amplitudes on the grid, and its amplitude."""
    usual = (on_grid + off_grid).sum(axis=0) / 2
    deficits = ((off_grid - on_grid) / (usual + _CHANCE_DEFICIT * usual.sum() + 1))[
        on_grid.any(axis=1)
    ]
    if len(deficits) < _GROUPS // 2:
        return 0.0, 0.0
    depths = np.einsum("ga,ab->gb", deficits, _GAP_FILTER)
    depth = depths.sum(axis=0)
    standard_error = depths.std(axis=0, ddof=1) * len(depths) ** 0.5 + _CHANCE_DEFICIT
    score = depth - 2 * standard_error
    # A mean over the peak moves smoothly from frame to frame, as its highest point does not.
    top = (score - 0.85 * score.max()).clip(0)
    if not top.any():
        return 0.0, 0.0
    z_score = np.average(depth / standard_error, weights=top)
    return float(z_score), float(np.exp(np.average(np.log(_AMPLITUDES), weights=top)))
