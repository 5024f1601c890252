"""What the user asked of the denoiser, and how an option is declared.

Nothing here is slow to import, since `--help` is made from it.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from types import NoneType
from typing import TYPE_CHECKING, Any, get_args, get_origin

from videodenoise.errors import UsageError

if TYPE_CHECKING:
    from videodenoise.profile import NoiseProfile

PRESET_NAMES = ("paper", "fast", "balanced", "best")
# By the name that `--method` takes, the module in `methods`.
METHOD_MODULES = {
    "osa": "osa",
    "nlm": "nlm",
    "iskr": "regression.iskr",
    "laplacian-skr": "regression.laplacian_skr",
    "kernel-regression": "regression.kernel_regression",
    "bilateral": "bilateral",
    "mean": "mean",
    "median": "median",
    "yaroslavsky": "yaroslavsky.classic",
    "yaroslavsky-box": "yaroslavsky.box",
    "yaroslavsky-wavelet": "yaroslavsky.wavelet",
    "yaroslavsky-curvelet": "yaroslavsky.curvelet",
}
# Planes carry a mirrored border as wide as patch and window, so both need a bound.
MAX_PATCH = 63
MAX_PATCH_FRAMES = 9
MAX_ITERATIONS = 12
# Far past where a picture is left, and small enough for squares to stay finite in float32.
MAX_SIGMA = 10_000
STRENGTHS = (0, 100)
MAX_THREADS = 1024
_FOR_FILM = {"dust", "deflicker", "scratches"}
_SIZE = re.compile(r"(\d{1,18}(?:\.\d*)?|\.\d+) ?(?:([kmgt])(i)?)?b?")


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
    if match := _SIZE.fullmatch(str(size).strip().lower()):
        number, prefix, binary = match.groups(" ")
        if count := round(
            float(number) * (1024 if binary == "i" else 1000) ** " kmgt".index(prefix)
        ):
            return count
    raise UsageError(f"max-memory cannot be {size!r}; use a size such as 8G, 512MB or 1.5GiB")


@dataclass(frozen=True)
class Option:
    """A field's flag, help and checks. The command line, `compare` and a job's digest read it."""

    metavar: str | None  # a switch has none
    about: str
    section: str | None = None  # of the help; by default that of the field's class
    flag: str | None = None  # by default the field's name, with dashes
    limits: tuple[float, float] | None = None
    choices: Collection[str] = ()
    in_summary: bool = False  # named among the settings in effect, unless it is at its default
    in_digest: bool = True  # a job with another value cannot use this one's segments
    name: str = ""  # `options_of` takes these two from the field
    type: Any = str  # bool, int, float, dict for NAME=VALUE pairs, or else str


def option(default: Any, metavar: str | None, about: str, **details: Any) -> Any:
    """Declare a dataclass's field as an `Option`."""
    metadata = {"option": Option(metavar, about, **details)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def options_of(group: Any) -> list[Option]:
    return [replace(f.metadata["option"], name=f.name, type=_type(f.type)) for f in fields(group)]


def _type(annotation: Any) -> type:
    if get_origin(annotation) is Mapping:
        return dict
    members = set(get_args(annotation) or [annotation]) - {NoneType}
    return members.pop() if members in ({bool}, {int}, {float}) else str


def changed(group: Any) -> list[tuple[Option, Any]]:
    """The options that are not at their defaults, with their values."""
    given, usual = vars(group), vars(type(group)())
    return [(o, given[o.name]) for o in options_of(group) if given[o.name] != usual[o.name]]


def check_options(group: Any) -> None:
    """Refuse a value that is not among its option's choices, or not within its limits."""
    for each in options_of(group):
        name, value = each.name.replace("_", "-"), getattr(group, each.name)
        if each.choices and value not in (*each.choices, getattr(type(group), each.name)):
            raise UsageError(f"unknown {name} {value!r}; use one of {', '.join(each.choices)}")
        if each.section == "Repairs" and value not in (True, False):
            raise UsageError(f"{name} cannot be {value!r}; use True or False")
        if each.limits and value is not None:
            low, high = each.limits
            kind, wanted = (Integral, "a whole number") if each.type is int else (Real, "a number")
            if not isinstance(value, kind) or value < low or not value <= high:
                raise UsageError(f"{name} cannot be {value!r}; use {wanted} from {low} to {high}")


def _repair(about: str) -> Any:
    return option(False, None, about, section="Repairs", in_summary=True)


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
    strength: float = option(
        1.0, "X", "Scale the noise: 0.7 is gentle, 1.4 firm.", limits=STRENGTHS, in_summary=True
    )
    chroma_strength: float | None = option(  # None follows `strength`
        None, "X", "The same for colour alone.", limits=STRENGTHS, in_summary=True
    )
    keep_grain: float = option(
        0.0, "X", "Put back a share of what was removed, 0 to 1.", limits=(0, 1), in_summary=True
    )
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
    dust: bool = _repair("Remove specks, hairs and dropouts that last one frame.")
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
        f"{', '.join(METHOD_MODULES)}. Default: osa.",
        section="Method",
        choices=METHOD_MODULES,
    )
    order: int | None = option(
        None, "0|1|2", "Degree of the local fit.", section="Method", limits=(0, 2)
    )
    patch: int | str | tuple[int, ...] | Patch | None = option(
        None, "SIZE", "Odd patch size: 5, 7, 3x3x3, ...", section="Method"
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
        """Their names, with those that `restore` stands for."""
        asked = {o.name for o in options_of(self) if o.section == "Repairs" and vars(self)[o.name]}
        return frozenset(asked - {"restore"} | (_FOR_FILM if self.restore else set()))

    def __post_init__(self) -> None:
        from videodenoise.profile import NoiseProfile  # it imports NumPy

        check_options(self)
        if self.patch is not None:
            object.__setattr__(self, "patch", Patch.parse(self.patch))
        if self.max_memory is not None:
            object.__setattr__(self, "max_memory", _size_in_bytes(self.max_memory))
        if not isinstance(self.profile, NoiseProfile | None):
            raise UsageError(f"profile cannot be {self.profile!r}; read a file with load_profile")
        if self.refiner and self.refine is False:
            raise UsageError("no-refine leaves a refiner nothing to do; give only one of them")
        if self.sigma is not None and self.profile is not None:
            raise UsageError("sigma and a profile both describe the noise; give only one of them")
