"""What the user asked of the denoiser: the options, and the values that they take.

Nothing here is slow to import, since `--help` is made from it.
"""

# ruff: noqa: RUF009 (`option` gives a dataclass field)

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from videodenoise.errors import UsageError
from videodenoise.settings.option import Option as Option
from videodenoise.settings.option import changed as changed
from videodenoise.settings.option import check_options as check_options
from videodenoise.settings.option import option as option
from videodenoise.settings.option import options_of as options_of
from videodenoise.settings.rectangle import Rectangle as Rectangle
from videodenoise.settings.zone import Zone as Zone
from videodenoise.settings.zone import parse_zones

if TYPE_CHECKING:
    from videodenoise.profile import NoiseProfile

PRESET_NAMES = ("paper", "fast", "balanced", "best")
# By the name that `--method` takes, the class in `methods`. OSA has stages instead.
METHODS = {
    "osa": "osa",
    "nlm": "nlm:NonLocalMeans",
    "iskr": "regression.iskr:IterativeSteering",
    "laplacian-skr": "regression.laplacian_skr:LaplacianSteering",
    "kernel-regression": "regression.kernel_regression:KernelRegression",
    "bilateral": "bilateral:BilateralFilter",
    "mean": "mean:MeanFilter",
    "median": "median:MedianFilter",
    "yaroslavsky": "yaroslavsky.classic:Yaroslavsky",
    "yaroslavsky-box": "yaroslavsky.box:BoxYaroslavsky",
    "yaroslavsky-wavelet": "yaroslavsky.wavelet:WaveletYaroslavsky",
    "yaroslavsky-curvelet": "yaroslavsky.curvelet:CurveletYaroslavsky",
}
# Planes carry a mirrored border as wide as patch and window, so both need a bound.
MAX_PATCH = 63
MAX_PATCH_FRAMES = 9
MAX_ITERATIONS = 12
# Far past where a picture is left, and small enough for squares to stay finite in float32.
MAX_SIGMA = 10_000
STRENGTH_LIMITS = (0, 100)
MAX_THREADS = 1024
MAX_RADIUS = 1000
DUST_STRENGTH_LIMITS = (0, 10)
MIN_NOISE_AREA_SIDE = 16
_FILM_REPAIRS = {"dust", "deflicker", "scratches"}
_SIZE_PATTERN = re.compile(r"(\d{1,18}(?:\.\d*)?|\.\d+) ?(?:([kmgt])(i)?)?b?")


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


def _size_in_bytes(size: object) -> int:
    """Read 8G, 512MB, 1.5GiB or a number of bytes. G is 1000 ** 3, and Gi is 1024 ** 3."""
    if match := _SIZE_PATTERN.fullmatch(str(size).strip().lower()):
        number, prefix, binary = match.groups(" ")
        if count := round(
            float(number) * (1024 if binary == "i" else 1000) ** " kmgt".index(prefix)
        ):
            return count
    raise UsageError(f"max-memory cannot be {size!r}; use a size such as 8G, 512MB or 1.5GiB")


def _mask(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if not hasattr(value, "ndim"):
        raise UsageError(f"mask cannot be {value!r:.40}; give a file's name, or an array")
    return value


def _noise_area(value: object) -> Rectangle:
    area = Rectangle.parse(value, "noise-area")
    if min(area.width, area.height) < MIN_NOISE_AREA_SIDE:
        raise UsageError(
            f"noise-area {area} is too small to measure; "
            f"make it at least {MIN_NOISE_AREA_SIDE} pixels wide and high"
        )
    return area


class Controls(NamedTuple):
    """The settings that may differ from frame to frame, as one frame has them."""

    strengths: tuple[float, float] = (1.0, 1.0)  # of luma and of chroma
    keep_grain: float = 0.0
    dust_strength: float = 1.0
    skipped_repairs: frozenset[str] = frozenset()  # planned for other frames, but not for this one


def _repair(about: str) -> Any:
    return option(False, None, about, section="Repairs", in_summary=True, in_zones=True)


def _per_frame(default: Any, about: str, limits: tuple[float, float], **details: Any) -> Any:
    return option(default, "X", about, limits=limits, in_summary=True, in_zones=True, **details)


def _where(default: Any, metavar: str, about: str, **details: Any) -> Any:
    return option(default, metavar, about, section="Where and when", in_summary=True, **details)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The denoising options. One that is None takes the preset's value, or is measured.

    Each is a flag of the commands that denoise, and a keyword of the public functions.
    """

    preset: str = option(
        "balanced",
        "NAME",
        "fast, balanced (the default), best, or paper for OSA alone. "
        "Other options override its values.",
        choices=PRESET_NAMES,
    )
    strength: float = _per_frame(1.0, "Scale the noise: 0.7 is gentle, 1.4 firm.", STRENGTH_LIMITS)
    # None follows `strength`.
    chroma_strength: float | None = _per_frame(None, "The same for colour alone.", STRENGTH_LIMITS)
    keep_grain: float = _per_frame(0.0, "Put back a share of what was removed, 0 to 1.", (0, 1))
    sigma: float | None = option(
        None,
        "S",
        "White noise of this standard deviation, on a 0-255 scale at any bit depth. "
        "Without it the noise is measured.",
        limits=(0, MAX_SIGMA),
    )
    profile: "NoiseProfile | None" = option(
        None, "FILE", "The noise, as `vdenoise analyze` saved it."
    )
    noise_area: Rectangle | None = option(
        None,
        "X,Y,W,H",
        "Measure the noise in this rectangle, which holds nothing but noise and smooth shading.",
        parse=_noise_area,
        in_summary=True,
    )
    radius: int | None = option(
        None,
        "N",
        "Average pixels from at most N frames each way; 0 takes each frame alone.",
        limits=(0, MAX_RADIUS),
        in_summary=True,
    )
    fields: str | None = option(
        None,
        "progressive|tff|bff",
        "The field order, for a pipe or a file that is flagged wrongly.",
        choices=("progressive", "tff", "bff"),
        in_summary=True,
    )
    region: Rectangle | None = _where(
        None,
        "X,Y,W,H",
        "Measure and change only this rectangle of the upright frame.",
        parse=partial(Rectangle.parse, name="region"),
    )
    mask: Any = _where(  # a file's name, or an array; the digest takes its content instead
        None,
        "FILE",
        "A picture or a video: white is changed in full, black not at all, grey in part.",
        parse=_mask,
        in_digest=False,
    )
    zones: tuple[Zone, ...] = _where(
        (),
        "START-END,NAME=VALUE",
        "Other strengths, keep-grain or repairs for a stretch of time, "
        "as in 1:30-1:45,strength=1.4,dust=true. Repeatable.",
        flag="--zone",
        parse=lambda value: parse_zones(value, options_of(Settings)),
    )
    dust: bool = _repair("Remove specks, hairs and dropouts that last one frame.")
    dust_strength: float = _per_frame(
        1.0,
        "For --dust. 1 is the default; more takes fainter specks.",
        DUST_STRENGTH_LIMITS,
        section="Repairs",
    )
    deflicker: bool = _repair("Steady brightness and colour that jump between frames.")
    hot_pixels: bool = _repair("Replace pixels and columns that are stuck bright or dark.")
    scratches: bool = _repair("Remove bright and dark lines that run down a film and last.")
    stabilize: bool = _repair("Steady a picture that weaves in the gate. Pans stay.")
    dejitter: bool = _repair("Straighten lines of tape that start early or late.")
    interference: bool = _repair("Remove herringbone and hum.")
    fixed_pattern: bool = _repair("Remove a sensor's offsets by column, row and pixel.")
    fireflies: bool = _repair("Remove single bright pixels that last one frame.")
    restore: bool = _repair("For film: --dust, --deflicker and --scratches.")
    method: str = option(
        "osa",
        "NAME",
        f"{', '.join(METHODS)}. Default: osa.",
        section="Method",
        choices=METHODS,
    )
    order: int | None = option(
        None, "0|1|2", "Degree of the local fit.", section="Method", limits=(0, 2)
    )
    patch: int | str | tuple[int, ...] | Patch | None = option(
        None, "SIZE", "Odd patch size: 5, 7, 3x3x3, ...", section="Method", parse=Patch.parse
    )
    iterations: int | None = option(
        None, "N", "Steps of growing windows.", section="Method", limits=(1, MAX_ITERATIONS)
    )
    refine: bool | None = option(
        None, None, "Refine OSA's result.", section="Method", flag="--refine/--no-refine"
    )
    refiner: str | None = option(
        None,
        "learned|classical",
        "What refines it: small networks, or filters that have learned nothing. "
        "Default: classical in fast, and otherwise learned.",
        section="Method",
        choices=("learned", "classical"),
    )
    params: Mapping[str, str | float] = option(
        {}, "NAME=VALUE", "A parameter of the method. Repeatable.", section="Method", flag="--param"
    )
    threads: int | None = option(
        None,
        "N",
        "Default: one for each core.",
        section="Running",
        limits=(1, MAX_THREADS),
        in_digest=False,  # the result is the same with any number
    )
    max_memory: int | str | None = option(  # in bytes, once it is checked
        None,
        "SIZE",
        "Take this much memory to be free, such as 8G. A job that needs more is refused.",
        section="Running",
        parse=_size_in_bytes,
        in_digest=False,
    )

    @property
    def strengths(self) -> tuple[float, float]:
        """Of luma and of chroma."""
        chroma = self.strength if self.chroma_strength is None else self.chroma_strength
        return self.strength, chroma

    @property
    def repairs(self) -> bool:
        """Whether any is asked for."""
        return bool(self.asked_repairs)

    @property
    def asked_repairs(self) -> frozenset[str]:
        """The names of those that any frame gets, with those that `restore` stands for."""
        asked = {o.name for o in options_of(self) if o.type is bool and o.in_zones}
        asked = {name for name in asked if getattr(self, name)}
        if self.restore:
            asked = asked - {"restore"} | _FILM_REPAIRS
        return frozenset(asked.union(*(self.in_zone(zone).asked_repairs for zone in self.zones)))

    @property
    def is_idle(self) -> bool:
        """Whether they leave every pixel as it is."""
        return not (any(self.strengths) or self.repairs)

    def in_zone(self, zone: Zone | None) -> "Settings":
        """The settings for a zone's frames, or with None for the frames outside every zone."""
        changes: dict[str, Any] = dict(zone.changes) if zone else {}
        implied: dict[str, Any] = {}
        if self.restore:  # spelled out, so that a zone can turn one of the three off
            implied = dict.fromkeys(_FILM_REPAIRS, True) | {"restore": False}
        if changes.get("strength") == 0:  # the frames stay as they were, but for what it names
            implied = {o.name: getattr(Settings, o.name) for o in options_of(self) if o.in_zones}
            del implied["dust_strength"]
        if "restore" in changes:
            implied |= dict.fromkeys(_FILM_REPAIRS, changes.pop("restore"))
        return replace(self, zones=(), **implied | changes)

    def controls(self, zone: Zone | None = None) -> Controls:
        local = self.in_zone(zone)
        skipped = self.asked_repairs - local.asked_repairs
        return Controls(local.strengths, local.keep_grain, local.dust_strength, skipped)

    def check_rectangles(self, upright_shape: tuple[int, ...]) -> None:
        height, width = upright_shape
        for name, area in ("region", self.region), ("noise-area", self.noise_area):
            if area and not area.is_inside(Rectangle(0, 0, width, height)):
                raise UsageError(
                    f"{name} {area} reaches outside the {width}x{height} frame; "
                    "give X,Y,W,H within the upright picture"
                )

    def __post_init__(self) -> None:
        from videodenoise.profile import NoiseProfile  # it imports NumPy

        check_options(self)
        if not isinstance(self.profile, NoiseProfile | None):
            raise UsageError(f"profile cannot be {self.profile!r}; read a file with load_profile")
        if self.refiner and self.refine is False:
            raise UsageError("no-refine leaves a refiner nothing to do; give only one of them")
        sources = {"sigma": self.sigma, "a profile": self.profile, "noise-area": self.noise_area}
        if len(given := [name for name, value in sources.items() if value is not None]) > 1:
            raise UsageError(
                f"{given[0]} and {given[1]} both describe the noise; give only one of them"
            )
