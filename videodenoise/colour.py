"""Between stored planes and the floats that methods work on."""

import functools
import math

import numpy as np

from videodenoise.frame import WHITE, Layout, Look, Plane, Planes

# The opponent colour transform: luma, R - B and R - 2G + B. The rows are orthonormal but for a
# gain, so noise that is independent in R, G and B stays so, and shrinks by RGB_NOISE_GAIN.
RGB_NOISE_GAIN = 1 / math.sqrt(3)
_ORTHONORMAL = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_TO_OPPONENT = (_ORTHONORMAL * RGB_NOISE_GAIN).astype(np.float32)
_FROM_OPPONENT = (_ORTHONORMAL.T / RGB_NOISE_GAIN).astype(np.float32)
# Float pixels are filtered within this range, where squares times precisions fit in float32.
_MAX_MAGNITUDE = 1e9
# Of the ordered dither at 8 bits, by plane. Being under one, it leaves whole values
# alone. The eye sees steps in chroma less, so there it costs less error.
_DITHER_SPAN_CODES = (0.9, 0.5, 0.5)


def to_working(stored: Planes, layout: Layout) -> Planes:
    """Float32 planes on a 0-255 scale, luma first, without alpha."""
    planes = tuple(scaled(plane, layout) for plane in stored[: layout.colour_planes])
    return to_opponent(planes) if layout.colour == "rgb" else planes


def in_floats(planes: Planes) -> Planes:
    """With the same values. The engine gives floats back unrounded."""
    return tuple(plane if plane.dtype.kind == "f" else plane.astype("f4") for plane in planes)


def noise_gain(layout: Layout) -> float:
    """The sigma of a working plane over that of a stored one."""
    return RGB_NOISE_GAIN if layout.colour == "rgb" else 1


def code_range(layout: Layout, look: Look) -> tuple[float, float, float, float]:
    """Luma's black and span, and chroma's neutral code and span (ITU-R BT.601, BT.2100)."""
    peak = layout.peak
    step = (peak + 1) / 256 if peak >= 255 else peak / 255
    if look.full_range:
        return 0, peak, 128 * step, peak
    return 16 * step, 219 * step, 128 * step, 224 * step


def to_opponent(channels: Planes) -> Planes:
    return _transformed(channels, _TO_OPPONENT)


def to_channels(opponent: Planes) -> Planes:
    return _transformed(opponent, _FROM_OPPONENT)


def needs_source(dtype: np.dtype) -> bool:
    """Whether `to_stored` reads the source's colour planes even if it keeps no grain."""
    return dtype.itemsize > 2 or dtype.kind == "f"


def to_stored(
    working: Planes,
    source: Planes,
    layout: Layout,
    *,
    keep_grain: float = 0,
    dither: bool = False,
    counted: bool = False,
) -> Planes:
    """Planes like `source`, with its alpha, that hold `working` and a share of what it removed.

    `counted` photons get the full dither at any depth, since rounding would lose their light.
    """
    from videodenoise.compute.dither import BLOCK, dithered_bytes  # these load Numba
    from videodenoise.compute.grid import as_floats

    if layout.colour == "rgb":
        working = to_channels(tuple(map(as_floats, working)))
    is_dithered = dither and not counted and layout.peak == WHITE and source[0].dtype.kind == "u"
    planes = []
    for index, (estimate, original) in enumerate(zip(working, source, strict=False)):
        if is_dithered:
            if keep_grain:
                estimate = as_floats(estimate)
                estimate = estimate + np.float32(keep_grain) * (scaled(original, layout) - estimate)
            span = _DITHER_SPAN_CODES[index if layout.colour == "yuv" else 0]
            codes = dithered_bytes(estimate, ordered_dither((BLOCK, BLOCK), span))
            planes.append(codes.astype(original.dtype, copy=False))
            continue
        estimate = as_floats(estimate)
        # Float32 cannot hold every value of a wider type, so there only the change is carried over.
        if original.itemsize > 2:
            change = (estimate - scaled(original, layout)) * _safe_factor(layout.peak / WHITE)
            values = original + change.astype(np.float64) * (1 - keep_grain)
        else:
            values = estimate * np.float32(layout.peak / WHITE)
            if keep_grain:
                values += np.float32(keep_grain) * (original - values)
            if original.dtype.kind == "f":
                values = np.where(np.isfinite(original), values, original)
        if counted and original.dtype.kind != "f":
            values += ordered_dither(values.shape, 1.0)
        planes.append(quantised(values, original.dtype, layout))
    return (*planes, *source[len(planes) :])


def quantised(values: Plane, dtype: np.dtype, layout: Layout) -> Plane:
    """Floats as `dtype`, rounded and clipped in place if that holds integers."""
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        highest = min(layout.peak, limits.max) if dtype.kind == "u" else limits.max
        np.rint(values.clip(limits.min, highest, out=values), out=values)
    return values.astype(dtype, copy=False)


def _safe_factor(ratio: float) -> float:
    """A Python float multiplies float32 in float32, which a far scale would overflow."""
    return ratio if 1 / _MAX_MAGNITUDE < ratio < _MAX_MAGNITUDE else np.float64(ratio)


def scaled(plane: Plane, layout: Layout) -> Plane:
    """Stored values as finite float32, on a 0-255 scale."""
    if plane.dtype.kind != "f":
        values = plane.astype(np.float32)
        return values if layout.peak == WHITE else np.multiply(values, WHITE / layout.peak, values)
    wide = plane.astype(np.promote_types(plane.dtype, np.float32), copy=False)
    with np.errstate(over="ignore"):
        values = (wide * _safe_factor(WHITE / layout.peak)).astype(np.float32, order="C")
    finite = np.isfinite(values)
    if not finite.all():  # such pixels are put back afterwards, and must not spread meanwhile
        values[~finite] = np.median(values[finite]) if finite.any() else 0
    return values.clip(-_MAX_MAGNITUDE, _MAX_MAGNITUDE, out=values)


def _transformed(planes: Planes, matrix: Plane) -> Planes:
    first, second, third = planes
    return tuple(a * first + b * second + c * third for a, b, c in matrix)


@functools.lru_cache(maxsize=6)
def ordered_dither(shape: tuple[int, int], span: float) -> Plane:
    """Bayer's 8x8 pattern over the plane. It stands still, so it costs an encoder little."""
    ranks = np.zeros((1, 1))
    for _ in range(3):
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    pattern = (((ranks + 0.5) / ranks.size - 0.5) * span).astype(np.float32)
    return np.tile(pattern, (shape[0] // 8 + 1, shape[1] // 8 + 1))[: shape[0], : shape[1]]
