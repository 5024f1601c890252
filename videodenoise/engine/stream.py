"""Running a plan: from stored planes to denoised ones."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from videodenoise.colour import in_floats
from videodenoise.compute.pairing import paired
from videodenoise.compute.precompile import precompiling
from videodenoise.compute.threads import Ahead, Workers, core_count
from videodenoise.engine.floats import ToFloats, reported_noise
from videodenoise.engine.plan import plan as plan
from videodenoise.engine.plan import rounds_early
from videodenoise.engine.warm_up import warm_up
from videodenoise.errors import UsageError
from videodenoise.footage import polyphase
from videodenoise.footage.cuts import split_at_new_sizes
from videodenoise.frame import Denoised, Frame, Layout, Planes
from videodenoise.profile import NoiseProfile, average
from videodenoise.settings import Settings
from videodenoise.stage import Frames, Stage, margin_of, run_stages


def margin(settings: Settings) -> int:
    """The input frames each way on which an output frame can depend."""
    return margin_of(plan(settings).stages)


def denoise_planes(
    frames: Iterable[Planes],
    layout: Layout,
    settings: Settings,
    *,
    reference: Iterable[Planes] | None = None,
    **options: Any,
) -> Generator[Denoised, None, None]:
    """`run_plan` without the options that name a place or a time, which `jobs.steering` adds."""
    layout, controls = layout.with_fields(settings.fields), settings.controls()
    pairs = zip(frames, reference or itertools.repeat(()), strict=False)
    inputs = (Frame(tuple(planes), layout, truth, controls=controls) for planes, truth in pairs)
    return run_plan(inputs, layout, replace(settings, noise_area=None), **options)


def run_plan(
    frames: Iterable[Frame],
    layout: Layout,
    settings: Settings,
    *,
    lead: int = 0,
    map_steps: bool = False,
    keep_osa: bool = False,
    unrounded: bool = False,
) -> Generator[Denoised, None, None]:
    """Yield a result for each frame after the first `lead`, which serve only as neighbours.

    Nothing depends on a frame's number, so any part of a clip comes out as it does in the whole if
    it is given `margin` frames on either side. `frames` may be read on another thread.
    `unrounded` results are floats on the input's scale.
    """
    planned = plan(settings, map_steps=map_steps, keep_osa=keep_osa, unrounded=unrounded)
    widens_input = unrounded and rounds_early(settings)

    def prepared(index: int, frame: Frame) -> Frame:
        if planned.needs_reference and not frame.reference:
            raise UsageError(
                f"{settings.method} with these settings is an oracle; give a reference"
            )
        reference = frame.reference if planned.needs_reference else ()
        stored = in_floats(frame.stored) if widens_input else frame.stored
        return replace(frame, stored=stored, reference=reference, lead_in=int(index < lead))

    with ExitStack() as stack:
        workers = stack.enter_context(Workers(settings.threads))
        # Processes that help to compile would take memory that no forecast has counted.
        cores = 1 if settings.max_memory else min(workers.threads, core_count())
        stack.enter_context(precompiling(partial(warm_up, settings, layout), cores))

        def hand_over(stage: Stage, stream: Frames) -> Frames:
            """A separate thread lets a stage's serial work overlap the others' kernels."""
            is_last = stage is planned.stages[-1] and stage.radius
            wanted = stage.hands_over or is_last or (workers.lead and stage.radius)
            return (
                stack.enter_context(closing(Ahead(stream)))
                if wanted and workers.threads > 1
                else stream
            )

        def run(clip: Frames) -> Iterator[Denoised]:
            done = run_stages(planned.stages, split_at_new_sizes(clip), workers, hand_over)
            for results in workers.in_order(planned.conversion.results, done, workers.lead):
                yield from results

        def run_components(whole: Frames) -> Iterator[tuple[Denoised, ...]]:
            return zip(*map(run, polyphase.split(whole, layout)), strict=True)

        inputs = itertools.starmap(prepared, enumerate(frames))
        # With one stage there is no noise and no repair, and the planes pass as they are.
        if layout.period == (1, 1) or len(planned.stages) == 1:
            yield from run(inputs)
            return
        for frame, parts in paired(inputs, run_components, lead, _shapes_only):
            yield polyphase.weave(parts, [plane.shape for plane in frame.stored], layout)


def _shapes_only(frame: Frame) -> Frame:
    return Frame(tuple(np.broadcast_to(0, plane.shape) for plane in frame.stored))


def measure_noise(
    frames: Iterable[Planes], layout: Layout, settings: Settings | None = None
) -> Iterator[NoiseProfile]:
    """`measure_frames` on whole frames."""
    inputs = (Frame(tuple(planes), layout) for planes in frames)
    return measure_frames(inputs, layout, settings or Settings())


def measure_frames(
    frames: Iterable[Frame], layout: Layout, settings: Settings
) -> Iterator[NoiseProfile]:
    """Yield the profile that denoising would use for each frame."""
    stages = list(itertools.takewhile(lambda s: not isinstance(s, ToFloats), plan(settings).stages))

    def profiles(clip: Frames) -> Iterator[NoiseProfile]:
        with Workers(settings.threads) as workers:
            for frame in run_stages(stages, split_at_new_sizes(clip), workers):
                yield from [reported_noise(frame)] * frame.repeat_count

    by_component = [profiles(clip) for clip in polyphase.split(frames, layout)]
    return map(average, zip(*by_component, strict=True)) if by_component[1:] else by_component[0]
