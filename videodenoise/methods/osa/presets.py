"""The presets, as values."""

from dataclasses import dataclass

from videodenoise.methods.osa.settings import OsaSettings, Reach
from videodenoise.methods.refine.settings import RefineSettings
from videodenoise.settings import Patch


@dataclass(frozen=True)
class Preset:
    osa: OsaSettings
    passes: tuple[RefineSettings, ...] = ()
    adaptive: bool = True


def _windows(*radii: tuple[int, ...]) -> tuple[Reach, ...]:
    return tuple(Reach(*radius) for radius in radii)


PRESETS = {
    "paper": Preset(
        OsaSettings(
            order=1,
            patch=Patch(5),
            windows=_windows((1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3)),
            still_windows=_windows((1,), (2,), (4,), (8,)),
        ),
        adaptive=False,
    ),
}
_QUICK_OSA = OsaSettings(
    order=1,
    patch=Patch(5),
    windows=_windows((0, 1), (1, 1)),
    still_windows=_windows((1,), (2,)),
    chroma_windows=_windows((1, 0), (1, 1, 2)),
    bandwidth=0.55,
    ridge=2,
)
_FIRST = RefineSettings("wiener", 2, 6, 9, 3, threshold=3, noise_factor=2, chroma_noise_factor=3)
_LAST = RefineSettings("wiener", 4, 5, 9, 5, noise_factor=1.2, chroma_noise_factor=1.5)
PRESETS["balanced"] = Preset(_QUICK_OSA, (_FIRST, _LAST))
PRESETS.update(dict.fromkeys(("fast", "best"), PRESETS["balanced"]))
