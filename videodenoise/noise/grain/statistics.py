"""The grain that one frame lost: its level by brightness, its autocorrelation and its colour."""

from dataclasses import dataclass

import numpy as np

from videodenoise.compute.robust import TINY
from videodenoise.compute.seed import pixel_seed
from videodenoise.frame import Plane, Planes

LAG = 3  # the reach of AV1's widest filter
# Bins of luma, as many as AV1 has points for chroma. The first is narrow, so that black bars,
# which have no grain, do not speak for the shadows.
_BIN_EDGES = (20, 40, 62, 86, 110, 136, 164, 194, 226)
_BINS = len(_BIN_EDGES) + 1
_BLOCK_PIXELS = 32  # AV1 synthesises grain in such blocks, so it has nothing coarser
_CELL_PIXELS = 8  # levels are taken in cells
MIN_SIDE_PIXELS = 2 * _CELL_PIXELS
_MAX_BLOCKS = 192
# A cell with more power over the median holds a repair or a lost detail, and not grain.
_MAX_POWER_RATIO = 6
# The cap on the grain's sigma over the residual's, as (lag-1 correlation, cap). More is texture.
_MAX_GAIN_BY_CORRELATION = (0.55, 0.75), (1.05, 1.25)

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
        return self.covariance / (self.power.sum(axis=1)[:, None, None] + TINY)

    @property
    def luma_correlation(self) -> Plane:
        return self.with_luma / (self.power.sum(axis=1) + TINY)

    def curves(self, min_cells: float = 1) -> tuple[Plane, Plane, Plane]:
        """Brightness, each plane's sigma and the cells, for the bins with `min_cells` or more."""
        known = self.cells >= min(min_cells, self.cells.max())
        cells = self.cells[known]
        return self.brightness[known] / cells, np.sqrt(self.power[:, known] / cells), cells


def measure_grain(source: Planes, result: Planes, code: float) -> bytes:
    """The packed statistics of source minus result: Y, or Y, U and V, with `code` to an 8-bit code.

    They are packed since a job keeps them for every frame.
    """
    shape, record = source[0].shape, np.zeros((), _RECORD)
    side = min(_BLOCK_PIXELS, min(shape) // MIN_SIDE_PIXELS * MIN_SIDE_PIXELS)
    if not side:
        record["cells"][0] = 1
        return record.tobytes()
    corners, grid = _corners(shape, side, pixel_seed(source[0])), (side // _CELL_PIXELS,) * 2
    noisy = [_blocks(plane, shape, corners, side) / code for plane in source]
    kept = [_blocks(plane, shape, corners, side) / code for plane in result]
    # A block's mean is a change of light, such as --deflicker makes.
    removed = [d - d.mean(axis=(1, 2), keepdims=True) for d in map(np.subtract, noisy, kept)]
    powers = np.array([_box_means(plane**2, grid) for plane in removed])
    shared = np.array([_covariance(a, b, grid) for a, b in zip(removed, kept, strict=True)])
    brightness = _box_means(kept[0], grid)
    bins = np.digitize(brightness, _BIN_EDGES)
    chosen = _flat_cells(bins, _covariance(kept[0], kept[0], grid), powers[0])
    for fields, plane in zip(record["planes"], removed, strict=False):
        rows, columns = plane.shape[1:]
        mask = chosen.repeat(rows // grid[0], axis=1).repeat(columns // grid[1], axis=2)
        covariance = _autocorrelation(plane * mask) / np.maximum(_autocorrelation(mask), 1)
        fields["correlation"] = covariance / (covariance[0, 2 * LAG] + TINY)
        grain, luma = plane[mask], _box_means(removed[0], (rows, columns))[mask]
        fields["with_luma"] = grain @ luma / (np.sqrt((grain @ grain) * (luma @ luma)) + TINY)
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
        chosen |= flat & (power <= _MAX_POWER_RATIO * np.median(power[flat]))
    return chosen


def _grain_sigmas(removed: Plane, shared: Plane, coarseness: Plane) -> Plane:
    """sigma^2 = var(residual) + cov(residual, result), which is exact for a Wiener filter.

    The second term matters for coarse grain, of which a denoiser leaves more.
    """
    max_gain = np.interp(coarseness, *_MAX_GAIN_BY_CORRELATION)
    return np.sqrt(np.clip(removed + shared, removed, max_gain**2 * removed))


def _corners(shape: tuple[int, ...], side: int, seed: int) -> tuple[Plane, Plane]:
    """Top and left of the blocks that are looked at. In a large frame each frame has others."""
    rows, columns = shape[0] // side, shape[1] // side
    numbers = np.random.default_rng(seed).permutation(rows * columns)[:_MAX_BLOCKS]
    return numbers // columns * side, numbers % columns * side


def _blocks(plane: Plane, shape: tuple[int, ...], corners: tuple[Plane, Plane], side: int) -> Plane:
    """(block, row, column) of a plane, which may be smaller than luma's `shape`."""
    down, across = (round(luma / size) for luma, size in zip(shape, plane.shape, strict=True))
    windows = np.lib.stride_tricks.sliding_window_view(plane, (side // down, side // across))
    return windows[corners[0] // down, corners[1] // across].astype(float)


def _box_means(blocks: Plane, shape: tuple[int, ...]) -> Plane:
    rows, columns = shape
    return blocks.reshape(len(blocks), rows, -1, columns, blocks.shape[2] // columns).mean((2, 4))


def _covariance(first: Plane, second: Plane, grid: tuple[int, ...]) -> Plane:
    """Within each cell."""
    return _box_means(first * second, grid) - _box_means(first, grid) * _box_means(second, grid)


def _autocorrelation(blocks: Plane) -> Plane:
    """The autocorrelation by FFT, not normalised: by rows down and columns across."""
    padded = blocks.shape[1] + 2 * _CELL_PIXELS, blocks.shape[2] + 2 * _CELL_PIXELS
    spectrum = (np.abs(np.fft.rfft2(blocks, padded)) ** 2).sum(axis=0)
    return np.fft.irfft2(spectrum, padded)[: LAG + 1, np.arange(-2 * LAG, 2 * LAG + 1)]
