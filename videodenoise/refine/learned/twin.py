"""The learned refinement in plain NumPy. Training takes its inputs from here too."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodenoise.frame import Plane
from videodenoise.profile import CELL
from videodenoise.refine.learned.evidence import (
    DETAIL_SIDE,
    GAINS,
    LARGEST_INPUT,
    LARGEST_SPREAD,
    OUTPUT_GAIN,
    Evidence,
)
from videodenoise.refine.learned.network import Layer, Network


def sigma_plane(evidence: Evidence) -> Plane:
    height, width = evidence.wiener.shape
    return np.sqrt(evidence.variance).repeat(CELL, 0).repeat(CELL, 1)[:height, :width]


def input_planes(evidence: Evidence, is_chroma: bool) -> Plane:
    """The eight inputs at each pixel. All but the last two change sign with the picture."""
    sigma, wiener = sigma_plane(evidence), evidence.wiener
    removed = evidence.noisy - wiener
    others = removed, removed + evidence.noisy_mean, removed + evidence.pilot_mean
    low, high = evidence.limits
    with np.errstate(over="ignore"):
        near_low, near_high = (
            np.exp2(-np.clip(2 * gap / sigma, 0, 30)) for gap in (wiener - low, high - wiener)
        )
    guide = _detail(evidence.guide) if is_chroma else GAINS[-1] * (evidence.guide - wiener)
    planes = [
        *(gain * other / sigma for gain, other in zip(GAINS, others, strict=True)),
        compressed(guide / sigma),
        compressed(_detail(wiener) / sigma),
        2 * (near_low - near_high),
        evidence.noise_left,
    ]
    spread = np.minimum(evidence.spread / sigma**2, 4 * LARGEST_SPREAD)  # a cell has four pixels
    return np.stack([*np.clip(planes, -LARGEST_INPUT, LARGEST_INPUT), spread])


def _detail(plane: Plane) -> Plane:
    mean = np.pad(plane, DETAIL_SIDE // 2, "reflect")
    for axis in range(2):
        mean = np.einsum("yxk->yx", sliding_window_view(mean, DETAIL_SIDE, axis)) / DETAIL_SIDE
    return plane - mean


def compressed(values: Plane) -> Plane:
    return values / np.sqrt(1 + np.abs(values) / 2)


def as_cells(planes: Plane) -> Plane:
    """(..., 8, height, width) as 2x2 cells of 24 channels, which come last.

    Each of a cell's two columns has the first five planes for both rows, a figure for the whole
    cell, and the mean of the sixth plane. The figure is the noise left, or on the right the spread.
    """
    *batch, _, height, width = planes.shape
    squares = planes.reshape(*batch, 8, height // 2, 2, width // 2, 2)
    squares = np.moveaxis(squares, (-5, -3), (-2, -1))  # row, column of cells, column, plane, row
    cells = np.empty((*batch, height // 2, width // 2, 2, 12), planes.dtype)
    cells[..., :10] = squares[..., :5, :].reshape(*cells.shape[:-1], 10)
    rows = squares[..., 5:, 0] + squares[..., 5:, 1]
    shares = (rows[..., 0, 1:] + rows[..., 1, 1:]) / 4
    cells[..., 10] = 2 * np.sqrt(np.minimum(shares, LARGEST_SPREAD)) - np.array([1, 2], np.float32)
    cells[..., 11] = rows[..., 0] / 2
    return cells.reshape(*cells.shape[:-2], 24)


def outputs(network: Network, cells: Plane, conditions: Plane) -> Plane:
    features = [cells]
    for layer in network.layers:
        source = features[-1].clip(0) if layer.relu_before else features[-1]
        result = _convolved(layer, source) + layer.bias_under(conditions)
        if layer.skip is not None:
            result += features[layer.skip]
        features.append(result.clip(0) if layer.relu_after else result)
    return features[-1]


def _convolved(layer: Layer, source: Plane) -> Plane:
    height, width, _ = source.shape
    if layer.kind == "grow":
        result = np.einsum("hwi,yxio->hywxo", source, layer.weights, optimize=True)
        return result.reshape(2 * height, 2 * width, -1)
    side, step = len(layer.weights), 2 if layer.kind == "shrink" else 1
    margin = (side - 1) // 2
    padded = np.pad(source, [(margin, margin), (margin, margin), (0, 0)])
    windows = sliding_window_view(padded, (side, side), (0, 1))[::step, ::step]
    return np.einsum("hwiyx,yxio->hwo", windows, layer.weights, optimize=True)


def corrected(network: Network, evidence: Sequence[Evidence], conditions: Plane) -> list[Plane]:
    """At each pixel the network gives an amount, and a share of each of its first three inputs."""
    height, width = evidence[0].wiener.shape
    rows, columns = (size + -size % network.multiple for size in (height, width))
    evidence = [_extended(component, rows, columns) for component in evidence]
    inputs = [input_planes(component, len(evidence) > 1) for component in evidence]
    cells = np.concatenate([as_cells(planes[:, :rows, :columns]) for planes in inputs], axis=-1)
    given = outputs(network, cells, conditions).reshape(rows // 2, columns // 2, -1, 2, 4, 2)
    shares = given.transpose(2, 4, 0, 5, 1, 3).reshape(-1, 4, rows, columns)[..., :height, :width]
    results = []
    for component, planes, share in zip(evidence, inputs, shares, strict=True):
        added = share[0] + (share[1:] * planes[:3, :height, :width]).sum(axis=0)
        wiener, sigma = component.wiener[:height, :width], sigma_plane(component)[:height, :width]
        results.append(wiener + OUTPUT_GAIN * sigma * added)
    return results


def _extended(evidence: Evidence, rows: int, columns: int) -> Evidence:
    """Mirrored out to this size, and as much further as the detail's mean reads."""
    height, width = evidence.wiener.shape
    extra = (0, rows + DETAIL_SIDE - height), (0, columns + DETAIL_SIDE - width)
    *planes, variance, limits = evidence
    variance = np.pad(variance, (0, 2 * DETAIL_SIDE), "edge")
    return Evidence._make([*(np.pad(p, extra, "reflect") for p in planes), variance, limits])
