"""What a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from videodenoise.frame import Denoised, Layout, Look, Planes
from videodenoise.profile import NoiseProfile
from videodenoise.quality.scores import FrameScore


@dataclass(frozen=True)
class Snapshot:
    """One frame before and after, to be looked at."""

    frame: int
    noisy: Planes
    denoised: Denoised
    layout: Layout
    look: Look = field(default_factory=Look)


@dataclass(frozen=True)
class Run:
    """What one set of settings made of the input."""

    label: str
    scores: Sequence[FrameScore]
    settings: Mapping[str, str | float | bool] = field(default_factory=dict)
    seconds: float | None = None
    noise: NoiseProfile | None = None
    snapshot: Snapshot | None = None


@dataclass(frozen=True)
class Report:
    """One run for a job, or several for a comparison, with the names of the files."""

    input: str
    runs: Sequence[Run]
    reference: str | None = None
    output: str | None = None
    warnings: Sequence[str] = ()


def settings_text(in_effect: Mapping[str, str | float | bool]) -> str:
    return ", ".join(f"{name} {_setting_text(value)}" for name, value in in_effect.items())


def _setting_text(value: str | float | bool) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
