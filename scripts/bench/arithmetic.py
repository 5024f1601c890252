"""Count each stage's floating-point operations: python -m bench.arithmetic ANSWER CLIP ROWS

Kernels are compiled anew with a counter beside every operation, so the cache must be an empty one
that nothing else uses. A network's convolutions are counted from its graph. What NumPy and OpenCV
compute is not counted.
"""

import ctypes
import functools
import json
import math
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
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


@functools.cache
def convolution_operations(model: bytes, inputs: tuple[tuple[str, tuple[int, ...]], ...]) -> int:
    """Two for each weight that is applied, in a graph that is given inputs of these shapes."""
    import onnx

    loaded, given = onnx.load_from_string(model), dict(inputs)
    for value in loaded.graph.input:
        for axis, size in zip(
            value.type.tensor_type.shape.dim, given.get(value.name, ()), strict=False
        ):
            axis.dim_value = size
    for value in loaded.graph.output:
        value.type.tensor_type.ClearField("shape")
    del loaded.graph.value_info[:]
    graph = onnx.shape_inference.infer_shapes(loaded, data_prop=True).graph
    shapes = {
        value.name: [axis.dim_value for axis in value.type.tensor_type.shape.dim]
        for value in (*graph.input, *graph.value_info, *graph.output)
    } | {weights.name: list(weights.dims) for weights in graph.initializer}
    total = 0
    for node in graph.node:
        if node.op_type in ("Conv", "ConvTranspose"):
            plane = shapes.get(node.output[0] if node.op_type == "Conv" else node.input[0])
            if not plane or not all(plane):
                raise ValueError(f"the size of convolution {node.name} cannot be inferred")
            total += 2 * math.prod(plane) * math.prod(shapes[node.input[1]][1:])
    return total


def _count_in_networks() -> None:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    from onnxruntime import InferenceSession

    load, run = InferenceSession.__init__, InferenceSession.run

    def load_and_keep(session: Any, model: Any, *others: Any, **named: Any) -> None:
        load(session, model, *others, **named)
        session.counted_model = model if isinstance(model, bytes) else Path(model).read_bytes()

    def run_and_count(session: Any, outputs: Any, feed: dict[str, Any], *others: Any) -> Any:
        inputs = tuple((name, value.shape) for name, value in feed.items())
        _COUNT.value += convolution_operations(session.counted_model, inputs)
        return run(session, outputs, feed, *others)

    InferenceSession.__init__, InferenceSession.run = load_and_keep, run_and_count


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
    if find_spec("onnxruntime"):
        _count_in_networks()
    noisy = clips.read(Path(source))
    counts = {row: count(noisy, keywords) for row, keywords in json.loads(rows).items()}
    Path(answer).write_text(json.dumps(counts))
