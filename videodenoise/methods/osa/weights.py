"""The similarity weights of one tile, for every offset of the window."""

from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import (
    LANES,
    WIDE,
    Pointer,
    Vector,
    advance,
    exp2,
    load,
    maximum,
    minimum,
    pointer,
    single,
    splat,
    store,
)
from videodenoise.frame import Plane

# A tile's weights for a 5x5x5 window take 250 KB at eight lanes, and fit the second-level cache.
TILE_ROWS, TILE_COLUMNS = 16, 2 * WIDE
# No weight is below 2**-MAX_EXPONENT: its square is still a normal float32.
MAX_EXPONENT = 30.0
# Five running sums in registers span a tile and a patch of up to 9, so each row is read in one go.
_BAND = 5 * LANES
# Room for a tile's row with the widest patch around it, and for as many rows.
SUMS_STRIDE = TILE_COLUMNS + 64 + 3 * WIDE
SUMS_ROWS = TILE_ROWS + 64


@inlined
def _layer(guides: Plane, centre: int, frame: int, layer: int, shift: int) -> tuple[Pointer, ...]:
    """The planes z_i, 1/v_i, z_j and 1/v_j. A loop would look them up after every store."""
    z_j, p_j = pointer(guides[frame, layer, 0]), pointer(guides[frame, layer, 1])
    z_i, p_i = pointer(guides[centre, layer, 0]), pointer(guides[centre, layer, 1])
    return z_i, p_i, advance(z_j, shift), advance(p_j, shift)


@inlined
def _distance_term(planes: tuple[Pointer, ...], at: int) -> Vector:
    """(z_i - z_j)^2 * (1/v_i + 1/v_j) for a run of pixels."""
    z_i, p_i, z_j, p_j = planes
    difference = load(z_i, at, LANES) - load(z_j, at, LANES)
    return difference * difference * (load(p_i, at, LANES) + load(p_j, at, LANES))


@inlined
def _slide(
    running: Vector,
    column: int,
    planes: tuple[Pointer, ...],
    at: int,
    layers: int,
    side: int,
    cap: float,
    past: Pointer,
    out: Pointer,
) -> Vector:
    """Move a running sum down one row: add this row's term, and drop the one `side` rows up.

    Capping each term where it alone would bring the weight to its floor keeps a large one from
    leaving rounding error behind.
    """
    term = _distance_term(planes, at + column)
    term = minimum(term + load(out, column, LANES) if layers > 1 else term, cap)
    store(past, side * _BAND + column, term)
    running += term - load(past, column, LANES)
    store(out, column, running)
    return running


@inlined
def _sum_down(
    guides: Plane,
    layers: int,
    centre: int,
    frame: int,
    corner: int,
    shift: int,
    stride: int,
    side: int,
    cap: float,
    history: Pointer,
    sums: Pointer,
) -> None:
    """Sum the distance terms down each patch column. `history` starts with `side` rows of zeros."""
    for layer in range(1, layers):  # their terms wait in `sums` for the first layer's
        planes = _layer(guides, centre, frame, layer, shift)
        for row in range(TILE_ROWS + side - 1):
            for column in range(0, TILE_COLUMNS + side - 1, LANES):
                term, at = (
                    _distance_term(planes, corner + row * stride + column),
                    row * SUMS_STRIDE + column,
                )
                store(sums, at, term + load(sums, at, LANES) if layer > 1 else term)
    planes = _layer(guides, centre, frame, 0, shift)
    for first in range(0, TILE_COLUMNS + side - 1, _BAND):
        a = b = c = d = e = splat(0, LANES)
        for row in range(TILE_ROWS + side - 1):
            at, out = corner + row * stride + first, advance(sums, row * SUMS_STRIDE + first)
            past = advance(history, row * _BAND)
            a = _slide(a, 0, planes, at, layers, side, cap, past, out)
            b = _slide(b, LANES, planes, at, layers, side, cap, past, out)
            c = _slide(c, 2 * LANES, planes, at, layers, side, cap, past, out)
            d = _slide(d, 3 * LANES, planes, at, layers, side, cap, past, out)
            e = _slide(e, 4 * LANES, planes, at, layers, side, cap, past, out)


@inlined
def _sum_across(sums: Pointer, side: int, decay: float, weights: Pointer, pitch: int) -> None:
    """Finish the patch distances and store their weights, `pitch` floats from run to run."""
    for row in range(TILE_ROWS):
        at = (row + side - 1) * SUMS_STRIDE
        left, right = load(sums, at, WIDE), load(sums, at + WIDE, WIDE)
        for k in range(1, side):
            left += load(sums, at + k, WIDE)
            right += load(sums, at + WIDE + k, WIDE)
        store(weights, 2 * row * pitch, exp2(maximum(left * -decay, -MAX_EXPONENT)))
        store(weights, (2 * row + 1) * pitch, exp2(maximum(right * -decay, -MAX_EXPONENT)))


@routine
def tile_weights(
    guides: Plane,
    centre: int,
    origin: int,
    stride: int,
    radius: int,
    spacing: int,
    patch: tuple[int, ...],
    layers: tuple[int, ...],
    decay: float,
    scratch: Pointer,
    weights: Pointer,
    pitch: int,
) -> None:
    """Fill `weights` with 2**(-decay * distance), laid out as [run of WIDE pixels][offset][lane].

    The fit then reads each run's weights in one sweep. `patch` and `layers` give their sizes by
    their lengths, which makes them constants that the loops unroll on.
    """
    side = len(patch)
    sums, history = scratch, advance(scratch, SUMS_ROWS * SUMS_STRIDE)
    for at in range(0, side * _BAND, LANES):
        store(history, at, splat(0, LANES))
    corner = origin - side // 2 * (stride + 1)
    cap = single(MAX_EXPONENT / decay)
    for frame in range(len(guides)):
        for dy in range(-radius, radius + 1):
            for dx in range(-radius, radius + 1):
                shift = (dy * stride + dx) * spacing
                if frame == centre and shift == 0:
                    for run in range(2 * TILE_ROWS):
                        store(weights, run * pitch, splat(1, WIDE))
                else:
                    _sum_down(
                        guides, len(layers), centre, frame, corner, shift, stride, side, cap,
                        history, sums,
                    )  # fmt: skip
                    _sum_across(sums, side, decay, weights, pitch)
                weights = advance(weights, WIDE)


SCRATCH_FLOATS = SUMS_ROWS * SUMS_STRIDE + 2 * SUMS_ROWS * _BAND
