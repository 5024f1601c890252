import os
from contextlib import nullcontext
from dataclasses import replace

import cv2
import numpy as np
import pytest

if not os.environ.get("CI"):
    pytest.importorskip("torch", reason="needs the train extra")

import torch
from train import footage
from train.examples import Scenes
from train.network import Network, Shape, start_from
from train.pruning import inherit
from train.training import Run, Schedule, train
from train_dust.training import make_pool
from train_dust.training import train as train_detector

from tests.footage import scene, to_bytes
from videodenoise.refine.learned import twin
from videodenoise.refine.learned.evidence import CONDITIONS
from videodenoise.refine.learned.network import INPUTS, read_network
from videodenoise.restore.dust import detector

SHAPE = Shape(1, widths=(16, 16), down=((1,), (2,)), up=((1,),))
SCENES = Scenes(frames=3, side=64, kept=2, radii=((1, 1),))
SCHEDULE = Schedule("tiny", SHAPE, SCENES, 45, 0.005, 20, 4, 32, held_out=12, checkpoint_steps=15)


def run_in(root):
    return Run(root / "clean", root / "work", root)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder of photographs, a network trained on them, and its gain at each checkpoint."""
    root = tmp_path_factory.mktemp("train")
    (root / "clean").mkdir()
    for k in range(3):
        picture = np.dstack([scene(1, 160, 160, 3 * k + plane)[0] for plane in range(3)])
        cv2.imwrite(str(root / f"clean/{k}.png"), to_bytes(picture))
    torch.set_num_threads(1)
    yield root, train(SCHEDULE, run_in(root), print)
    torch.set_flush_denormal(False)


def test_the_held_out_error_falls(trained):
    _, gains = trained
    assert 0 < gains[0] < gains[-1]


def test_the_exported_file_gives_what_pytorch_gives(trained):
    path, network = trained[0] / "tiny.npz", Network(SHAPE)
    start_from(network, path)
    rng = np.random.default_rng(0)
    cells, conditions = (rng.standard_normal(n, np.float32) for n in ((6, 10, INPUTS), CONDITIONS))
    expected = (
        network(torch.tensor(cells)[None], torch.tensor(conditions)[None])[0].detach().numpy()
    )
    assert np.abs(expected).mean() > 0.01
    assert np.abs(twin.outputs(read_network(path), cells, conditions) - expected).max() < 1e-4


def test_a_stopped_run_goes_on_to_the_same_result(trained):
    root, gains = trained
    schedule = replace(SCHEDULE, name="stopped")

    def stop(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        train(schedule, run_in(root), stop)
    said = []
    assert train(schedule, run_in(root), said.append) == gains
    assert sum("step" in line for line in said) == 2


def test_a_checkpoint_of_other_settings_is_refused(trained):
    with pytest.raises(SystemExit, match="other settings"):
        train(replace(SCHEDULE, rate=0.004), run_in(trained[0]), print)


@pytest.mark.parametrize("rate", [1e-6, float("nan")])
def test_worse_weights_never_replace_those_that_ship_and_a_nan_stops_the_run(trained, rate):
    root, name = trained[0], f"worse-{rate}"
    shipped = (root / "tiny.npz").read_bytes()
    (root / f"{name}.npz").write_bytes(shipped)
    with nullcontext() if rate > 0 else pytest.raises(SystemExit, match="is nan at step 2"):
        train(replace(SCHEDULE, name=name, rate=rate, steps=15), run_in(root), print)
    assert (root / f"{name}.npz").read_bytes() == shipped


def test_pruning_keeps_the_channels_that_matter():
    """Half of the teacher's channels are dead, so the student can be its equal."""
    torch.manual_seed(0)
    narrow, teacher, student = (
        Network(SHAPE),
        Network(replace(SHAPE, widths=(32, 32))),
        Network(SHAPE),
    )
    for name, wide in teacher.state_dict().items():
        live = torch.nn.init.normal_(narrow.state_dict()[name], std=0.1)
        steps = (slice(None, None, a // b) for a, b in zip(wide.shape, live.shape, strict=True))
        wide.zero_()[tuple(steps)] = live
    inputs = torch.randn(2, 6, 10, INPUTS), torch.randn(2, CONDITIONS)
    inherit(student, teacher, (teacher(*inputs).square().mean() for _ in range(2)))
    torch.testing.assert_close(student(*inputs), narrow(*inputs), atol=1e-4, rtol=1e-4)


def test_shots_of_one_scene_are_held_out_together(tmp_path):
    parts = [{footage.is_held_out(tmp_path / f"{n}_{k}.mkv") for k in range(9)} for n in range(40)]
    assert {frozenset(part) for part in parts} == {frozenset([True]), frozenset([False])}


def test_the_dust_detectors_training_gives_a_file_that_the_product_reads(trained):
    root, said = trained[0], []
    train_detector(make_pool(root / "clean", root, 2), root / "detector.npz", 3, said.append)
    shapes = (
        [layer.weights.shape for layer in network.layers]
        for network in (read_network(root / "detector.npz"), detector.network())
    )
    assert next(shapes) == next(shapes)
    assert np.isfinite(float(said[-1].split()[-1]))
