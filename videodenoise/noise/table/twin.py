"""The table's kernels in plain NumPy."""

import numpy as np

from videodenoise.compute.dct import dct_matrix
from videodenoise.compute.robust import TINY, median
from videodenoise.frame import Plane
from videodenoise.noise.table.channels import BAND_OF, BANDS, FAR, LEVEL, PICTURE, SECOND, TOTAL
from videodenoise.noise.table.kernel import MAX_POWER_TO_MEDIAN
from videodenoise.profile import BLOCK

_PIXELS = -2, -1


def fill_table(planes: Plane, corners: Plane, mixing: Plane) -> tuple[Plane, Plane]:
    """The table, and every block's transposed power spectrum of the second difference."""
    windows = np.lib.stride_tricks.sliding_window_view(planes.astype(float), (BLOCK,) * 2, (1, 2))
    rows, columns = np.divmod(corners, planes.shape[2])
    blocks = windows[np.arange(len(planes))[:, None], rows, columns]
    signals = np.einsum("st,tnyx->snyx", mixing[:, :-2], blocks) + mixing[:, -2, None, None, None]
    factors = mixing[:, -1, None]

    basis = _shift_basis(signals[PICTURE])
    shifts = np.einsum("snyx,dnyx->sdn", signals[SECOND:], basis)
    signals[SECOND:] -= np.einsum("sdn,dnyx->snyx", shifts, basis)
    coefficients = dct_matrix(BLOCK) @ signals @ dct_matrix(BLOCK).T
    powers = np.square(coefficients).swapaxes(*_PIXELS).reshape(*signals.shape[:2], -1)
    powers *= factors[..., None]

    second = signals[SECOND] - signals[SECOND].mean(_PIXELS, keepdims=True)
    table = [
        *(power[:, band == BAND_OF].mean(axis=1) for power in powers for band in range(BANDS)),
        *(np.square(shifts).sum(axis=1) / BLOCK**2 * factors[SECOND:]),
        np.abs(second).mean(_PIXELS) ** 2 * np.pi / 2 * factors[SECOND],
        powers[SECOND, :, 1:].mean(axis=1),
        (blocks[1] == blocks[0]).mean(_PIXELS),
        (blocks[1] == windows[FAR, rows[1], columns[1]]).mean(_PIXELS),
    ]
    table[LEVEL] = signals[PICTURE].mean(_PIXELS) / 3
    return np.array(table), powers[SECOND]


def _shift_basis(pictures: Plane) -> Plane:
    """The picture's two gradients, after Gram-Schmidt."""
    down, across = (g - g.mean(_PIXELS, keepdims=True) for g in np.gradient(pictures, axis=_PIXELS))
    floor = 1e-3 * (across**2 + down**2).sum(_PIXELS, keepdims=True) + TINY
    across /= np.sqrt(np.square(across).sum(_PIXELS, keepdims=True) + floor)
    down -= across * (down * across).sum(_PIXELS, keepdims=True)
    return np.array([across, down / np.sqrt(np.square(down).sum(_PIXELS, keepdims=True) + floor)])


def pool_tables(tables: Plane, scales: Plane, centre: int) -> Plane:
    scaled = tables.copy()
    scaled[:, : TOTAL + 1] *= scales[:, None, None]
    totals = scaled[:, TOTAL].copy()
    kept = np.minimum((MAX_POWER_TO_MEDIAN * median(totals, 0) + TINY) / (totals + TINY), 1)
    scaled[:, BANDS : TOTAL + 1] *= kept[:, None]
    pooled = scaled.mean(axis=0)
    pooled[LEVEL] = tables[centre, LEVEL]
    return np.vstack([pooled, totals.mean(axis=0), totals.min(axis=0), totals[centre]])
