"""The similarity weights of one tile, for every offset of the window."""

from videodenoise.compiled import inlined, routine
from videodenoise.frame import Plane
from videodenoise.simd import (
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

# A tile's weights for a 5x5x5 window take 250 KB at eight lanes, and fit the second-level cache.
TILE_ROWS, TILE_COLUMNS = 16, 2 * WIDE
# No weight is below 2**-MAX_EXPONENT: its square is still a normal float32.
MAX_EXPONENT = 30.0
# Room for a tile's row with the widest patch around it, and for as many rows.
SUMS_STRIDE = TILE_COLUMNS + 64
SUMS_ROWS = TILE_ROWS + 64


@inlined
def _distance_term(guides: Plane, centre: int, frame: int, layer: int, i: int, j: int) -> Vector:
    """(z_i - z_j)^2 * (1/v_i + 1/v_j) for a run of pixels."""
    z_i, z_j = pointer(guides[centre, layer, 0]), pointer(guides[frame, layer, 0])
    p_i, p_j = pointer(guides[centre, layer, 1]), pointer(guides[frame, layer, 1])
    difference = load(z_i, i, LANES) - load(z_j, j, LANES)
    return difference * difference * (load(p_i, i, LANES) + load(p_j, j, LANES))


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
    """Sum the distance terms down each patch column, as a running sum in a register.

    `history` starts with `side` vectors of zeros. Capping each term where it alone would bring the
    weight to its floor keeps a large one from leaving rounding error in the running sum.
    """
    for column in range(0, TILE_COLUMNS + side - 1, LANES):
        running = splat(0, LANES)
        i = corner + column
        for row in range(TILE_ROWS + side - 1):
            term = _distance_term(guides, centre, frame, 0, i, i + shift)
            for layer in range(1, layers):
                term += _distance_term(guides, centre, frame, layer, i, i + shift)
            term = minimum(term, cap)
            store(history, (row + side) * LANES, term)
            running += term - load(history, row * LANES, LANES)
            store(sums, row * SUMS_STRIDE + column, running)
            i += stride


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
    for row in range(side):
        store(history, row * LANES, splat(0, LANES))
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


SCRATCH_FLOATS = SUMS_ROWS * SUMS_STRIDE + 2 * SUMS_ROWS * LANES
