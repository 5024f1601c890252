"""The weighted least-squares fit over (x, y, t), for a run of pixels at once."""

import numpy as np

from videodenoise.compute.jit import inlined
from videodenoise.compute.simd import (
    LANES,
    WIDE,
    Pointer,
    Vector,
    advance,
    load,
    local,
    minimum,
    pixels,
    splat,
    store,
    where,
)
from videodenoise.frame import Plane
from videodenoise.methods.osa.weights import PITCH

# The model's terms as powers of (x, y, t). Each order takes the first TERM_COUNTS[order] of them.
TERMS = (
    (0, 0, 0),
    (1, 0, 0), (0, 1, 0), (0, 0, 1),
    (2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2),
)  # fmt: skip
TERM_COUNTS = (1, 4, 10)
# A fit is ill-conditioned if a term, given those before it, has less weighted variance than this.
MIN_PIVOT = 1e-2

_POWERS = 5  # moments go up to the fourth power
_MOMENT_OF_TERM = np.array([(x * _POWERS + y) * _POWERS + t for x, y, t in TERMS])
# Where each table starts in the scratch space, in vectors.
_FACTOR, _SCALED, _RECIPROCALS, _SOLUTION = 125, 225, 235, 245
SCRATCH_FLOATS = 255 * WIDE
_SLAB_FLOATS = _POWERS * _POWERS * WIDE


@inlined
def _get(table: Pointer, index: int) -> Vector:
    return load(table, index * WIDE, WIDE)


@inlined
def _put(table: Pointer, index: int, value: Vector) -> None:
    store(table, index * WIDE, value)


@inlined
def _add_powers(table: Pointer, first: int, count: int, value: Vector, base: int) -> None:
    """Add value * base**k to half of entry first + k."""
    power = np.float32(1)
    for at in range(first * WIDE, (first + count) * WIDE, WIDE):
        store(table, at, load(table, at, LANES) + value * power)
        power *= np.float32(base)


@inlined
def _frame_moments(weights: Pointer, radius: int, degree: int, t: int, moments: Pointer) -> None:
    """Add a frame's part of the moments, for half a run: for more, the registers are too few."""
    slab, zero = local(_SLAB_FLOATS), splat(-0.0, LANES)  # adding -0.0 compiles to nothing
    for entry in range(_POWERS * _POWERS):
        store(slab, entry * WIDE, zero)
    for dy in range(-radius, radius + 1):
        middle = advance(weights, ((dy + radius) * (2 * radius + 1) + radius) * PITCH)
        m0, m1, m2, m3, m4 = load(middle, 0, LANES), zero, zero, zero, zero
        # Offsets are taken in pairs: even powers need their sum, and odd ones their difference.
        for dx in range(1, radius + 1):
            right, left = load(middle, dx * PITCH, LANES), load(middle, -dx * PITCH, LANES)
            x = np.float32(dx)
            m0 += right + left
            m1 += (right - left) * x
            m2 += (right + left) * (x * x)
            m3 += (right - left) * (x * x * x)
            m4 += (right + left) * (x * x * x * x)
        _add_powers(slab, 0, degree + 1, m0, dy)
        _add_powers(slab, _POWERS, degree, m1, dy)
        _add_powers(slab, 2 * _POWERS, degree - 1, m2, dy)
        _add_powers(slab, 3 * _POWERS, degree - 2, m3, dy)
        _add_powers(slab, 4 * _POWERS, degree - 3, m4, dy)
    for a in range(degree + 1):
        for b in range(degree + 1):
            entry, count = a * _POWERS + b, degree + 1 - a - b
            _add_powers(moments, entry * _POWERS, count, load(slab, entry * WIDE, LANES), t)


@inlined
def weighted_moments(
    weights: Pointer, frames: int, centre: int, radius: int, degree: int, scratch: Pointer
) -> None:
    """Sum w * x**a * y**b * t**c for every a + b + c <= degree.

    Summing along x, then y, then t costs each weight degree + 1 products, not one per moment.
    """
    for a in range(degree + 1):
        for b in range(degree + 1):
            for c in range(degree + 1 - a - b):
                _put(scratch, (a * _POWERS + b) * _POWERS + c, splat(0, WIDE))
    for turn in range(2 * frames):
        frame, half = turn >> 1, (turn & 1) * LANES
        frame_weights = advance(weights, frame * (2 * radius + 1) * (2 * radius + 1) * PITCH + half)
        _frame_moments(frame_weights, radius, degree, frame - centre, advance(scratch, half))


@inlined
def kernel_polynomial(terms: int, ridge: Plane, max_leverage: Plane, scratch: Pointer) -> None:
    """Solve (X'WX) a = e1, so that the equivalent kernel is w * (a . terms), up to a factor.

    The LDL' factors of the lower orders are the leading part of the full ones. Falling back is
    therefore only a matter of zeroing the later entries between the two substitutions.
    """
    per_weight = 1 / _get(scratch, 0)
    for i in range(terms):
        forward = splat(i == 0, WIDE)
        for j in range(i + 1):
            entry = _get(scratch, _MOMENT_OF_TERM[i] + _MOMENT_OF_TERM[j]) * per_weight
            for k in range(j):
                entry -= _get(scratch, _SCALED + k) * _get(scratch, _FACTOR + j * 10 + k)
            if j < i:
                factor = entry * _get(scratch, _RECIPROCALS + j)
                _put(scratch, _SCALED + j, entry)
                _put(scratch, _FACTOR + i * 10 + j, factor)
                forward -= factor * _get(scratch, _SOLUTION + j)
            else:
                pivot = entry + ridge[i]
                _put(scratch, _RECIPROCALS + i, where(pivot > MIN_PIVOT, 1 / pivot, 0))
        _put(scratch, _SOLUTION + i, forward)

    leverage = splat(1, WIDE)
    conditioning = splat(1, WIDE)
    for order in range(1, 2 + (terms > 4)):
        first, last = (1, 4) if order == 1 else (4, 10)
        for i in range(first, last):
            forward, reciprocal = _get(scratch, _SOLUTION + i), _get(scratch, _RECIPROCALS + i)
            leverage += forward * forward * reciprocal
            conditioning = minimum(conditioning, reciprocal)
            _put(scratch, _SOLUTION + i, forward * reciprocal)
        conditioning = where(leverage < max_leverage[order], conditioning, 0)
        for i in range(first, last):
            _put(scratch, _SOLUTION + i, where(conditioning > 0, _get(scratch, _SOLUTION + i), 0))

    for back in range(1, terms):
        i = terms - 1 - back
        value = _get(scratch, _SOLUTION + i)
        for j in range(i + 1, terms):
            value -= _get(scratch, _FACTOR + j * 10 + i) * _get(scratch, _SOLUTION + j)
        _put(scratch, _SOLUTION + i, value)


@inlined
def apply_equivalent_kernel(
    weights: Pointer,
    scratch: Pointer,
    terms: int,
    noisy: Plane,
    centre: int,
    at: int,
    stride: int,
    radius: int,
    spacing: int,
) -> tuple[Vector, Vector]:
    """Return sum(k * y) and sum(k^2), where k is w * (a . terms) scaled to sum to one."""
    pixel, a = load(pixels(noisy[centre]), at, WIDE), advance(scratch, _SOLUTION * WIDE)
    sum_w = sum_ky = sum_kk = splat(0, WIDE)
    first = np.float32(-radius)
    for frame in range(len(noisy)):
        values, t = advance(pixels(noisy[frame]), at), np.float32(frame - centre)
        for dy in range(-radius, radius + 1):
            # Along a row of offsets the polynomial is followed by its differences.
            y = np.float32(dy)
            level, slope = _get(a, 0) + _get(a, 3) * t + _get(a, 2) * y, _get(a, 1)
            bend = _get(a, 4)
            if terms > 4:
                level += (_get(a, 7) * y + _get(a, 8) * t) * y + _get(a, 9) * (t * t)
                slope += _get(a, 5) * y + _get(a, 6) * t + bend * first
            level += slope * first
            if terms > 4:
                slope, bend = slope + bend * (first + np.float32(1)), bend + bend
            for dx in range(-radius, radius + 1):
                k = _get(weights, 0)
                weights = advance(weights, PITCH)
                sum_w += k
                if terms > 1:
                    k *= level
                    level += slope
                if terms > 4:
                    slope += bend
                # Differences from the pixel itself keep faint detail on a large offset exact.
                sum_ky += k * (pixel - load(values, (dy * stride + dx) * spacing, WIDE))
                sum_kk += k * k
    # By the first of the normal equations, the kernel has the same sum as the weights.
    scale = 1 / (_get(scratch, 0) if terms > 1 else sum_w)
    return pixel - sum_ky * scale, sum_kk * scale * scale
