"""From the settings to the list of stages that a frame goes through."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from videodenoise.engine import presets
from videodenoise.engine.breaks import CutAtZones, IsolateFrames
from videodenoise.engine.floats import Conversion, KeepOsaEstimate, NoisyToBytes, ToFloats
from videodenoise.footage.bars import MarkBars
from videodenoise.footage.cuts import MarkCuts
from videodenoise.footage.repeats import MergeRepeats, SplitRepeats
from videodenoise.methods import method_stage
from videodenoise.methods.osa.stage import osa_stages
from videodenoise.motion.stage import FindMotion
from videodenoise.noise.area import AreaNoise
from videodenoise.noise.coarse.stage import FindCoarseNoise
from videodenoise.noise.stabilise import StabiliseVariance
from videodenoise.noise.stage import MeasureNoise, StatedNoise, WhiteNoise
from videodenoise.profile import NoiseProfile, PlaneNoise
from videodenoise.refine.stage import RefinementPass
from videodenoise.restore.stages import repair_stages
from videodenoise.settings import Settings, changed
from videodenoise.stage import Stage, Summary, check_order


@dataclass(frozen=True)
class Plan:
    """The last stage leaves the result in `Frame.estimate`."""

    stages: Sequence[Stage]
    in_effect: Summary  # the settings, as the summary shows them
    conversion: Conversion = field(default_factory=lambda: Conversion(adaptive=False))
    needs_reference: bool = False


def plan(
    settings: Settings, *, map_steps: bool = False, keep_osa: bool = False, unrounded: bool = False
) -> Plan:
    """Raises UsageError if the method cannot follow the settings."""
    is_osa, needs_reference = settings.method == "osa", False
    preset = presets.PRESETS[settings.preset]
    adaptive = preset.adaptive
    conversion = Conversion(adaptive, is_osa, unrounded)
    summary: Summary = {"method": settings.method}
    if is_osa:
        osa, refinement = presets.osa_settings(settings), presets.refinement(settings)
        method = [*osa_stages(osa), *[KeepOsaEstimate(conversion)] * keep_osa]
        method += [NoisyToBytes(), *refinement] if refinement else []
        summary |= {"preset": settings.preset, **method[0].summary(), "refine": False}
    else:
        chosen, refinement = method_stage(settings), ()
        method, needs_reference = [chosen], chosen.method.needs_reference
    if settings.radius is not None:
        method = _within(method, settings.radius)
    if isinstance(last := method[-1], RefinementPass):
        method[-1] = last.as_last()
    border = max(stage.border for stage in method)
    for stage in method:  # a network anywhere makes the refinement a learned one
        summary |= {k: v for k, v in stage.summary().items() if summary.get(k) != "learned"}
    for option, value in changed(settings):
        if option.in_summary:
            shown = " ".join(map(str, value)) if option.type is list else option.type(value)
            summary[option.dashed_name] = "an array" if getattr(value, "ndim", 0) else shown

    stated, stages = stated_noise(settings), _footage_stages(settings, adaptive)
    by_zone = [settings.in_zone(zone).strengths for zone in (None, *settings.zones)]
    strongest = map(max, zip(*by_zone, strict=True))
    if stated and not any(plane.sigma for plane in stated.profile.scaled(*strongest).planes):
        stages = [*(stages if settings.repairs else ()), stated]
    else:
        if adaptive and is_osa and not (stated or settings.noise_area):
            stages.append(StabiliseVariance())
        if refinement or (adaptive and (is_osa or not stated)):
            stages.append(FindMotion())
        stages += _noise_stages(stated, preset, bool(refinement), settings)
        if settings.radius == 0:
            stages.append(IsolateFrames())
        elif len(set(by_zone)) > 1:
            stages.append(CutAtZones())
        stages += [ToFloats(conversion, border, map_steps), *method]
    check_order(stages)
    return Plan(stages, summary, conversion, needs_reference)


def rounds_early(settings: Settings) -> bool:
    """Whether integer input loses precision ahead of the last step, and so has to come as floats
    for an unrounded result: repairs round to its codes, and OSA alone ends in half precision.
    """
    return bool(settings.repairs) or settings.method != "osa" or not presets.refinement(settings)


def _within(stages: list[Stage], radius: int) -> list[Stage]:
    """A stage that averages estimates adds its reach to theirs, so it takes half of the radius."""
    limited: list[Stage] = []
    for stage in reversed(stages):
        limited.insert(0, stage.within((radius + 1) // 2 if stage.averages_estimates else radius))
        radius -= limited[0].radius if stage.averages_estimates else 0
    return limited


def stated_noise(settings: Settings) -> StatedNoise | None:
    if settings.sigma is not None:
        return StatedNoise(NoiseProfile((PlaneNoise(float(settings.sigma)),)))
    return None if settings.profile is None else StatedNoise(settings.profile)


def _footage_stages(settings: Settings, adaptive: bool) -> list[Stage]:
    """Repairs have to know of repeats and cuts, even where the method does not."""
    if settings.radius == 0 and stated_noise(settings):
        stages = [IsolateFrames(), MarkBars(), *repair_stages(settings)]
        return stages if adaptive else [*stages, SplitRepeats()] if settings.repairs else []
    stages = [MergeRepeats(), MarkCuts(), MarkBars(), *repair_stages(settings)]
    return stages if adaptive else [*stages, SplitRepeats()] if settings.repairs else []


def _noise_stages(
    stated: StatedNoise | None, preset: presets.Preset, refines: bool, settings: Settings
) -> list[Stage]:
    if settings.noise_area:
        return [AreaNoise()]
    removes_coarse, radius = refines and preset.removes_coarse, settings.radius
    removes_coarse &= radius is None or radius >= FindCoarseNoise.averaged_frames
    if stated:
        has_coarse = any(plane.bands or plane.blotches for plane in stated.profile.planes)
        return [*[FindCoarseNoise(stated.of)] * (removes_coarse and has_coarse), stated]
    if not preset.adaptive:
        return [WhiteNoise()]
    return [*[FindCoarseNoise()] * removes_coarse, MeasureNoise(preset.noise_blocks)]
