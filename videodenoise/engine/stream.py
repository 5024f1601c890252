"""The stream of stages from stored planes to denoised ones."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from videodenoise.colour import to_stored, to_working
from videodenoise.compute.pairing import paired
from videodenoise.compute.precompile import precompiling
from videodenoise.compute.threads import Ahead, Workers, core_count
from videodenoise.engine import fields, footage, mosaic
from videodenoise.engine.bars import BAR_RADIUS, between_bars, mark_bars, with_bars
from videodenoise.engine.coarse import noise_left, working_planes
from videodenoise.engine.footage import DistinctPicture, like_first, trim_lead
from videodenoise.engine.noise_source import (
    as_reported,
    given_noise,
    noise_radius,
    strengths,
    with_light_kept,
    with_noise,
    with_strength,
)
from videodenoise.engine.rehearsal import rehearse
from videodenoise.engine.repairs.chain import repair_planes, repair_radius, repaired
from videodenoise.errors import UsageError
from videodenoise.frame import Denoised, Frame, Layout, Planes
from videodenoise.methods import method_plan
from videodenoise.methods.interface import Plan
from videodenoise.profile import NoiseProfile, average
from videodenoise.settings import Settings, changed

T = TypeVar("T")

# Float planes alive per frame of a stage's radius, and whatever the radius, as measured on presets.
_PLANES_PER_RADIUS, _PLANES_BESIDES = 7, 18
# Each thread has scratch planes for the part of the picture that it works on.
_SCRATCH_PLANES, _SAMPLES_A_THREAD = 24, 180_000


def plan(settings: Settings) -> Plan:
    """The chosen method with the settings applied. Raises UsageError if it cannot follow them."""
    own = method_plan(settings)
    in_effect = {"method": settings.method, **own.in_effect}
    for option, value in changed(settings):
        if option.in_summary:
            in_effect[option.name.replace("_", "-")] = option.type(value)
    return replace(own, in_effect=in_effect)


def margin(settings: Settings) -> int:
    """The input frames each way on which an output frame can depend."""
    own = plan(settings)
    radius = _total_radius(own) + noise_radius(settings, own)
    if not (own.adaptive or settings.repairs):
        return radius
    radius += repair_radius(settings) + footage.CUT_RADIUS + BAR_RADIUS + 1
    return (radius + 1) * footage.MAX_REPEAT_COUNT + footage.REPEAT_RADIUS


def memory_needed(shapes: Sequence[tuple[int, int]], settings: Settings) -> int:
    """About how many bytes a long clip with planes of these shapes takes to denoise."""
    planes = _PLANES_BESIDES + _PLANES_PER_RADIUS * _total_radius(plan(settings))
    planes += repair_planes(settings)
    samples = sum(height * width for height, width in shapes)
    in_work = min(samples, _SAMPLES_A_THREAD * (settings.threads or core_count()))
    return 4 * (planes * samples + _SCRATCH_PLANES * in_work)


def denoise_planes(
    frames: Iterable[Planes],
    layout: Layout,
    settings: Settings,
    *,
    lead: int = 0,
    reference: Iterable[Planes] | None = None,
    map_steps: bool = False,
) -> Generator[Denoised, None, None]:
    """Yield a result for each frame after the first `lead`, which serve only as neighbours.

    Nothing depends on a frame's number, so any part of a clip comes out as it does in the whole if
    it is given `margin` frames on either side. `reference` is read only by an oracle method.
    `frames` may be read on another thread.
    """
    own = plan(settings)
    if own.needs_reference and reference is None:
        raise UsageError(f"{settings.method} with these settings is an oracle; give a reference")
    given = given_noise(settings, layout)
    if given and not any(noise.sigma for noise in with_strength(given, settings).planes):
        if not settings.repairs:
            yield from (
                Denoised(tuple(p), as_reported(given, layout))
                for p in itertools.islice(frames, lead, None)
            )
            return
        own = replace(own, stages=(), adaptive=False)
    reference = reference if own.needs_reference else None
    if layout.mosaic:
        grey = partial(denoise_planes, layout=replace(layout, mosaic=False), settings=settings)
        yield from mosaic.denoise(frames, reference, partial(grey, lead=lead, map_steps=map_steps))
        return
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(settings.threads))
        rehearsal = partial(rehearse, settings, layout.colour_planes)
        stack.enter_context(precompiling(rehearsal, min(workers.threads, core_count())))
        chain = _Chain(layout, settings, own, workers, stack)
        if not layout.interlaced:
            yield from chain.run(frames, reference, lead, map_steps)
            return

        def both_fields(whole: Iterator[Planes]) -> Iterator[tuple[Denoised, ...]]:
            truths = fields.split(reference) if reference else (None, None)
            parts = zip(fields.split(whole), truths, strict=True)
            return zip(*(chain.run(*pair, lead, map_steps) for pair in parts), strict=True)

        for source, (upper, lower) in paired(frames, both_fields, lead):
            yield fields.weave(upper, lower, source)


def measure_noise(
    frames: Iterable[Planes], layout: Layout, settings: Settings | None = None
) -> Iterator[NoiseProfile]:
    """Yield the profile that denoising would use for each frame."""
    settings = settings or Settings()
    own = plan(settings)

    def profiles(part: Iterable[Planes]) -> Iterator[NoiseProfile]:
        pictures = _pictures(part, None, 0, layout, own.adaptive)
        with Workers(settings.threads) as workers:
            for picture, noise in with_noise(pictures, layout, settings, own, workers):
                yield from [as_reported(noise, layout)] * picture.repeat_count

    if not (layout.interlaced or layout.mosaic):
        return profiles(frames)
    parts = mosaic.split(frames) if layout.mosaic else fields.split(frames)
    return map(average, zip(*map(profiles, parts), strict=True))


def _total_radius(own: Plan) -> int:
    return sum(stage.radius for stage in own.stages)


def _pictures(
    frames: Iterable[Planes],
    reference: Iterable[Planes] | None,
    lead: int,
    layout: Layout,
    adaptive: bool,
    repair: Callable[[Iterator[DistinctPicture]], Iterator[DistinctPicture]] | None = None,
) -> Iterator[DistinctPicture]:
    pairs = enumerate(zip(frames, reference or itertools.repeat(()), strict=False))
    pictures = footage.split_at_new_sizes(
        DistinctPicture([tuple(planes)], int(index < lead), truth)
        for index, (planes, truth) in pairs
    )
    if repair:  # repairs have to know of repeats and cuts, even where the method does not
        pictures = repair(footage.merge_repeats(pictures, layout))
        return mark_bars(pictures, layout) if adaptive else footage.split_repeats(pictures)
    if not adaptive:
        return pictures
    return mark_bars(footage.mark_cuts(footage.merge_repeats(pictures, layout)), layout)


class _Chain:
    """Denoises progressive clips, or fields, on one pool of threads."""

    def __init__(
        self, layout: Layout, settings: Settings, own: Plan, workers: Workers, stack: ExitStack
    ) -> None:
        self.layout, self.settings, self.plan = layout, settings, own
        self.workers, self.stack = workers, stack
        # Of noise that is taken out whole, such as bands, a lower strength leaves a share.
        self.shares = tuple(min(strength, 1) for strength in strengths(settings))

    def run(
        self,
        frames: Iterable[Planes],
        reference: Iterable[Planes] | None,
        lead: int,
        map_steps: bool,
    ) -> Iterator[Denoised]:
        adaptive, needed = self.plan.adaptive, _total_radius(self.plan)
        keep = needed + noise_radius(self.settings, self.plan)
        repair = partial(self._repaired, keep + BAR_RADIUS + 1) if self.settings.repairs else None
        pictures = _pictures(frames, reference, lead, self.layout, adaptive, repair)
        spare, pictures = trim_lead(pictures, keep)
        measured = with_noise(pictures, self.layout, self.settings, self.plan, self.workers)
        if not self.plan.stages:  # there is no noise, so the repairs are all
            for p, noise in itertools.islice(measured, spare, None):
                yield Denoised(p.stored, as_reported(noise, self.layout), repairs=p.repairs)
            return
        # Before each stage, the lead-in is cut to what that stage and the later ones read.
        measured = itertools.islice(measured, max(spare - needed, 0), None)
        spare = min(spare, needed)

        def stages(pairs: Iterator[tuple[DistinctPicture, NoiseProfile]]) -> Iterator[Frame]:
            stream = self._beside(
                self.workers.in_order(
                    lambda p: self._frame(*p, map_steps), pairs, self.workers.lead
                )
            )
            ahead, radius = spare, needed
            for stage in self.plan.stages:
                radius -= stage.radius
                stream = stage.run(stream, self.workers)
                stream = itertools.islice(stream, max(ahead - radius, 0), None)
                ahead = min(ahead, radius)
            return self._beside(stream)

        for results in self.workers.in_order(
            lambda pair: list(self._finish(pair[1], *pair[0])),
            paired(measured, stages, spare),
            self.workers.lead,
        ):
            yield from results

    def _repaired(
        self, keep: int, pictures: Iterator[DistinctPicture]
    ) -> Iterator[DistinctPicture]:
        return self._beside(repaired(pictures, self.layout, self.settings, self.workers, keep))

    def _beside(self, stream: Iterator[T]) -> Iterator[T]:
        """Run on a thread of its own, so that serial work overlaps the kernels."""
        if self.workers.threads == 1:
            return stream
        return self.stack.enter_context(closing(Ahead(stream)))

    def _frame(self, picture: DistinctPicture, noise: NoiseProfile, map_steps: bool) -> Frame:
        noisy = working_planes(picture, self.layout, self.shares)
        truth = picture.reference and between_bars(picture.reference, picture.bars)
        return Frame(
            noisy,
            with_strength(noise_left(noise, picture), self.settings),
            reference=truth and to_working(truth, self.layout),
            starts_shot=picture.starts_shot,
            steps_taken=np.zeros(noisy[0].shape, np.uint8) if map_steps else None,
        )

    def _finish(
        self, frame: Frame, picture: DistinctPicture, noise: NoiseProfile
    ) -> Iterator[Denoised]:
        estimate = tuple(
            plane if own.sigma else noisy
            for plane, noisy, own in zip(
                frame.estimate, frame.noisy, frame.noise.planes, strict=True
            )
        )
        result = to_stored(
            with_light_kept(estimate, frame, self.layout),
            between_bars(picture.stored, picture.bars),
            self.layout,
            keep_grain=self.settings.keep_grain,
            dither=self.plan.adaptive,
            counted=bool(frame.noise.planes[0].photon),
        )
        shares = tuple(share * (1 - self.settings.keep_grain) for share in self.shares)
        result = with_bars(result, picture.stored, picture.bars, self.layout, shares)
        top, bottom, left, right = picture.bars
        steps = frame.steps_taken
        steps = steps if steps is None else np.pad(steps, ((top, bottom), (left, right)))
        for repeat in picture.frames[picture.unwanted :]:
            planes = result
            if repeat is not picture.stored:
                planes = like_first(result, picture.stored, repeat, self.layout)
            yield Denoised(planes, as_reported(noise, self.layout), steps, picture.repairs)
