"""Weighted least squares of a polynomial in x and y, for a vector of pixels at a time.

A kernel first writes a vector of weights for each pixel of the window, row by row, and then calls
`fit`. Two short loops run nearly twice as fast as one long one, which stalls the processor.
"""

import numpy as np

from videodenoise.compute.grid import aligned
from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import LANES, Pointer, Vector, advance, load, maximum, splat, store
from videodenoise.frame import Plane

# The powers of x and y in each term, and how many of the terms each order takes.
TERMS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
TERM_COUNTS = (1, 3, 6)
# Ridge regularisation of all terms but the constant, relative to the diagonal; float32 can still
# resolve it. A term that the samples leave open comes out as 0, as in a fit of lower order.
RIDGE = 1e-5
# Of iteratively reweighted least squares, with weights 1 / |residual|, for the L1 fit.
L1_ROUNDS = 8

# The table, in vectors: sums of w x^i y^j at 5i + j, sums of w v x^i y^j at _VALUES + 5i + j, the
# normal equations in rows of 7, the solution, and two windows of weights.
_VALUES, _EQUATIONS, _SOLUTION, _WEIGHTS = 21, 32, 74, 80
_SLOTS = np.array([5 * i + j for i, j in TERMS])

Moments = tuple[Vector, ...]  # of one row: the sums of w x^0..4 and of w v x^0..2
Sample = tuple[Vector, Vector]  # a weight and a value


def new_table(window: int) -> Plane:
    """Working memory for one thread's fits."""
    table = aligned((_WEIGHTS + 2 * window**2) * LANES)
    table.fill(0)
    return table


@inlined
def window_weights(table: Pointer) -> Pointer:
    """Where the caller writes the weights. One vector past their end may be written too."""
    return advance(table, _WEIGHTS * LANES)


@inlined
def coefficient(table: Pointer, term: int) -> Vector:
    """A term of the last fit. Term 0 is its value at the centre, less the centre pixel.

    Fitting differences from the centre keeps float32's digits for what varies.
    """
    return _get(table, _SOLUTION + term)


@inlined
def fit(table: Pointer, centre: Pointer, stride: int, radius: int, terms: int) -> None:
    """Fit the first `terms` terms to the values around `centre`, whose rows are `stride` apart."""
    _fit(table, window_weights(table), centre, stride, radius, terms)


@routine
def refit_l1(
    table: Pointer, centre: Pointer, stride: int, radius: int, terms: int, floor: float
) -> None:
    """Move the last fit to the least absolute error. Residuals under `floor` count as squares."""
    weights, centre_value = window_weights(table), load(centre, 0, LANES)
    reweighted = advance(weights, (2 * radius + 1) ** 2 * LANES)
    for _ in range(L1_ROUNDS):
        tap = 0
        for down in range(-radius, radius + 1):
            x, y = splat(-radius, LANES), splat(down, LANES)
            height = coefficient(table, 0) + (coefficient(table, 2) + coefficient(table, 5) * y) * y
            slope, curve = coefficient(table, 1) + coefficient(table, 4) * y, coefficient(table, 3)
            for across in range(-radius, radius + 1):
                value = load(centre, down * stride + across, LANES) - centre_value
                residual = value - (height + (slope + curve * x) * x)
                reweighting = floor / maximum(maximum(residual, 0 - residual), floor)
                _put(reweighted, tap, _get(weights, tap) * reweighting)
                tap += 1
                x += 1
        _fit(table, reweighted, centre, stride, radius, terms)


@routine
def _fit(
    table: Pointer, weights: Pointer, centre: Pointer, stride: int, radius: int, terms: int
) -> None:
    for slot in range(_EQUATIONS):
        _put(table, slot, splat(0, LANES))
    centre_value = load(centre, 0, LANES)
    for down in range(-radius, radius + 1):
        middle = advance(weights, ((down + radius) * (2 * radius + 1) + radius) * LANES)
        values, y = advance(centre, down * stride), np.float32(down)
        if terms == 1:
            weight, value = _row_sums(middle, values, centre_value, radius)
            _add_powers(table, 0, 1, weight, y)
            _add_powers(table, _VALUES, 1, value, y)
            continue
        moments = _row_moments(middle, values, centre_value, radius)
        for i in range(5):
            _add_powers(table, 5 * i, 5 - i, moments[i], y)
        for i in range(3):
            _add_powers(table, _VALUES + 5 * i, 3 - i, moments[5 + i], y)
    _solve(table, terms)


@inlined
def _row_sums(weights: Pointer, values: Pointer, centre_value: Vector, radius: int) -> Sample:
    """The two moments that order 0 needs."""
    weight, value = splat(0, LANES), splat(0, LANES)
    for across in range(-radius, radius + 1):
        weight += _get(weights, across)
        value += _get(weights, across) * (load(values, across, LANES) - centre_value)
    return weight, value


@inlined
def _row_moments(weights: Pointer, values: Pointer, centre_value: Vector, radius: int) -> Moments:
    x, weight = splat(0, LANES), _get(weights, 0)
    sums = (weight, x, x, x, x, weight * (load(values, 0, LANES) - centre_value), x, x)
    # The samples at -x and x go in together: even powers take their sum, odd ones their difference.
    for across in range(1, radius + 1):
        x += 1
        square, left, right = x * x, _get(weights, -across), _get(weights, across)
        on_left = left * (load(values, -across, LANES) - centre_value)
        on_right = right * (load(values, across, LANES) - centre_value)
        even, odd, value = right + left, (right - left) * x, on_right + on_left
        sums = (
            sums[0] + even,
            sums[1] + odd,
            sums[2] + even * square,
            sums[3] + odd * square,
            sums[4] + even * square * square,
            sums[5] + value,
            sums[6] + (on_right - on_left) * x,
            sums[7] + value * square,
        )
    return sums


@inlined
def _add_powers(table: Pointer, first: int, count: int, moment: Vector, y: np.float32) -> None:
    for slot in range(first, first + count):
        _put(table, slot, _get(table, slot) + moment)
        moment *= y


@routine
def _solve(table: Pointer, terms: int) -> None:
    """Find the first `terms` terms by Gaussian elimination; the others are set to 0."""
    for row in range(terms):
        equation = _EQUATIONS + 7 * row
        for column in range(row, terms):
            _put(table, equation + column, _get(table, _SLOTS[row] + _SLOTS[column]))
        _put(table, equation + terms, _get(table, _VALUES + _SLOTS[row]))
        if row:
            diagonal = _get(table, equation + row)
            _put(table, equation + row, diagonal + RIDGE * (diagonal + _get(table, 0)))
    # The matrix is symmetric and positive, so its upper half serves and no rows need swapping.
    for row in range(terms):
        pivot = _EQUATIONS + 7 * row
        for below in range(row + 1, terms):
            equation = _EQUATIONS + 7 * below
            factor = _get(table, pivot + below) / _get(table, pivot + row)
            for column in range(below, terms + 1):
                reduced = _get(table, equation + column) - factor * _get(table, pivot + column)
                _put(table, equation + column, reduced)
    for row in range(len(TERMS) - 1, -1, -1):
        value = splat(0, LANES)
        if row < terms:
            equation = _EQUATIONS + 7 * row
            value = _get(table, equation + terms)
            for column in range(row + 1, terms):
                value -= _get(table, equation + column) * coefficient(table, column)
            value = value / _get(table, equation + row)
        _put(table, _SOLUTION + row, value)


@inlined
def _get(table: Pointer, slot: int) -> Vector:
    return load(table, slot * LANES, LANES)


@inlined
def _put(table: Pointer, slot: int, vector: Vector) -> None:
    store(table, slot * LANES, vector)
