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
PRESETS["balanced"] = Preset(
    OsaSettings(
        1,
        Patch(5),
        _windows((0, 1), (1, 1), (2, 1)),
        _windows((1,), (2,), (4,)),
        bandwidth=0.8,
        ridge=2,
        chroma_windows=_windows((1, 0), (1, 1, 2), (2, 1, 3)),
    ),
    (RefineSettings("wiener", 4, 4, 9),),
)
PRESETS.update(dict.fromkeys(("fast", "best"), PRESETS["balanced"]))
