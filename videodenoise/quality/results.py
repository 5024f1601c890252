"""What a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from videodenoise.frame import Denoised, Layout, Planes
from videodenoise.noise.profile import NoiseProfile
from videodenoise.quality.scores import FrameScore


@dataclass(frozen=True)
class Look:
    """How a player shows stored planes. Codes are those of H.273 and FFmpeg; 2 is unknown."""

    matrix: int = 2
    transfer: int = 2
    full_range: bool = False
    pixel_aspect: float = 1.0
    display_matrix: tuple[int, ...] | None = None  # FFmpeg's nine values


@dataclass(frozen=True)
class Snapshot:
    """One frame before and after, to be looked at."""

    frame: int
    noisy: Planes
    denoised: Denoised
    layout: Layout
    look: Look = Look()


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


def sigma_text(sigma: float) -> str:
    """Three figures, down to a fortieth of a 16-bit step. Less than that is rounding error."""
    return f"{round(sigma, 4):.3g}" if sigma < 100 else f"{sigma:.0f}"


def settings_text(in_effect: Mapping[str, str | float | bool]) -> str:
    return ", ".join(f"{name} {_setting_text(value)}" for name, value in in_effect.items())


def _setting_text(value: str | float | bool) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
