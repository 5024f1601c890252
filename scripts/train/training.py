"""Training one network. A run that is stopped goes on from its last checkpoint."""

import copy
import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import avg_pool2d

from train import footage
from train.examples import Scenes
from train.network import Network, Shape, correction, export, start_from
from train.optimiser import Optimiser
from train.pool import Batch, Pool, batch
from train.pruning import inherit
from videodenoise import __version__
from videodenoise.refine.learned.network import WEIGHTS, shipped

_WARM_UP_STEPS = 150
# The last share of the steps, over which the learning rate falls to zero.
_COOL_DOWN_SHARE = 0.7
# The weights that ship are an exponential moving average with this time constant.
_AVERAGED_STEPS = 300
_BLOCK_SIDE = 8
_PRUNING_SCENES = 60
# Checkpoints of equal worth differ by this on the held-out scenes.
_MIN_GAIN_DB = 0.01


@dataclass(frozen=True)
class Schedule:
    name: str
    shape: Shape
    scenes: Scenes
    steps: int
    rate: float
    scene_count: int  # they join the pool one by one, over the first three quarters of the steps
    batch: int = 8
    crop: int = 80
    held_out: int = 80
    coarse_weight: float = 0  # on the error of blocks, which shows as mottle and lost flashes
    checkpoint_steps: int = 1000
    textured: float = 0  # the share of the crops that are given texture far above their noise
    # A narrow network is distilled from a wide one: it starts from the teacher's most useful
    # channels, and its target is the truth mixed with the teacher's result.
    teacher: "Schedule | None" = None
    teacher_share: float = 0


@dataclass(frozen=True)
class Run:
    """What a schedule is run with."""

    source: Path  # of the clean footage
    work: Path  # for checkpoints and examples
    out: Path
    start: Path | None = None  # the folder of weights to start from
    seed: int = 0
    bfloat16: bool = False
    film: Path | None = None  # a folder of real film, to lift grain from


def train(schedule: Schedule, run: Run, report: Callable[[str], None]) -> list[float]:
    """Return the held-out gain in dB at each checkpoint.

    Weights are written to `run.out` only if they beat those that are there on the held-out scenes.
    """
    shipped.cache_clear()  # an earlier schedule may have replaced a teacher
    torch.manual_seed(run.seed)
    torch.set_flush_denormal(True)
    name, chroma = f"{schedule.name}.npz", schedule.shape.planes > 1
    scenes = _digest(
        schedule.scenes, run.seed, footage.listing(run.source), bool(run.film), __version__
    )
    training, held_out = (
        Pool(
            run.work / scenes / part,
            partial(footage.load, run.source, bool(k), run.film),
            schedule.scenes,
            (run.seed, k),
            chroma,
        )
        for k, part in enumerate(("training", "held-out"))
    )
    network, best = Network(schedule.shape).to(memory_format=torch.channels_last), -np.inf
    if (run.out / name).exists():
        start_from(present := copy.deepcopy(network), run.out / name)
        best = held_out_gain(present, held_out, schedule)
        report(f"{schedule.name} as it is: {best:+.3f} dB held out")
        best += _MIN_GAIN_DB
    if run.start:
        start_from(network, run.start / name)
    elif schedule.teacher:
        _prune_teacher(network, schedule.teacher, training)
    mean, optimiser = copy.deepcopy(network).requires_grad_(False), Optimiser(network)
    parts = {"network": network, "mean": mean, "optimiser": optimiser}
    settings = _digest(
        schedule, scenes, run.bfloat16, run.start and (run.start / name).read_bytes()
    )
    checkpoint, done, gains = run.work / f"{schedule.name}.pt", 0, []
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        if saved["settings"] != settings:
            raise SystemExit(f"{checkpoint} was made with other settings; remove it to start anew")
        done, gains = saved["step"], saved["gains"]
        for key, part in parts.items():
            part.load_state_dict(saved[key])

    started = time.process_time()
    for step in range(done + 1, schedule.steps + 1):
        rng = np.random.default_rng((run.seed, 2, step))
        newest = int(schedule.scene_count * min(0.03 + step / schedule.steps / 0.75, 1)) + 1
        # Later scenes are drawn more often, since they have fewer steps left.
        numbers = (newest * rng.random(schedule.batch) ** 0.7).astype(int)
        drawn = [training[int(n)] for n in numbers]
        examples = batch(rng, drawn, schedule.crop, schedule.textured, jitter=1)
        network.zero_grad()
        loss = _loss(network, examples, schedule, run.bfloat16)
        if not loss.isfinite():
            raise SystemExit(f"{schedule.name}: the loss is {loss.item()} at step {step}")
        loss.backward()
        left = (schedule.steps + 1 - step) / (_COOL_DOWN_SHARE * schedule.steps)
        optimiser.step(schedule.rate * min(step / min(_WARM_UP_STEPS, schedule.steps / 4), 1, left))
        for average, latest in zip(mean.parameters(), network.parameters(), strict=True):
            average.lerp_(latest.detach(), max(1 / _AVERAGED_STEPS, min(10 / step, 1)))

        if step % schedule.checkpoint_steps == 0 or step == schedule.steps:
            gains.append(held_out_gain(mean, held_out, schedule))
            if not np.isfinite(gains[-1]):
                raise SystemExit(
                    f"{schedule.name}: the held-out gain is {gains[-1]} at step {step}"
                )
            if gains[-1] > best:
                best = gains[-1]
                export(mean, run.out / name)
            state = {key: part.state_dict() for key, part in parts.items()}
            state |= {"settings": settings, "step": step, "gains": gains}
            torch.save(state, checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            minutes = (time.process_time() - started) / 60
            report(f"{schedule.name} step {step}: {gains[-1]:+.3f} dB held out, {minutes:.1f} min")
    return gains


def _prune_teacher(student: Network, schedule: Schedule, pool: Pool) -> None:
    teacher, rng = Network(schedule.shape), np.random.default_rng(0)
    start_from(teacher, WEIGHTS / f"{schedule.name}.npz")
    batches = (batch(rng, [pool[k]] * 2, schedule.crop) for k in range(_PRUNING_SCENES))
    inherit(student, teacher, (_loss(teacher, examples, schedule) for examples in batches))


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


@torch.no_grad()
def held_out_gain(network: Network, pool: Pool, schedule: Schedule) -> float:
    """The mean gain in PSNR over the Wiener filter that the network corrects."""
    rng, gains = np.random.default_rng(0), []
    for number in range(schedule.held_out):
        examples = batch(rng, [pool[number]] * 2, pool[number].planes.shape[-1])
        before, after = examples.error.square().mean(), _errors(network, examples).square().mean()
        gains.append(10 * torch.log10((before + 0.1) / (after + 0.1)).item())
    return float(np.mean(gains))


def _errors(network: Network, examples: Batch, bfloat16: bool = False) -> torch.Tensor:
    with torch.autocast("cpu", enabled=bfloat16):
        outputs = network(examples.cells, examples.conditions)
    return correction(examples.cells, outputs.float()) * examples.sigma - examples.error


def _loss(
    network: Network, examples: Batch, schedule: Schedule, bfloat16: bool = False
) -> torch.Tensor:
    """The squared error of pixels and of their means over blocks."""
    target = examples.error.lerp(examples.taught, schedule.teacher_share)
    errors = _errors(network, examples._replace(error=target), bfloat16)
    fine, coarse = (
        e.square().mean(dim=(1, 2, 3)) for e in (errors, avg_pool2d(errors, _BLOCK_SIDE))
    )
    # The logarithm keeps a rare crop with a huge error from ruling its step.
    return torch.log1p((fine + schedule.coarse_weight * coarse) * examples.weight / 4).mean()
