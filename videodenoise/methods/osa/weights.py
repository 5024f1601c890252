"""The similarity weights of one tile, for every offset of the window."""

from videodenoise.compute.jit import inlined, routine
from videodenoise.compute.simd import (
    LANES,
    ROUNDER,
    WIDE,
    Pointer,
    Vector,
    advance,
    exp2_of_parts,
    load,
    minimum,
    multiply_add,
    opaque,
    pixels,
    pushed,
    queue,
    single,
    splat,
    store,
)
from videodenoise.frame import Plane

# A tile's weights for a 5x5x5 window take 250 KB at eight lanes, and fit the second-level cache.
TILE_ROWS = 16
TILE_COLUMNS = 2 * WIDE
# Floats from one offset's weights to the next. An odd number of runs spreads them over the cache.
PITCH = TILE_ROWS * TILE_COLUMNS + WIDE
# No weight is below 2**-MAX_EXPONENT: its square is still a normal float32.
MAX_EXPONENT = 30.0


def scratch_floats(side: int, layers: int) -> int:
    """Room for the column sums, and for each layer's estimate and precision under the tile."""
    return (1 + 2 * layers) * (TILE_ROWS + side - 1) * (TILE_COLUMNS + side // WIDE * WIDE + WIDE)


@inlined
def _gather(
    guides: Plane, centre: int, corner: int, stride: int, side: int, layers: int, tile: Pointer
) -> None:
    """Copy the tile's z_i and 1/v_i, aligned and in the order in which they are read."""
    for column in range(0, TILE_COLUMNS + side - 1, LANES):
        for row in range(TILE_ROWS + side - 1):
            for k in range(2 * layers):
                plane = pixels(guides[centre, k // 2, k % 2])
                store(tile, 0, load(plane, corner + row * stride + column, LANES))
                tile = advance(tile, LANES)


@inlined
def _distance_term(tile: Pointer, z_j: Pointer, p_j: Pointer, at: int) -> Vector:
    """(z_i - z_j)^2 * (1/v_i + 1/v_j) for a run of pixels."""
    difference = load(tile, 0, LANES) - load(z_j, at, LANES)
    return difference * difference * (load(tile, LANES, LANES) + load(p_j, at, LANES))


@inlined
def _sum_down(
    guides: Plane,
    frame: int,
    at: int,
    stride: int,
    patch: tuple[int, ...],
    layers: int,
    tile: Pointer,
    sums: Pointer,
    width: int,
) -> None:
    """Sum the distance terms down the patch, for a strip that is one vector wide.

    Two adjacent sums share all but one term each, so rows go in twos. What they need of earlier
    rows waits in registers.
    """
    z_j, p_j = pixels(guides[frame, 0, 0]), pixels(guides[frame, 0, 1])
    evens = pairs = queue(patch)
    odd, tile, sums = splat(0, LANES), opaque(tile), opaque(sums)
    for row in range(1 - len(patch), TILE_ROWS, 2):
        below, next_at, above = advance(tile, 2 * layers * LANES), opaque(at + stride), odd
        even = _distance_term(tile, z_j, p_j, at)
        odd = _distance_term(below, z_j, p_j, next_at)
        for layer in range(1, layers):
            z, p = pixels(guides[frame, layer, 0]), pixels(guides[frame, layer, 1])
            even += _distance_term(advance(tile, 2 * layer * LANES), z, p, at)
            odd += _distance_term(advance(below, 2 * layer * LANES), z, p, next_at)
        evens, pairs = pushed(evens, even), pushed(pairs, above + even)
        shared = splat(-0.0, LANES)  # adding this, unlike 0.0, compiles to nothing
        for k in range(1, len(pairs)):
            shared += pairs[k]
        if row >= 0:
            store(sums, row * width, evens[0] + shared)
            store(sums, (row + 1) * width, shared + odd)
        tile, at = advance(tile, 4 * layers * LANES), opaque(next_at + stride)


@inlined
def _sum_across(sums: Pointer, at: int, side: int, max_distance: float) -> Vector:
    distance = load(sums, at, TILE_COLUMNS)
    for k in range(1, side, 2):
        distance += load(sums, at + k, TILE_COLUMNS) + load(sums, at + k + 1, TILE_COLUMNS)
    return minimum(distance, max_distance)


@inlined
def _weigh(sums: Pointer, width: int, side: int, decay: float, weights: Pointer) -> None:
    """Finish the patch distances and store their weights.

    Each row's distances are summed a turn early, since one chain from the sums to the weight is
    longer than the processor can look ahead. The last turn reads a row too many.
    """
    max_distance = single(MAX_EXPONENT / decay)
    coming = _sum_across(sums, 0, side, max_distance)
    for row in range(TILE_ROWS):
        carrier = multiply_add(coming, -decay, ROUNDER)
        rest = multiply_add(coming, -decay, ROUNDER - carrier)
        coming = _sum_across(sums, (row + 1) * width, side, max_distance)
        store(weights, row * TILE_COLUMNS, exp2_of_parts(rest, carrier))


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
) -> None:
    """Fill `weights` with 2**(-decay * distance), laid out as [offset][row][column].

    `patch` and `layers` give their sizes by their lengths, which makes them constants that the
    loops unroll on.
    """
    side = len(patch)
    width, rows = (TILE_COLUMNS + side - 2) // LANES * LANES + LANES, TILE_ROWS + side - 1
    sums, tile = scratch, advance(scratch, rows * width)
    corner = origin - side // 2 * (stride + 1)
    _gather(guides, centre, corner, stride, side, len(layers), tile)
    for frame in range(len(guides)):
        for dy in range(-radius, radius + 1):
            for dx in range(-radius, radius + 1):
                shift = (dy * stride + dx) * spacing
                if frame == centre and shift == 0:
                    for at in range(0, TILE_ROWS * TILE_COLUMNS, WIDE):
                        store(weights, at, splat(1, WIDE))
                else:
                    for x in range(0, width, LANES):
                        _sum_down(
                            guides, frame, corner + shift + x, stride, patch, len(layers),
                            advance(tile, 2 * len(layers) * rows * x), advance(sums, x), width,
                        )  # fmt: skip
                    _weigh(sums, width, side, decay, weights)
                weights = advance(weights, PITCH)
