"""The shipped luma network in our kernels and in other runtimes, which have to be installed:

    pip install onnx onnxruntime
    pip install --no-deps openvino    # without its telemetry package

Only our time includes making the inputs from planes, and the pixels from the outputs.
"""

import os
import timeit
from collections.abc import Callable

import numpy as np

from bench.setup import Setup
from videodenoise.compute.grid import Grid
from videodenoise.motion.patches import BORDER
from videodenoise.noise.field import for_kernels, variance_map
from videodenoise.profile import PlaneNoise
from videodenoise.refine.learned import twin
from videodenoise.refine.learned.evidence import CONDITIONS, NO_LIMIT, Evidence
from videodenoise.refine.learned.network import INPUTS, Network, shipped
from videodenoise.refine.learned.runtime import Runner

HEIGHT, WIDTH = 720, 1280
CELLS = 1, INPUTS, HEIGHT // 2, WIDTH // 2
Run = Callable[[np.ndarray], np.ndarray]


def as_onnx(network: Network) -> bytes:
    from onnx import TensorProto, helper, numpy_helper

    nodes, constants, features = [], [], ["cells"]

    def node(kind: str, *inputs: str | np.ndarray, **attributes: object) -> str:
        names = [each if isinstance(each, str) else constant(each) for each in inputs]
        nodes.append(helper.make_node(kind, names, [f"n{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def constant(values: np.ndarray) -> str:
        constants.append(numpy_helper.from_array(values.copy(), f"c{len(constants)}"))
        return constants[-1].name

    for layer in network.layers:
        side, grows = len(layer.weights), layer.kind == "grow"
        result = node(
            "ConvTranspose" if grows else "Conv",
            node("Relu", features[-1]) if layer.relu_before else features[-1],
            layer.weights.transpose((2, 3, 0, 1) if grows else (3, 2, 0, 1)),
            layer.bias,
            kernel_shape=[side] * 2,
            strides=[1 + (layer.kind != "same")] * 2,
            pads=[(side - 1) // 2] * 4,
        )
        result = result if layer.skip is None else node("Add", result, features[layer.skip])
        features.append(node("Relu", result) if layer.relu_after else result)
    ends = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)]
        for name, shape in ((features[0], CELLS), (features[-1], None))
    )
    graph = helper.make_graph(nodes, "luma", *ends, constants)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    return model.SerializeToString()


def onnx_runtime(model: bytes) -> Run:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    return lambda cells: session.run(None, {"cells": cells})[0]


def opencv(model: bytes) -> Run:
    import cv2

    cv2.setNumThreads(1)
    network = cv2.dnn.readNetFromONNX(np.frombuffer(model, np.uint8))

    def run(cells: np.ndarray) -> np.ndarray:
        network.setInput(cells)
        return network.forward()

    return run


def openvino(model: bytes) -> Run:
    from openvino import Core

    core, options = Core(), {"INFERENCE_NUM_THREADS": 1, "INFERENCE_PRECISION_HINT": "f32"}
    compiled = core.compile_model(core.read_model(model), "CPU", options)
    return lambda cells: compiled(cells)[0]


def ours(network: Network) -> Callable[[], None]:
    grid, rng = Grid(HEIGHT, WIDTH, BORDER), np.random.default_rng(0)
    planes = [grid.adopt(rng.random(grid.shape, np.float32)) for _ in range(8)]
    variance = for_kernels(variance_map(PlaneNoise(1), grid.shape, planes[0]))
    evidence = Evidence._make([*planes[1:], variance, (-NO_LIMIT, NO_LIMIT)])
    return Runner(network, grid).bands([evidence], np.zeros(CONDITIONS, np.float32), planes[:1])[0]


def nanoseconds(run: Callable[[], object]) -> float:
    return min(timeit.repeat(run, number=1, repeat=4)) * 1e9 / (HEIGHT * WIDTH)


def compare(setup: Setup) -> None:
    """The luma network's time on one thread, in our kernels and in three other runtimes."""
    network = shipped("luma")
    cells = np.random.default_rng(0).standard_normal(CELLS, np.float32)
    corner = cells[0, :, :64, :64].transpose(1, 2, 0)
    expected = twin.outputs(network, corner, np.zeros(CONDITIONS, np.float32))[:16, :16]
    our_time, model = nanoseconds(ours(network)), as_onnx(network)
    rows = [["Our kernels", round(our_time), 1.0]]
    for name, make in ("ONNX Runtime", onnx_runtime), ("OpenCV", opencv), ("OpenVINO", openvino):
        run = make(model)
        if np.abs(run(cells)[0, :, :16, :16].transpose(1, 2, 0) - expected).max() > 0.01:
            raise SystemExit(f"{name} does not give what the twin gives")
        spent = nanoseconds(lambda run=run: run(cells))
        rows.append([name, round(spent), spent / our_time])
    setup.table("runtimes", ["Runtime", "ns a pixel", "Against ours"], rows)
