"""Noise profiles as JSON files that people can edit."""

import difflib
import json
import math
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from videodenoise.atomic_write import write_whole
from videodenoise.edited_json import EditError, parse_edited_json
from videodenoise.errors import DenoiseError
from videodenoise.profile import (
    BLOCK,
    MAX_PERSISTENCE,
    SIZES,
    NoiseProfile,
    PlaceMap,
    PlaneNoise,
)
from videodenoise.settings import MAX_SIGMA

PROFILE_VERSION = 2
PLANE_NAMES = ("y", "u", "v")
# A profile takes 3 kB; anything past this is some other file, perhaps a whole video.
_MAX_FILE_BYTES = 1 << 20
_MAX_FACTOR = 1000
_PLACE_FACTOR_RANGE = (0.01, 100)
_NOTES = (
    "sigma: the noise's standard deviation, on a 0-255 scale. It scales the whole plane's noise.",
    "persistence: 0 if the noise is new in every frame, up to 0.95 if it lingers.",
    "by_brightness: [luma from 0 to 255, the factor on sigma there]. Optional.",
    "spectrum: relative power of 8x8 DCT frequencies, the coarsest at top left. Optional.",
    "by_place: the factor on sigma in equal cells of the picture, row by row. Optional.",
    "bands, blotches: the standard deviation of coarse noise, which is removed first. Optional.",
    "photon: the step between values, where pixels count a few photons each. Optional.",
    "quantisation: the part of sigma that a codec left; for information only. Optional.",
)


def save_profile(profile: NoiseProfile, path: str | os.PathLike[str], *, source: str = "") -> None:
    """Write a profile for `--profile` or `load_profile`. `source` names what was measured."""
    planes = dict(zip(PLANE_NAMES, map(_plane_fields, profile.planes), strict=False))
    document = {"version": PROFILE_VERSION, "source": source, "notes": _NOTES, "planes": planes}
    text = json.dumps(document, indent=2, allow_nan=False)
    # A list of numbers on one line reads as a row of a table.
    text = re.sub(r"\[\n[-+.,e\d\s]+\]", lambda row: json.dumps(json.loads(row[0])), text)
    write_whole(Path(path), f"{text}\n".encode())


def load_profile(path: str | os.PathLike[str]) -> NoiseProfile:
    """Read a profile that `vdenoise analyze` saved. An error names the field that is wrong."""
    try:
        with open(path, "rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise EditError("too large to be a noise profile; make one with vdenoise analyze")
        return _profile(parse_edited_json(content))
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DenoiseError(f"{path}: {cause}; make a profile with vdenoise analyze") from error
    except EditError as error:
        raise DenoiseError(f"{path}: {error}") from None


def _plane_fields(noise: PlaneNoise) -> dict[str, Any]:
    """The curve is stored relative to sigma, so that editing sigma alone does what it says."""
    curve = noise.curve if noise.sigma else ()
    factors = {
        _short(level, 5): _short(min(sigma / noise.sigma, _MAX_FACTOR)) for level, sigma in curve
    }
    spectrum = [_short(power) for power in noise.spectrum]
    found: dict[str, Any] = {name: _short(getattr(noise, name)) for name in SIZES}
    found["by_place"] = [
        [_short(f, 3) for f in np.clip(row, *_PLACE_FACTOR_RANGE)] for row in noise.by_place
    ]
    return {
        "sigma": _short(noise.sigma),
        "persistence": round(float(noise.persistence), 3),
        "by_brightness": [[float(level), factor] for level, factor in factors.items()],
        "spectrum": [spectrum[row : row + BLOCK] for row in range(0, BLOCK**2, BLOCK)],
        **{name: value for name, value in found.items() if value},
    }


def _short(value: float, figures: int = 4) -> float:
    return float(f"{value:.{figures}g}")


def _profile(document: Any) -> NoiseProfile:
    if not isinstance(document, dict):
        raise EditError('not a noise profile, which has "version" and "planes" between { and }')
    # The version comes first: a later one may have fields that this one does not know.
    if "version" not in document:
        raise EditError(f'version is missing; add "version": {PROFILE_VERSION}')
    if _number(document["version"], "version", 1, math.inf) not in range(1, PROFILE_VERSION + 1):
        raise EditError(
            f"version is {document['version']}, and this release reads versions 1 to "
            f"{PROFILE_VERSION}; upgrade videodenoise or analyze the clip again"
        )
    _fields(document, "", required=("version", "planes"), optional=("source", "notes"))
    planes = document["planes"]
    in_colour = isinstance(planes, dict) and ("u" in planes or "v" in planes)
    names = PLANE_NAMES if in_colour else PLANE_NAMES[:1]
    _fields(planes, "planes.", required=names, optional=PLANE_NAMES)
    return NoiseProfile(tuple(_plane(planes[name], f"planes.{name}.") for name in names))


def _plane(fields: Any, at: str) -> PlaneNoise:
    _fields(
        fields,
        at,
        ("sigma",),
        ("persistence", "by_brightness", "spectrum", "by_place", *SIZES, "notes"),
    )
    sigma = _number(fields["sigma"], f"{at}sigma", 0, MAX_SIGMA)
    persistence = _number(fields.get("persistence", 0), f"{at}persistence", 0, MAX_PERSISTENCE)
    curve = _curve(fields.get("by_brightness", []), f"{at}by_brightness", sigma)
    rest: dict[str, Any] = {n: _number(fields.get(n, 0), at + n, 0, MAX_SIGMA) for n in SIZES}
    for name, read in ("spectrum", _spectrum), ("by_place", _place_map):
        if fields.get(name, []) != []:
            rest[name] = read(fields[name], at + name)
    return PlaneNoise(sigma, curve, persistence=persistence, **rest)


def _place_map(value: Any, at: str) -> PlaceMap:
    first = value[0] if isinstance(value, list) else None
    rows = _rows(value, at, len(first) if isinstance(first, list) and first else 1)
    return tuple(
        tuple(_number(factor, f"{at} row {number}", *_PLACE_FACTOR_RANGE) for factor in row)
        for number, row in enumerate(rows, 1)
    )


def _curve(value: Any, at: str, sigma: float) -> tuple[tuple[float, float], ...]:
    points: dict[float, float] = {}
    for number, (level, factor) in enumerate(_rows(value, at, 2), 1):
        # Float footage may run past black and white, so brightness has no tight bounds.
        brightness = _number(level, f"{at} row {number}: the brightness", -math.inf, math.inf)
        if brightness in points:
            raise EditError(f"{at} has brightness {brightness:g} twice; remove one of the rows")
        points[brightness] = sigma * _number(factor, f"{at} row {number}", 0, _MAX_FACTOR)
    return tuple(sorted(points.items()))


def _spectrum(value: Any, at: str) -> tuple[float, ...]:
    rows = _rows(value, at, BLOCK)
    if len(rows) != BLOCK:
        raise EditError(f"{at} has {len(rows)} rows; give {BLOCK}, or remove it for white noise")
    powers = [
        _number(power, f"{at} row {number}", 0, _MAX_FACTOR)
        for number, row in enumerate(rows, 1)
        for power in row
    ]
    total = sum(powers)
    if not total:
        raise EditError(f"{at} is all zeros; remove it, and set sigma to 0 for no noise")
    return tuple(power / total * len(powers) for power in powers)


def _fields(value: Any, at: str, required: Collection[str], optional: Collection[str]) -> None:
    if not isinstance(value, dict):
        raise EditError(f"{at.rstrip('.')} is {_shown(value)}; it needs fields between {{ and }}")
    known = list(dict.fromkeys([*required, *optional]))
    for name in value:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, 1)
            remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
            raise EditError(f"{at}{name} is not a field of a noise profile; {remedy}")
    for name in required:
        if name not in value:
            raise EditError(f"{at}{name} is missing; add it, or analyze the clip again")


def _rows(value: Any, at: str, length: int) -> list[list[Any]]:
    if not isinstance(value, list):
        raise EditError(f"{at} is {_shown(value)}; it needs rows between [ and ]")
    for number, row in enumerate(value, 1):
        if not isinstance(row, list) or len(row) != length:
            raise EditError(
                f"{at} row {number} is {_shown(row)}; it needs {length} numbers between [ and ], "
                "with a point for decimals"
            )
    return value


def _number(value: Any, at: str, low: float, high: float) -> float:
    """A number, in quotes or not."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high):
        bounds = f" from {low:g} to {high:g}" if high < math.inf else ""
        raise EditError(f"{at} is {_shown(value)}; use a plain number{bounds}")
    return number


def _shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."
