"""Dividing a clip where its grain changes."""

from collections.abc import Iterator, Sequence

import numpy as np

from videodenoise.noise.grain.statistics import LAG, GrainStatistics

# A frame differs from its scene beyond either: |log| of a ratio of sigmas, or lag-1 correlation.
_MAX_LOG_SIGMA_CHANGE = 0.15
_MAX_CORRELATION_CHANGE = 0.15
# It is added to both sigmas, since faint grain varies widely and nobody sees it.
_FAINT_SIGMA = 1.0
# A majority of these has to differ, since an encoder's key frames keep more noise.
_VOTING_FRAMES = 7
_MIN_SCENE_FRAMES = _VOTING_FRAMES // 2 + 1


def grain_scenes(frames: Sequence[bytes]) -> Iterator[tuple[range, GrainStatistics]]:
    """The frames of each scene, and the sum of their statistics.

    Shots with the same grain are one scene, and grain that drifts within a shot makes several.
    """
    first, scene = 0, GrainStatistics.unpack(frames[0])
    for number in range(1, len(frames)):
        frame = GrainStatistics.unpack(frames[number])
        if number - first >= _MIN_SCENE_FRAMES and _differs(frame, scene):
            following = map(GrainStatistics.unpack, frames[number : number + _VOTING_FRAMES])
            if sum(_differs(each, scene) for each in following) >= _MIN_SCENE_FRAMES:
                yield range(first, number), scene
                first, scene = number, frame
                continue
        scene += frame
    yield range(first, len(frames)), scene


def _differs(frame: GrainStatistics, scene: GrainStatistics) -> bool:
    """Levels are compared at the same brightness."""
    (brightness, sigmas, cells), (known, usual, _) = frame.curves(), scene.curves()
    expected = np.array([np.interp(brightness, known, plane) for plane in usual])
    changes = np.abs(np.log((sigmas + _FAINT_SIGMA) / (expected + _FAINT_SIGMA))) @ cells
    if changes.max() / cells.sum() > _MAX_LOG_SIGMA_CHANGE:
        return True
    lag_one = np.abs(frame.correlation - scene.correlation)[0, [0, 1], [2 * LAG + 1, 2 * LAG]]
    return bool(scene.sigmas[0] > _FAINT_SIGMA and lag_one.max() > _MAX_CORRELATION_CHANGE)
