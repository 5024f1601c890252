"""Count each stage's floating-point operations: python -m bench.arithmetic ANSWER CLIP ROWS

Kernels are compiled anew with a counter beside every operation, so the cache must be an empty one
that nothing else uses. What NumPy and OpenCV compute is not counted.
"""

import ctypes
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir

from bench import clips, stages

_COUNT = ctypes.c_int64()
_INTEGER = ir.IntType(64)
_INSTRUCTIONS = ("fadd", "fsub", "fmul", "fdiv", "fcmp_ordered", "fcmp_unordered")
_INTRINSICS = {"fma": 2, "fmuladd": 2, "sqrt": 1, "minnum": 1, "maxnum": 1}


def _count_in_kernels() -> None:
    def counting(emit: Callable[..., Any], weigh: Callable[[Any], int]) -> Callable[..., Any]:
        def emit_and_count(builder: ir.IRBuilder, first: Any, *others: Any, **named: Any) -> Any:
            result = emit(builder, first, *others, **named)
            if operations := weigh(first):
                operations *= getattr(result.type, "count", 1)  # the lanes of a vector
                count = builder.inttoptr(_INTEGER(ctypes.addressof(_COUNT)), _INTEGER.as_pointer())
                builder.store(builder.add(builder.load(count), _INTEGER(operations)), count)
            return result

        return emit_and_count

    def weigh_call(function: Any) -> int:
        prefix, name, *_ = *getattr(function, "name", "").split("."), ""
        return _INTRINSICS.get(name, 0) if prefix == "llvm" else 0

    for name in _INSTRUCTIONS:
        setattr(ir.IRBuilder, name, counting(getattr(ir.IRBuilder, name), lambda _: 1))
    ir.IRBuilder.call = counting(ir.IRBuilder.call, weigh_call)


def count(clip: clips.Clip, keywords: dict[str, Any]) -> dict[str, float]:
    """Operations for each sample, by stage."""
    meter = stages.Meter(lambda: _COUNT.value)
    with meter.attached():
        stages.denoise(clip, keywords)
    found = meter.per_sample(clip)
    found.pop("noise", 0)  # its work is fixed for each frame, so it holds for no other size
    return found


if __name__ == "__main__":
    answer, source, rows = sys.argv[1:]
    _count_in_kernels()
    noisy = clips.read(Path(source))
    counts = {row: count(noisy, keywords) for row, keywords in json.loads(rows).items()}
    Path(answer).write_text(json.dumps(counts))
