"""The weighted least-squares fit over (x, y, t), for a run of pixels at once."""

import numpy as np

from videodenoise.compute.jit import inlined
from videodenoise.compute.simd import (
    WIDE,
    Pointer,
    Vector,
    advance,
    load,
    minimum,
    pointer,
    splat,
    store,
    where,
)
from videodenoise.frame import Plane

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
_SLAB, _FACTOR, _SCALED, _RECIPROCALS, _SOLUTION = 125, 150, 250, 260, 270
SCRATCH_FLOATS = 280 * WIDE


@inlined
def _get(table: Pointer, index: int) -> Vector:
    return load(table, index * WIDE, WIDE)


@inlined
def _put(table: Pointer, index: int, value: Vector) -> None:
    store(table, index * WIDE, value)


@inlined
def _add_powers(
    table: Pointer, first: int, count: int, value: Vector, base: int, anew: bool
) -> None:
    """Add value * base**k to entry first + k, or with `anew` start the entries from it."""
    for k in range(count):
        _put(table, first + k, value if anew else _get(table, first + k) + value)
        value *= base


@inlined
def weighted_moments(
    weights: Pointer, frames: int, centre: int, radius: int, degree: int, scratch: Pointer
) -> None:
    """Sum w * x**a * y**b * t**c for every a + b + c <= degree.

    Summing along x, then y, then t costs each weight degree + 1 products, not one per moment.
    """
    for frame in range(frames):
        for dy in range(-radius, radius + 1):
            m0, x = _get(weights, radius), np.float32(0)
            m1 = m2 = m3 = m4 = splat(0, WIDE)
            # Offsets are taken in pairs: even powers need their sum, and odd ones their difference.
            for dx in range(1, radius + 1):
                right, left = _get(weights, radius + dx), _get(weights, radius - dx)
                x += np.float32(1)
                m0 += right + left
                m1 += (right - left) * x
                m2 += (right + left) * (x * x)
                m3 += (right - left) * (x * x * x)
                m4 += (right + left) * (x * x * x * x)
            weights = advance(weights, (2 * radius + 1) * WIDE)
            anew = dy == -radius
            _add_powers(scratch, _SLAB, degree + 1, m0, dy, anew)
            _add_powers(scratch, _SLAB + _POWERS, degree, m1, dy, anew)
            _add_powers(scratch, _SLAB + 2 * _POWERS, degree - 1, m2, dy, anew)
            _add_powers(scratch, _SLAB + 3 * _POWERS, degree - 2, m3, dy, anew)
            _add_powers(scratch, _SLAB + 4 * _POWERS, degree - 3, m4, dy, anew)
        for a in range(degree + 1):
            for b in range(degree + 1 - a):
                entry, count = a * _POWERS + b, degree + 1 - a - b
                slab = _get(scratch, _SLAB + entry)
                _add_powers(scratch, entry * _POWERS, count, slab, frame - centre, frame == 0)


@inlined
def kernel_polynomial(terms: int, ridge: Plane, max_leverage: Plane, scratch: Pointer) -> Pointer:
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
    sound = splat(1, WIDE)
    for order in range(1, 2 + (terms > 4)):
        first, last = (1, 4) if order == 1 else (4, 10)
        for i in range(first, last):
            forward, reciprocal = _get(scratch, _SOLUTION + i), _get(scratch, _RECIPROCALS + i)
            leverage += forward * forward * reciprocal
            sound = minimum(sound, reciprocal)
            _put(scratch, _SOLUTION + i, forward * reciprocal)
        sound = where(leverage < max_leverage[order], sound, 0)
        for i in range(first, last):
            _put(scratch, _SOLUTION + i, where(sound > 0, _get(scratch, _SOLUTION + i), 0))

    for back in range(1, terms):
        i = terms - 1 - back
        value = _get(scratch, _SOLUTION + i)
        for j in range(i + 1, terms):
            value -= _get(scratch, _FACTOR + j * 10 + i) * _get(scratch, _SOLUTION + j)
        _put(scratch, _SOLUTION + i, value)
    return advance(scratch, _SOLUTION * WIDE)


@inlined
def apply_equivalent_kernel(
    weights: Pointer,
    a: Pointer,
    terms: int,
    noisy: Plane,
    centre: int,
    at: int,
    stride: int,
    radius: int,
    spacing: int,
) -> tuple[Vector, Vector]:
    """Return sum(k * y) and sum(k^2), where k is w * (a . terms) scaled to sum to one."""
    own = load(pointer(noisy[centre]), at, WIDE)
    sum_k = sum_ky = sum_kk = splat(0, WIDE)
    for frame in range(len(noisy)):
        pixels, t = pointer(noisy[frame]), np.float32(frame - centre)
        for dy in range(-radius, radius + 1):
            # Along a row of offsets the polynomial is level + slope * x + a[4] * x^2.
            y = np.float32(dy)
            level, slope = _get(a, 0) + _get(a, 2) * y + _get(a, 3) * t, _get(a, 1)
            if terms > 4:
                level += (_get(a, 7) * y + _get(a, 8) * t) * y + _get(a, 9) * (t * t)
                slope += _get(a, 5) * y + _get(a, 6) * t
            row = at + dy * spacing * stride
            for dx in range(-radius, radius + 1):
                k, x = _get(weights, 0), np.float32(dx)
                weights = advance(weights, WIDE)
                if terms > 4:
                    k *= level + (slope + _get(a, 4) * x) * x
                elif terms > 1:
                    k *= level + slope * x
                sum_k += k
                # Differences from the pixel itself keep faint detail on a large offset exact.
                sum_ky += k * (load(pixels, row + dx * spacing, WIDE) - own)
                sum_kk += k * k
    scale = 1 / sum_k
    return own + sum_ky * scale, sum_kk * scale * scale
