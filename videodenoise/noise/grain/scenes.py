"""Dividing a clip where its grain changes."""

from collections.abc import Iterator, Sequence

import numpy as np

from videodenoise.noise.grain.statistics import LAG, GrainStatistics

# A frame is unlike its scene if a level differs by this share, or neighbours' correlation by this.
_LEVEL_CHANGE, _COARSENESS_CHANGE = 0.15, 0.15
# Levels are compared with this much added, since faint grain varies widely and nobody sees it.
_FAINT = 1.0
# Most of this many frames have to agree on a change: an encoder's key frames keep more noise.
_CONFIRMING = 7
_SHORTEST = _CONFIRMING // 2 + 1


def grain_scenes(frames: Sequence[bytes]) -> Iterator[tuple[range, GrainStatistics]]:
    """The frames of each scene, and the sum of their statistics.

    Shots with the same grain are one scene, and grain that drifts within a shot makes several.
    """
    first, scene = 0, GrainStatistics.unpack(frames[0])
    for number in range(1, len(frames)):
        frame = GrainStatistics.unpack(frames[number])
        if number - first >= _SHORTEST and _differs(frame, scene):
            following = map(GrainStatistics.unpack, frames[number : number + _CONFIRMING])
            if sum(_differs(each, scene) for each in following) >= _SHORTEST:
                yield range(first, number), scene
                first, scene = number, frame
                continue
        scene += frame
    yield range(first, len(frames)), scene


def _differs(frame: GrainStatistics, scene: GrainStatistics) -> bool:
    """Levels are compared at the same brightness."""
    (brightness, sigmas, cells), (known, usual, _) = frame.curves(), scene.curves()
    expected = np.array([np.interp(brightness, known, plane) for plane in usual])
    changes = np.abs(np.log((sigmas + _FAINT) / (expected + _FAINT))) @ cells / cells.sum()
    if changes.max() > _LEVEL_CHANGE:
        return True
    neighbours = (frame.correlation - scene.correlation)[0, [0, 1], [2 * LAG + 1, 2 * LAG]]
    return bool(scene.sigmas[0] > _FAINT and np.abs(neighbours).max() > _COARSENESS_CHANGE)
