"""Training one network. A run that is stopped goes on from its last checkpoint."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import avg_pool2d

from train import footage
from train.examples import Task
from train.network import Network, Shape, correction, export, start_from
from train.optimiser import Optimiser
from train.pool import Batch, Pool, batch

_WARM_UP = 150
# The learning rate falls to nothing over this last share of the steps.
_COOL_DOWN = 0.7
# The weights that are shipped are a running mean over about so many steps.
_AVERAGED = 300
_BLOCK = 8


@dataclass(frozen=True)
class Course:
    name: str
    shape: Shape
    task: Task
    steps: int
    rate: float
    batch: int = 8
    crop: int = 80
    steps_per_scene: float = 6  # a new scene joins the pool this often
    pool: int = 1500  # batches come from so many of the latest scenes
    held_out: int = 80
    start: str = ""  # the network whose weights this one starts from
    coarse_weight: float = 0  # on the error of blocks, which shows as mottle and lost flashes
    checkpoint_steps: int = 1000


def train(
    course: Course, source: Path, work: Path, out: Path, seed: int, say: Callable[[str], None]
) -> list[float]:
    """Write the best weights to `out`, and return the held-out gain in dB at each checkpoint."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    pools = [
        Pool(
            work / course.name / part,
            footage.load(source, bool(k)),
            course.task,
            (seed + bool(course.start), k),
        )
        for k, part in enumerate(("training", "held-out"))
    ]
    network = Network(course.shape).to(memory_format=torch.channels_last)
    if course.start:
        start_from(network, out / f"{course.start}.npz")
    mean, optimiser = copy.deepcopy(network).requires_grad_(False), Optimiser(network)
    parts = {"network": network, "mean": mean, "optimiser": optimiser}
    checkpoint, done, gains = work / course.name / "checkpoint.pt", 0, []
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        done, gains = saved["step"], saved["gains"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    started = time.process_time()
    for step in range(done + 1, course.steps + 1):
        rng = np.random.default_rng((seed, 2, step))
        newest = int(step / course.steps_per_scene) + 5 * course.batch
        numbers = rng.integers(max(newest - course.pool, 0), newest, course.batch)
        examples = batch(rng, [pools[0][int(n)] for n in numbers], course.crop)
        network.zero_grad()
        # The logarithm keeps a rare crop with a huge error from ruling its step.
        losses = _loss(_errors(network, examples), course)
        torch.log1p(losses * examples.weight / 4).mean().backward()
        left = (course.steps + 1 - step) / (_COOL_DOWN * course.steps)
        optimiser.step(course.rate * min(step / min(_WARM_UP, course.steps / 4), 1, left))
        for average, own in zip(mean.parameters(), network.parameters(), strict=True):
            average.lerp_(own.detach(), max(1 / _AVERAGED, min(10 / step, 1)))

        if step % course.checkpoint_steps == 0 or step == course.steps:
            gains.append(held_out_gain(mean, pools[1], course))
            if gains[-1] == max(gains):
                export(mean, out / f"{course.name}.npz")
            state = {name: part.state_dict() for name, part in parts.items()}
            torch.save({"step": step, "gains": gains, **state}, checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            pools[0].forget_before(newest - course.pool)
            minutes = (time.process_time() - started) / 60
            say(f"{course.name} step {step}: {gains[-1]:+.3f} dB held out, {minutes:.1f} min")
    return gains


@torch.no_grad()
def held_out_gain(network: Network, pool: Pool, course: Course) -> float:
    """The mean gain in PSNR over the Wiener filter that the network corrects."""
    rng, gains = np.random.default_rng(0), []
    for number in range(course.held_out):
        examples = batch(rng, [pool[number]] * 2, pool[number].planes.shape[-1])
        before, after = examples.error.square().mean(), _errors(network, examples).square().mean()
        gains.append(10 * torch.log10((before + 0.1) / (after + 0.1)).item())
    return float(np.mean(gains))


def _errors(network: Network, examples: Batch) -> torch.Tensor:
    added = correction(examples.cells, network(examples.cells, examples.conditions))
    return added * examples.sigma - examples.error


def _loss(errors: torch.Tensor, course: Course) -> torch.Tensor:
    """For each crop, the squared error of its pixels and of their means over blocks."""
    fine, coarse = (e.square().mean(dim=(1, 2, 3)) for e in (errors, avg_pool2d(errors, _BLOCK)))
    return fine + course.coarse_weight * coarse
