"""The kernel of the rule's dense layers."""

from videodenoise.compute.jit import kernel
from videodenoise.compute.simd import WIDE, load, maximum, pointer, splat, store
from videodenoise.frame import Plane

# Outputs are summed in groups, so that each load of an input serves several.
GROUP = 4


@kernel
def dense(inputs: Plane, weights: Plane, bias: Plane, floor: float, outputs: Plane) -> None:
    """outputs = max(weights @ inputs + bias, floor), with whole GROUPs of rows and WIDE columns."""
    columns, source, out = inputs.shape[1], pointer(inputs), pointer(outputs)
    for n in range(0, columns, WIDE):
        for row in range(0, len(weights), GROUP):
            a, b = splat(bias[row], WIDE), splat(bias[row + 1], WIDE)
            c, d = splat(bias[row + 2], WIDE), splat(bias[row + 3], WIDE)
            for k in range(len(inputs)):
                values = load(source, k * columns + n, WIDE)
                a += values * weights[row, k]
                b += values * weights[row + 1, k]
                c += values * weights[row + 2, k]
                d += values * weights[row + 3, k]
            store(out, row * columns + n, maximum(a, floor))
            store(out, (row + 1) * columns + n, maximum(b, floor))
            store(out, (row + 2) * columns + n, maximum(c, floor))
            store(out, (row + 3) * columns + n, maximum(d, floor))
