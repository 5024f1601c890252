"""The dust kernels in plain NumPy. Training takes its inputs from here too."""

import numpy as np

from videodenoise.frame import Plane, Planes
from videodenoise.refine.learned.twin import outputs
from videodenoise.restore.dust.detector import network
from videodenoise.restore.dust.evidence import KNEE, DustEvidence, conditions
from videodenoise.restore.dust.flow import RUN
from videodenoise.restore.dust.matching import BELL, WINDOW
from videodenoise.restore.repair import excess, sampled


def cells(evidence: DustEvidence) -> Plane:
    """The network's inputs for each 2x2 cell: five at each of its pixels, and four of the cell."""
    own, scale = evidence.own, np.float32(evidence.gain / KNEE)
    still, moved = (
        [own - plane - offset for plane, offset in zip(pair, evidence.offsets, strict=True)]
        for pair in (evidence.still, evidence.moved)
    )
    planes = [
        own - evidence.surround,
        excess(moved),
        excess(still),
        (moved[0] + moved[1]) / 2,
        np.abs(moved[0] - moved[1]),
    ]
    rows, columns = (side // 2 for side in own.shape)
    pixels = _compressed(np.stack(planes) * scale).reshape(5, rows, 2, columns, 2)
    first, second = evidence.flows
    whole = [
        *(_level(plane * scale) for plane in (own, (evidence.moved[0] + evidence.moved[1]) / 2)),
        _compressed(np.abs(second - np.float32(evidence.ratio) * first).sum(axis=-1)),
        _compressed(np.abs(first).sum(axis=-1) / 2),
    ]
    return np.dstack([pixels.transpose(1, 3, 0, 2, 4).reshape(rows, columns, 20), *whole])


def _level(plane: Plane) -> Plane:
    """Each cell's brightness, from -2 at black to 2 at white."""
    total = plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]
    return (total / 16 - 2).clip(-3, 3)


def _compressed(values: Plane) -> Plane:
    return values / np.sqrt(1 + np.abs(values))


def logits(evidence: DustEvidence) -> Plane:
    by_cell = outputs(network(), cells(evidence), conditions(evidence))[..., :4]
    return by_cell.reshape(*by_cell.shape[:2], 2, 2).swapaxes(1, 2).reshape(evidence.own.shape)


def follow_flow(plane: Plane, shifts: Plane, pitch: int, origin: tuple[int, int]) -> Planes:
    """The flow, and the plane along it."""
    places = np.indices(plane.shape)
    runs, start = np.reshape((2, RUN), (2, 1, 1)), np.reshape(origin, (2, 1, 1))
    nodes = (places // runs * runs + runs // 2 - start) / pitch
    motion = np.array([sampled(shifts[..., axis], *nodes) for axis in range(2)])
    return np.moveaxis(motion[:, ::2, ::2] / 2, 0, -1), sampled(plane, *places + motion)


def best_shifts(
    plane: Plane, points: Plane, values: Plane, limits: Plane, centres: Plane, radii: Plane
) -> tuple[Plane, Plane]:
    errors, best = np.full(len(points), np.inf), np.zeros_like(centres)
    for i, radius in enumerate(radii):
        shifts = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius + centres[i]
        places = points[i] + shifts[:, None]
        inside = ((places >= 0) & (places < plane.shape)).all(axis=(1, 2))
        if inside.any():
            differences = plane[places[inside, :, 0], places[inside, :, 1]] - values[i]
            squares = np.square(differences.clip(-limits[i, 0], limits[i, 1])).mean(axis=1)
            errors[i], best[i] = squares.min(), shifts[inside][squares.argmin()]
    return errors, best


def window_errors(
    own: Plane, holes: Plane, other: Plane, corners: Plane, shifts: Plane, offset: float, cap: float
) -> Plane:
    def windows(plane: Plane, corners: Plane) -> Plane:
        rows, columns = (
            (corners[..., axis, None] + np.arange(WINDOW)).clip(0, plane.shape[axis] - 1)
            for axis in range(2)
        )
        return plane[rows[..., None], columns[..., None, :]]

    corners = corners[:, None]
    weights = BELL * ~windows(holes, corners)
    squares = np.square(windows(own, corners) - offset - windows(other, corners + shifts))
    return (weights * squares.clip(max=cap)).sum(axis=(2, 3)) / (weights.sum(axis=(2, 3)) + 1e-6)
