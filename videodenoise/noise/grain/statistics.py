"""The grain that one frame lost: its level by brightness, its coarseness and its colour."""

from dataclasses import dataclass

import numpy as np

from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane, Planes

LAG = 3  # the reach of AV1's widest filter
# Bins of luma, as many as AV1 has points for chroma. The first is narrow, so that black bars,
# which have no grain, do not speak for the shadows.
_BIN_EDGES = (20, 40, 62, 86, 110, 136, 164, 194, 226)
_BINS = len(_BIN_EDGES) + 1
# AV1 lays grain in blocks of this side, so it has nothing coarser. Levels are taken in cells.
_BLOCK, _CELL = 32, 8
SMALLEST_SIDE = 2 * _CELL
_MOST_BLOCKS = 192
# A cell with this many times the usual power holds a repair or a lost detail, and not grain.
_OUTLIER = 6
# By the correlation of neighbours: the grain's sigma is at most this many times that of what was
# removed. More is texture that was smoothed.
_COARSENESS, _MOST_LEFT = (0.55, 0.75), (1.05, 1.25)
_TINY = 1e-6

_PLANE = np.dtype(
    [
        ("sigma", "<f2", _BINS),
        ("correlation", "<f2", (LAG + 1, 4 * LAG + 1)),  # by rows down and columns across
        ("with_luma", "<f2"),
    ]
)
_RECORD = np.dtype([("cells", "<f2", _BINS), ("brightness", "<f2", _BINS), ("planes", _PLANE, 3)])


@dataclass
class GrainStatistics:
    """Sums over cells, so that those of frames add up to a scene's. Values are 8-bit codes."""

    cells: Plane  # by bin of luma, like the next
    brightness: Plane
    power: Plane  # by plane and bin
    covariance: Plane  # by plane, rows down from 0, and columns across from -2 LAG
    with_luma: Plane  # by plane: the power times the correlation with luma's grain

    @classmethod
    def unpack(cls, packed: bytes) -> "GrainStatistics":
        (record,) = np.frombuffer(packed, _RECORD)
        cells, planes = record["cells"].astype(float), record["planes"]
        power = cells * planes["sigma"].astype(float) ** 2
        total = power.sum(axis=1)
        covariance = total[:, None, None] * planes["correlation"]
        return cls(
            cells, cells * record["brightness"], power, covariance, total * planes["with_luma"]
        )

    def __add__(self, other: "GrainStatistics") -> "GrainStatistics":
        return GrainStatistics(*map(np.add, vars(self).values(), vars(other).values()))

    @property
    def sigmas(self) -> Plane:
        """Of each plane."""
        return np.sqrt(self.power.sum(axis=1) / self.cells.sum())

    @property
    def correlation(self) -> Plane:
        return self.covariance / (self.power.sum(axis=1)[:, None, None] + _TINY)

    @property
    def luma_correlation(self) -> Plane:
        return self.with_luma / (self.power.sum(axis=1) + _TINY)

    def curves(self, fewest: float = 1) -> tuple[Plane, Plane, Plane]:
        """Brightness, each plane's sigma and the cells, for the bins that have `fewest` cells."""
        known = self.cells >= min(fewest, self.cells.max())
        cells = self.cells[known]
        return self.brightness[known] / cells, np.sqrt(self.power[:, known] / cells), cells


def measure_grain(source: Planes, result: Planes, code: float) -> bytes:
    """The packed statistics of source minus result: Y, or Y, U and V, with `code` to an 8-bit code.

    They are packed since a job keeps them for every frame.
    """
    shape, record = source[0].shape, np.zeros((), _RECORD)
    side = min(_BLOCK, min(shape) // SMALLEST_SIDE * SMALLEST_SIDE)
    if not side:
        record["cells"][0] = 1
        return record.tobytes()
    corners, grid = _corners(shape, side, pixel_seed(source[0])), (side // _CELL,) * 2
    noisy, kept = (
        [_blocks(p, shape, corners, side) / code for p in own] for own in (source, result)
    )
    # A block's mean is a change of light, such as --deflicker makes.
    removed = [d - d.mean(axis=(1, 2), keepdims=True) for d in map(np.subtract, noisy, kept)]
    powers = np.array([_reduced(plane**2, grid) for plane in removed])
    shared = np.array([_covariance(a, b, grid) for a, b in zip(removed, kept, strict=True)])
    brightness = _reduced(kept[0], grid)
    bins = np.digitize(brightness, _BIN_EDGES)
    chosen = _flat_cells(bins, _covariance(kept[0], kept[0], grid), powers[0])
    for fields, plane in zip(record["planes"], removed, strict=False):
        rows, columns = plane.shape[1:]
        mask = chosen.repeat(rows // grid[0], axis=1).repeat(columns // grid[1], axis=2)
        covariance = _lagged_sums(plane * mask) / np.maximum(_lagged_sums(mask), 1)
        fields["correlation"] = covariance / (covariance[0, 2 * LAG] + _TINY)
        own, lumas = plane[mask], _reduced(removed[0], (rows, columns))[mask]
        fields["with_luma"] = own @ lumas / (np.sqrt((own @ own) * (lumas @ lumas)) + _TINY)
    coarseness = record["planes"]["correlation"][: len(removed), 0, 2 * LAG + 1]
    for index in np.unique(bins):
        cells = chosen & (bins == index)
        record["cells"][index], record["brightness"][index] = cells.sum(), brightness[cells].mean()
        means = powers[:, cells].mean(axis=1), shared[:, cells].mean(axis=1)
        sigmas = _grain_sigmas(*means, coarseness)
        record["planes"]["sigma"][: len(sigmas), index] = sigmas
    return record.tobytes()


def _flat_cells(bins: Plane, detail: Plane, power: Plane) -> Plane:
    """The flatter half of each bin: in detail the denoiser takes some of the picture too."""
    chosen = np.zeros(bins.shape, bool)
    for index in np.unique(bins):
        flat = (bins == index) & (detail <= np.median(detail[bins == index]))
        chosen |= flat & (power <= _OUTLIER * np.median(power[flat]))
    return chosen


def _grain_sigmas(removed: Plane, shared: Plane, coarseness: Plane) -> Plane:
    """From the power of what was removed, and its covariance with the result.

    For a Wiener filter their sum is the noise's power. That matters for coarse grain, of which a
    denoiser leaves more.
    """
    most = np.interp(coarseness, _COARSENESS, _MOST_LEFT)
    return np.sqrt(np.clip(removed + shared, removed, most**2 * removed))


def _corners(shape: tuple[int, ...], side: int, seed: int) -> tuple[Plane, Plane]:
    """Top and left of the blocks that are looked at. In a large frame each frame has others."""
    rows, columns = shape[0] // side, shape[1] // side
    numbers = np.random.default_rng(seed).permutation(rows * columns)[:_MOST_BLOCKS]
    return numbers // columns * side, numbers % columns * side


def _blocks(plane: Plane, shape: tuple[int, ...], corners: tuple[Plane, Plane], side: int) -> Plane:
    """(block, row, column) of a plane, which may be smaller than luma's `shape`."""
    down, across = (round(whole / own) for whole, own in zip(shape, plane.shape, strict=True))
    windows = np.lib.stride_tricks.sliding_window_view(plane, (side // down, side // across))
    return windows[corners[0] // down, corners[1] // across].astype(float)


def _reduced(blocks: Plane, shape: tuple[int, ...]) -> Plane:
    rows, columns = shape
    return blocks.reshape(len(blocks), rows, -1, columns, blocks.shape[2] // columns).mean((2, 4))


def _covariance(first: Plane, second: Plane, grid: tuple[int, ...]) -> Plane:
    """Within each cell."""
    return _reduced(first * second, grid) - _reduced(first, grid) * _reduced(second, grid)


def _lagged_sums(blocks: Plane) -> Plane:
    """The sum of each value times the one that lies some rows down and columns across."""
    padded = blocks.shape[1] + 2 * _CELL, blocks.shape[2] + 2 * _CELL
    spectrum = (np.abs(np.fft.rfft2(blocks, padded)) ** 2).sum(axis=0)
    return np.fft.irfft2(spectrum, padded)[: LAG + 1, np.arange(-2 * LAG, 2 * LAG + 1)]
