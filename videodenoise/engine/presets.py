"""The presets: how OSA runs, and the stages that refine its estimate."""

from dataclasses import dataclass, replace
from typing import Any

from videodenoise.errors import UsageError
from videodenoise.methods.osa.settings import OsaSettings, Radius, grown
from videodenoise.refine.aligned.neighbourhood import MergeSettings
from videodenoise.refine.learned.stage import NetworkPass
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.shrinkage import AFTER_ONE_ITERATION
from videodenoise.refine.stage import BlockFilter
from videodenoise.settings import Patch, Settings
from videodenoise.stage import Stage


@dataclass(frozen=True)
class Preset:
    osa: OsaSettings
    classical: tuple[Stage, ...] = ()
    learned: tuple[Stage, ...] = ()
    refiner: str | None = None  # which of the two follows OSA, unless the user chooses
    adaptive: bool = True
    removes_coarse: bool = False
    noise_blocks: int = 33_000  # the most 8x8 blocks of a plane in which noise is measured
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
    windows=_windows((0, 1), (1, 0), (1, 1)),
    still_windows=_PAPER.osa.still_windows,
    chroma_windows=_windows((1, 1, 2)),
    bandwidth=0.45,
    chroma_bandwidth=0.65,
    slope_ridge=2,
    ridge=2,
)
# With nothing to follow it, OSA goes as far as in the paper, and weighs as widely.
_ALONE = Preset(
    replace(
        _PAPER.osa,
        chroma_windows=_windows((1, 0), (1, 1), (1, 1, 2), (2, 1, 2), (2, 2, 2), (3, 2, 2)),
    ),
    order2_windows=_PAPER.order2_windows,
)
# A first pass only makes a better guide for the next, so it errs towards smoothness, and keeps
# what stands well clear of the noise even where OSA lost it.
_FIRST = RefineSettings("wiener", frames=2, spread=1, step=5, noise_factors=(2, 4), threshold=3)
# Ahead of a network, which hides the edges of blocks, they need not overlap within a frame. Chroma
# goes without: it would lose the fine colour of real scenes.
_GUIDE = replace(_FIRST, spread=2, step=8, noise_factors=(1.8, 4), threshold=2.3, chroma=False)
_QUICK = replace(
    _FIRST, spread=2, step=8, noise_factors=(1.6, 4.5), threshold=4.3, shrinkage=AFTER_ONE_ITERATION
)
_MERGE = MergeSettings(6, 8, noise_factors=(1.35, 2.5))


def _wiener(**settings: Any) -> Stage:
    return BlockFilter(RefineSettings("wiener", fine_motion=True, **settings))


def _bayes(**settings: Any) -> Stage:
    return BlockFilter(RefineSettings("bayes", step=8, **settings))


PRESETS = {
    "paper": _PAPER,
    "fast": Preset(
        replace(
            _PILOT,
            order=0,
            patch=Patch(3),
            windows=_windows((1, 1)),
            still_windows=_windows((1,), (2,), (4,)),
            bandwidth=0.55,
            chroma_bandwidth=0.6,
        ),
        classical=(BlockFilter(_QUICK),),
        learned=(NetworkPass(MergeSettings(3), "luma-small"),),
        refiner="classical",
        noise_blocks=4000,
    ),
    "balanced": Preset(
        _PILOT,
        classical=(
            BlockFilter(_FIRST),
            _wiener(frames=4, spread=2, step=5, noise_factors=(1.3, 2)),
        ),
        learned=(
            BlockFilter(_GUIDE),
            # A luma network of half this cost kept only 0.6 as much of rain and of brief flashes.
            NetworkPass(_MERGE, "luma-small", "chroma-narrow"),
        ),
        refiner="learned",
        removes_coarse=True,
    ),
    "best": Preset(
        replace(
            _PILOT,
            windows=_windows((0, 1), (1, 1), (1, 2)),
            chroma_windows=_windows((1, 0), (1, 1, 2)),
            chroma_bandwidth=0.6,
        ),
        classical=(
            BlockFilter(_FIRST),
            _bayes(frames=2, spread=2, group=32, noise_factors=(1.2, 1.5)),
            _wiener(frames=6, spread=3, step=5, noise_factors=(1.2, 1.5)),
            _bayes(frames=4, spread=4, group=64, noise_factors=(1, 1.5)),
        ),
        learned=(
            BlockFilter(_GUIDE),
            NetworkPass(replace(_MERGE, radius=4, still_radius=0), "luma-small", chroma=None),
            _bayes(frames=2, spread=2, group=16, noise_factors=(1, 1.5), chroma=False),
            NetworkPass(replace(_MERGE, radius=7), "luma", restrained=True),
        ),
        refiner="learned",
        removes_coarse=True,
    ),
}


def osa_settings(settings: Settings) -> OsaSettings:
    """The preset's, as the options change them."""
    if settings.params:
        name = next(iter(settings.params))
        raise UsageError(f"osa has no parameter {name!r}; use --order, --patch or --iterations")
    preset = PRESETS[settings.preset]
    if settings.refine is False and preset.refiner:
        preset = _ALONE
    osa = preset.osa
    if settings.order == 2 and preset.order2_windows:
        osa = replace(osa, windows=preset.order2_windows)
    given: dict[str, Any] = {"order": settings.order, "patch": settings.patch}
    if count := settings.iterations:
        given["windows"] = grown(osa.windows, count, in_time=True)
        given["still_windows"] = grown(osa.still_windows, count, in_time=False)
        if osa.chroma_windows:
            given["chroma_windows"] = grown(osa.chroma_windows, count, in_time=True)
    return replace(osa, **{name: value for name, value in given.items() if value is not None})


def refinement(settings: Settings) -> tuple[Stage, ...]:
    """A preset without a refinement takes the default's when one is asked for."""
    preset = PRESETS[settings.preset]
    if settings.refine is False or not (preset.refiner or settings.refine or settings.refiner):
        return ()
    preset = preset if preset.refiner else PRESETS["balanced"]
    return preset.learned if (settings.refiner or preset.refiner) == "learned" else preset.classical
