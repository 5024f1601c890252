"""The error that a codec's quantiser left, from the pixels of single frames.

An encoder copies noisy blocks from frame to frame, so differences in time miss most of it. But a
quantiser sets small DCT coefficients to zero, and so blocks on the codec's grid lack a range of
amplitudes that blocks off the grid have. The picture itself does not know where the grid is. The
middle of that gap is the root mean square error, to within about a fifth, for H.264, HEVC, VP9,
MPEG-2 and MPEG-4 alike.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane
from videodenoise.noise.sampling.kernel import BIN_SHIFT, BINS, MACROBLOCK, count_amplitudes
from videodenoise.profile import BLOCK, PlaneNoise

# Transforms of these sizes are tried. Those of 4 and 32 pixels show in them too.
_SIDES = (8, 16)
# So many tiles of a frame are counted, on the grid and again one of these shifts away from it.
_TILE, _TILES = 2 * MACROBLOCK, 48
_SHIFTS = (-5, -3, 3, 5)
_CORNERS = np.array([(y, x, 0) for y in (0, MACROBLOCK) for x in (0, MACROBLOCK)])
# Tiles are counted in groups, by so many rows and columns of regions. A gap is a codec's if the
# groups agree on it. The border of a clean strip that lies on the grid makes one in a few of them.
_REGIONS = (4, 3)
_GROUPS = _REGIONS[0] * _REGIONS[1]
# The amplitudes among which the gap is sought: 1/8 to 512, in quarters of an octave.
_KEPT = slice(496, 544)
_AMPLITUDES = ((2 * np.arange(BINS, dtype=np.int32)[_KEPT] + 1) << BIN_SHIFT - 1).view(np.float32)
# The gap is about this many octaves wide each way.
_GAP = np.exp(-0.5 * (np.log2(np.divide.outer(_AMPLITUDES, _AMPLITUDES)) / 0.8) ** 2)
_GAP /= _GAP.sum(axis=0)
# Footage that was never compressed shows shortfalls of this share, and rare amplitudes more.
_CHANCE = 0.004
# Between these numbers of standard errors a gap comes to count in full. Chroma, with its fewer
# blocks, is only looked at where luma has a gap.
_SURE, _SURE_IN_CHROMA = (2.5, 4.0), (1.0, 2.5)
# A quantiser moves 3 to 12% of the coefficients below some amplitude, or 1.5% where most blocks are
# copied along the motion. A still scene whose edges happen to miss the grid moves under 1%. Between
# these shares a gap's power comes to count in full.
_LOWERED = (0.009, 0.016)
# Beyond this, a gap is more likely a pattern in the picture.
_LARGEST = 24.0
# Text and pixel art can lie on the grid too. Unlike a codec's ringing they have steps higher than
# this, with runs of equal pixels beside more than this share of them.
_STEP, _CRISP = 24, 0.3
# The error falls with frequency, as measured on the same codecs.
_SPECTRUM = np.exp(-0.17 * np.hypot(*np.indices((BLOCK, BLOCK)))).ravel()
_SPECTRUM /= _SPECTRUM.mean()
# Differences in time overstate how long the error lasts: they pick the blocks that are copies.
_LASTING = 0.6
# The error is patchy, and its strong patches matter most. Five codecs do best at 1.1 to 1.3.
_MARGIN = 1.15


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


_TABLES = [transform_tables(side) for side in _SIDES]


def sample_amplitudes(plane: Plane, corner: tuple[int, int] = (0, 0)) -> Amplitudes:
    """`corner` is where the plane was cut from the one that was coded."""
    top, left = (MACROBLOCK + -own % MACROBLOCK for own in corner)
    rng = np.random.default_rng(pixel_seed(plane))
    rows, columns = (max(size - max(_SHIFTS), 0) // _TILE for size in plane[top:, left:].shape)
    chosen = rng.permutation(rows * columns)[:_TILES]
    y, x = np.divmod(chosen, max(columns, 1))
    groups = y * _REGIONS[0] // max(rows, 1) * _REGIONS[1] + x * _REGIONS[1] // max(columns, 1)
    tiles = np.stack([top + y * _TILE, left + x * _TILE, groups], axis=-1)
    shifts = rng.choice(_SHIFTS, tiles.shape)
    shifts[:, 2] = _GROUPS
    places = (np.concatenate([tiles, tiles + shifts])[:, None] + _CORNERS).reshape(-1, 3)
    counts = np.zeros((len(_SIDES), 2 * _GROUPS, BINS), np.int32)
    work = np.empty((2, MACROBLOCK**2), np.float32)
    for (bases, used), own in zip(_TABLES, counts, strict=True):
        count_amplitudes(plane, places, bases, used, work, own)
    kept = counts[..., _KEPT].reshape(len(_SIDES), 2, _GROUPS, -1).copy()
    return Amplitudes(kept, counts[:, :_GROUPS].sum(axis=(1, 2)), _steps(plane))


def _steps(plane: Plane) -> Plane:
    slopes = np.diff(plane[3 :: max(len(plane) // 24, 1) | 1].astype(np.float32))
    high = np.abs(slopes[:, 1:-1]) > _STEP
    crisp = high & ((slopes[:, :-2] == 0) | (slopes[:, 2:] == 0))
    return np.array([np.count_nonzero(high), np.count_nonzero(crisp)])


def quantisation_error(parts: Sequence[Amplitudes], is_chroma: bool = False) -> float:
    """The root mean square error in the frames that were sampled, or 0 if no codec shows."""
    counts, totals, (high, crisp) = (np.sum(own, axis=0) for own in zip(*parts, strict=True))
    if crisp > _CRISP * high + _TILES:
        return 0.0
    (certainty, amplitude), size = max((_gap(*own), size) for size, own in enumerate(counts))
    on_grid, off_grid = counts[size].sum(axis=1)
    missing = np.cumsum((off_grid - on_grid)[::-1]) / max(totals[size], 1)
    # A quantiser takes them all the way to zero. A pattern that lies otherwise on the grid than off
    # it may lack large amplitudes too, but has more of some smaller ones instead.
    lowered = missing.max() + min(missing[missing.argmax() :].min(), 0)
    share = np.interp(certainty, _SURE_IN_CHROMA if is_chroma else _SURE, (0, 1))
    share *= np.interp(lowered, _LOWERED, (0, 1))
    return float(share**0.5 * amplitude) if amplitude < _LARGEST else 0.0


def _gap(on_grid: Plane, off_grid: Plane) -> tuple[float, float]:
    """The deepest shortfall of amplitudes on the grid, in standard errors, and where it is."""
    usual = (on_grid + off_grid).sum(axis=0) / 2
    shortfalls = ((off_grid - on_grid) / (usual + _CHANCE * usual.sum() + 1))[on_grid.any(axis=1)]
    if len(shortfalls) < _GROUPS // 2:
        return 0.0, 0.0
    depths = np.einsum("ga,ab->gb", shortfalls, _GAP)
    depth, doubt = depths.sum(axis=0), depths.std(axis=0, ddof=1) * len(depths) ** 0.5 + _CHANCE
    score = depth - 2 * doubt
    # A mean over the peak moves smoothly from frame to frame, as its highest point does not.
    top = (score - 0.85 * score.max()).clip(0)
    if not top.any():
        return 0.0, 0.0
    certainty = np.average(depth / doubt, weights=top)
    return float(certainty), float(np.exp(np.average(np.log(_AMPLITUDES), weights=top)))


def with_quantisation(noise: PlaneNoise, error: float) -> PlaneNoise:
    """The noise, raised at each frequency to the codec's error if that is more."""
    if not error:
        return noise

    def powers(sigma: float) -> Plane:
        return np.maximum(sigma**2 * np.array(noise.spectrum), (_MARGIN * error) ** 2 * _SPECTRUM)

    whole = powers(noise.sigma)
    seen = noise.sigma**2 / whole.mean()
    return replace(
        noise,
        sigma=float(whole.mean() ** 0.5),
        curve=tuple((level, float(powers(sigma).mean() ** 0.5)) for level, sigma in noise.curve),
        spectrum=tuple((whole / whole.mean()).tolist()),
        persistence=float(noise.persistence * (seen + (1 - seen) * _LASTING)),
        quantisation=error,
    )
