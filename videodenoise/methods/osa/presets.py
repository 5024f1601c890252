"""The presets, as values."""

from dataclasses import dataclass, replace

from videodenoise.methods.osa.settings import OsaSettings, Radius
from videodenoise.refine.aligned.stage import MergeSettings
from videodenoise.refine.learned.stage import LearnedSettings
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import AFTER_ONE_ITERATION
from videodenoise.settings import Patch

Passes = tuple[RefineSettings | LearnedSettings, ...]


@dataclass(frozen=True)
class Preset:
    osa: OsaSettings
    classical: Passes = ()
    learned: Passes = ()
    refiner: str | None = None  # which of the two follows OSA, unless the user chooses
    adaptive: bool = True
    removes_coarse: bool = False
    # Ten terms need more samples than four to get the same variance.
    order2_windows: tuple[Radius, ...] = ()


def _windows(*radii: tuple[int, ...]) -> tuple[Radius, ...]:
    return tuple(Radius(*values) for values in radii)


# Results are compared with the paper's and with each other across releases: these stay as they are.
_PAPER = Preset(
    OsaSettings(
        order=1,
        patch=Patch(5),
        windows=_windows((1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3)),
        still_windows=_windows((1,), (2,), (4,), (8,)),
        slope_ridge=0.5,
    ),
    adaptive=False,
    order2_windows=_windows((1, 0), (1, 1), (2, 1), (3, 2), (5, 5)),
)

# Ahead of a refinement, OSA stops early and weighs narrowly: the refinement removes noise that OSA
# leaves, but brings back little detail that OSA has lost.
_PILOT = OsaSettings(
    order=1,
    patch=Patch(5),
    windows=_windows((0, 1), (1, 1)),
    still_windows=_PAPER.osa.still_windows,
    chroma_windows=_windows((1, 0), (1, 1, 2)),
    bandwidth=0.6,
    slope_ridge=2,
    ridge=2,
)
_ONE_ITERATION = replace(
    _PILOT,
    windows=_windows((1, 1)),
    chroma_windows=_windows((1, 1, 2)),
    bandwidth=0.65,
)
# A first pass only makes a better guide for the next, so it errs towards smoothness, and keeps
# what stands well clear of the noise even where OSA lost it.
_FIRST = RefineSettings("wiener", frames=2, spread=1, step=5, noise_factors=(2, 4), threshold=3)
# Ahead of a network, which hides the edges of blocks, they need not overlap within a frame. Chroma
# goes without: it would lose the fine colour of real scenes.
GUIDE = replace(_FIRST, spread=2, step=8, noise_factors=(1.8, 4), threshold=2.3, chroma=False)

PRESETS = {
    "paper": _PAPER,
    "fast": Preset(
        replace(_ONE_ITERATION, order=0, still_windows=_windows((1,), (2,), (4,))),
        (
            RefineSettings(
                "wiener",
                frames=2,
                spread=2,
                step=8,
                noise_factors=(1.6, 4.5),
                threshold=4.3,
                shrinkage=AFTER_ONE_ITERATION,
            ),
        ),
        learned=(LearnedSettings(MergeSettings(3), "luma-small"),),
        refiner="classical",
    ),
    "balanced": Preset(
        # Narrower weights keep more of what lasts one frame, but would cost chroma on real noise.
        replace(_ONE_ITERATION, bandwidth=0.4, chroma_bandwidth=_ONE_ITERATION.bandwidth),
        (_FIRST, RefineSettings("wiener", frames=4, spread=2, step=5, noise_factors=(1.3, 2))),
        learned=(GUIDE, LearnedSettings(MergeSettings(4, noise_factors=(1.35, 2.5)), "luma-small")),
        refiner="learned",
        removes_coarse=True,
    ),
    "best": Preset(
        _PILOT,
        (
            _FIRST,
            RefineSettings("bayes", frames=2, spread=2, step=8, group=32, noise_factors=(1.2, 1.5)),
            RefineSettings("wiener", frames=6, spread=3, step=5, noise_factors=(1.2, 1.5)),
            RefineSettings("bayes", frames=4, spread=4, step=8, group=64, noise_factors=(1, 1.5)),
        ),
        learned=(
            GUIDE,
            LearnedSettings(MergeSettings(3), "luma-small", chroma=None),
            RefineSettings("bayes", frames=2, spread=2, step=8, group=24, chroma=False),
            LearnedSettings(MergeSettings(7)),
        ),
        refiner="learned",
        removes_coarse=True,
    ),
}
