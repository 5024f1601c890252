"""Running a plan: from stored planes to denoised ones."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from videodenoise.compute.pairing import paired
from videodenoise.compute.precompile import precompiling
from videodenoise.compute.threads import Ahead, Workers, core_count
from videodenoise.engine import mosaic
from videodenoise.engine.floats import ToFloats, reported_noise
from videodenoise.engine.plan import plan as plan
from videodenoise.engine.warm_up import warm_up
from videodenoise.errors import UsageError
from videodenoise.footage import fields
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
    lead: int = 0,
    reference: Iterable[Planes] | None = None,
    map_steps: bool = False,
    keep_osa: bool = False,
) -> Generator[Denoised, None, None]:
    """Yield a result for each frame after the first `lead`, which serve only as neighbours.

    Nothing depends on a frame's number, so any part of a clip comes out as it does in the whole if
    it is given `margin` frames on either side. `reference` is read only by an oracle method.
    `frames` may be read on another thread.
    """
    planned = plan(settings, map_steps=map_steps, keep_osa=keep_osa)
    if planned.needs_reference and reference is None:
        raise UsageError(f"{settings.method} with these settings is an oracle; give a reference")
    reference = reference if planned.needs_reference else None
    if len(planned.stages) == 1:  # no noise and no repairs: the planes pass as they are
        layout = replace(layout, mosaic=False, interlaced=False)
    if layout.mosaic:
        grey = partial(denoise_planes, layout=replace(layout, mosaic=False), settings=settings)
        grey = partial(grey, lead=lead, map_steps=map_steps, keep_osa=keep_osa)
        yield from mosaic.denoise(frames, reference, grey)
        return
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(settings.threads))
        cores = min(workers.threads, core_count())
        stack.enter_context(precompiling(partial(warm_up, settings, layout), cores))

        def hand_over(stage: Stage, stream: Frames) -> Frames:
            """A thread of its own lets a stage's serial work overlap the others' kernels."""
            is_last = stage is planned.stages[-1] and stage.radius
            wanted = stage.hands_over or is_last or (workers.lead and stage.radius)
            return (
                stack.enter_context(closing(Ahead(stream)))
                if wanted and workers.threads > 1
                else stream
            )

        def run(clip: Iterable[Planes], truth: Iterable[Planes] | None) -> Iterator[Denoised]:
            done = run_stages(
                planned.stages, _frames(clip, layout, truth, lead), workers, hand_over
            )
            for results in workers.in_order(planned.conversion.results, done, workers.lead):
                yield from results

        if not layout.interlaced:
            yield from run(frames, reference)
            return

        def both_fields(whole: Iterator[Planes]) -> Iterator[tuple[Denoised, ...]]:
            truths = fields.split(reference) if reference else (None, None)
            return zip(*map(run, fields.split(whole), truths), strict=True)

        for source, (upper, lower) in paired(frames, both_fields, lead):
            yield fields.weave(upper, lower, source)


def measure_noise(
    frames: Iterable[Planes], layout: Layout, settings: Settings | None = None
) -> Iterator[NoiseProfile]:
    """Yield the profile that denoising would use for each frame."""
    settings = settings or Settings()
    stages = list(itertools.takewhile(lambda s: not isinstance(s, ToFloats), plan(settings).stages))

    def profiles(part: Iterable[Planes]) -> Iterator[NoiseProfile]:
        with Workers(settings.threads) as workers:
            for frame in run_stages(stages, _frames(part, layout), workers):
                yield from [reported_noise(frame)] * frame.repeat_count

    if not (layout.interlaced or layout.mosaic):
        return profiles(frames)
    parts = mosaic.split(frames) if layout.mosaic else fields.split(frames)
    return map(average, zip(*map(profiles, parts), strict=True))


def _frames(
    clip: Iterable[Planes], layout: Layout, reference: Iterable[Planes] | None = None, lead: int = 0
) -> Frames:
    pairs = enumerate(zip(clip, reference or itertools.repeat(()), strict=False))
    return split_at_new_sizes(
        Frame(tuple(planes), layout, truth, int(index < lead)) for index, (planes, truth) in pairs
    )
