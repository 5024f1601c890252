"""What the user asked of the denoiser, checked once."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TypedDict

from videodenoise.errors import UsageError
from videodenoise.noise.profile import NoiseProfile

PRESET_NAMES = ("paper", "fast", "balanced", "best")
# Planes carry a mirrored border as wide as patch and window, so both need a bound.
MAX_PATCH = 63
MAX_PATCH_FRAMES = 9
MAX_ITERATIONS = 12
# Far past where a picture is left, and small enough for squares to stay finite in float32.
MAX_SIGMA = 10_000
MAX_STRENGTH = 100
MAX_THREADS = 1024


@dataclass(frozen=True)
class Patch:
    """The neighbourhood by which two pixels are compared: `side` x `side` x `frames`."""

    side: int
    frames: int = 1

    @classmethod
    def parse(cls, value: "int | str | tuple[int, ...] | Patch") -> "Patch":
        """Read 5, "5x5", "3x3x3" or (3, 3, 3)."""
        text = "x".join(map(str, value)) if isinstance(value, tuple) else str(value)
        match = re.fullmatch(r"(\d{1,9})(?:x\1(?:x(\d{1,9}))?)?", text.strip().lower())
        if not match:
            raise UsageError(f"patch {text!r} is not a square size; use one such as 5, 7 or 3x3x3")
        patch = cls(int(match[1]), int(match[2] or 1))
        if patch.side % 2 == 0 or patch.frames % 2 == 0:
            raise UsageError(f"patch {text} is even and has no centre; use an odd size such as 5")
        if patch.side > MAX_PATCH or patch.frames > MAX_PATCH_FRAMES:
            raise UsageError(
                f"patch {text} is too large; use at most {MAX_PATCH}x{MAX_PATCH}x{MAX_PATCH_FRAMES}"
            )
        return patch

    def __str__(self) -> str:
        return str(self.side) if self.frames == 1 else f"{self.side}x{self.side}x{self.frames}"


@dataclass(frozen=True)
class Settings:
    """The denoising options. One that is None takes the preset's value, or is measured."""

    preset: str = "balanced"
    method: str = "osa"
    order: int | None = None
    patch: int | str | tuple[int, ...] | Patch | None = None
    iterations: int | None = None
    refine: bool | None = None
    sigma: float | None = None
    profile: NoiseProfile | None = None
    strength: float = 1.0
    chroma_strength: float | None = None  # None follows `strength`
    keep_grain: float = 0.0
    params: Mapping[str, str | float] = field(default_factory=dict)  # the method's own
    threads: int | None = None  # None uses every core; the result is the same either way

    def __post_init__(self) -> None:
        if self.preset not in PRESET_NAMES:
            raise UsageError(f"unknown preset {self.preset!r}; use {', '.join(PRESET_NAMES)}")
        if self.patch is not None:
            object.__setattr__(self, "patch", Patch.parse(self.patch))
        _check("order", self.order, Integral, 0, 2)
        _check("iterations", self.iterations, Integral, 1, MAX_ITERATIONS)
        _check("threads", self.threads, Integral, 1, MAX_THREADS)
        _check("sigma", self.sigma, Real, 0, MAX_SIGMA)
        _check("strength", self.strength, Real, 0, MAX_STRENGTH)
        _check("chroma strength", self.chroma_strength, Real, 0, MAX_STRENGTH)
        _check("keep-grain", self.keep_grain, Real, 0, 1)
        if not isinstance(self.profile, NoiseProfile | None):
            raise UsageError(f"profile cannot be {self.profile!r}; read a file with load_profile")
        if self.sigma is not None and self.profile is not None:
            raise UsageError("sigma and a profile both describe the noise; give only one of them")


class Options(TypedDict, total=False):
    """The fields of `Settings`, as the keyword arguments of the public functions."""

    preset: str
    method: str
    order: int | None
    patch: int | str | tuple[int, ...] | None
    iterations: int | None
    refine: bool | None
    sigma: float | None
    profile: NoiseProfile | None
    strength: float
    chroma_strength: float | None
    keep_grain: float
    params: Mapping[str, str | float]
    threads: int | None


def _check(name: str, value: float | None, kind: type, low: float, high: float) -> None:
    if value is None:
        return
    if not (isinstance(value, kind) and math.isfinite(value) and low <= value <= high):
        wanted = "a whole number" if kind is Integral else "a number"
        raise UsageError(f"{name} cannot be {value!r}; use {wanted} from {low} to {high}")
