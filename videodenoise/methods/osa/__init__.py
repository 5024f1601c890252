"""Optimal spatial adaptation in space and time, with an optional refinement of its result.

Each pixel is a weighted polynomial fit to the noisy pixels around it. The window grows from one
iteration to the next, the weights come from patches of the previous estimate, and a pixel stops
when a larger window would contradict the smaller ones.

Seo and Milanfar, "Video denoising using higher order optimal space-time adaptation", 2008.
Kervrann and Boulanger, "Optimal spatial adaptation for patch-based image denoising", 2006.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from videodenoise.compute.threads import Workers
from videodenoise.errors import UsageError
from videodenoise.frame import Frame
from videodenoise.methods.interface import Plan, Stage
from videodenoise.methods.osa.presets import PRESETS, Passes
from videodenoise.methods.osa.settings import OsaSettings, grown
from videodenoise.methods.osa.step import first_estimate, iterate, step_radius
from videodenoise.refine.learned.stage import LearnedSettings, refine_learned
from videodenoise.refine.match import BORDER
from videodenoise.refine.stage import refine
from videodenoise.refine.working_frame import laid_out, with_grids
from videodenoise.settings import Settings


def plan(settings: Settings) -> Plan:
    if settings.params:
        name = next(iter(settings.params))
        raise UsageError(f"osa has no parameter {name!r}; use --order, --patch or --iterations")
    preset = PRESETS[settings.preset]
    osa = preset.osa
    if settings.order == 2 and preset.order2_windows:
        osa = replace(osa, windows=preset.order2_windows)
    osa = _overridden(osa, settings)
    refiner, passes = _refinement(settings)
    in_effect: dict[str, str | float | bool] = {
        "preset": settings.preset,
        "order": osa.order,
        "patch": str(osa.patch),
        "iterations": len(osa.windows),
        "refine": bool(passes),
    }
    if refiner:
        in_effect["refiner"] = refiner
    coarse = preset.removes_coarse and bool(passes)
    return Plan(_stages(osa, passes), in_effect, adaptive=preset.adaptive, removes_coarse=coarse)


def _refinement(settings: Settings) -> tuple[str | None, Passes]:
    """A preset with no refinement of its own takes the default's when one is asked for."""
    preset = PRESETS[settings.preset]
    if settings.refine is False or not (preset.refiner or settings.refine or settings.refiner):
        return None, ()
    preset = preset if preset.refiner else PRESETS["balanced"]
    refiner = settings.refiner or preset.refiner
    return refiner, preset.learned if refiner == "learned" else preset.classical


def _stages(osa: OsaSettings, passes: Passes) -> list[Stage]:
    def prepare(frames: Iterator[Frame], workers: Workers) -> Iterator[Frame]:
        pairs = with_grids(frames, max(osa.border, BORDER if passes else 0))
        return workers.in_order(lambda pair: first_estimate(laid_out(*pair)), pairs, workers.lead)

    stages = [Stage("prepare", 0, prepare)]
    for index in range(osa.iterations):
        run: Any = partial(iterate, settings=osa, index=index)
        stages.append(Stage(f"OSA {index + 1}", step_radius(osa, index), run))
    for index, settings in enumerate(passes):
        if isinstance(settings, LearnedSettings):
            kind, run = "network", partial(refine_learned, settings=settings)
        else:
            kind, run = settings.estimator, partial(refine, settings=settings)
        stages.append(Stage(f"refinement {index + 1} ({kind})", settings.radius, run))
    return stages


def _overridden(osa: OsaSettings, settings: Settings) -> OsaSettings:
    given: dict[str, Any] = {"order": settings.order, "patch": settings.patch}
    # A preset stops OSA early for its refinement's sake. Without that, OSA goes as far as `paper`.
    is_alone = settings.refine is False and settings.preset != "paper"
    if count := settings.iterations or (PRESETS["paper"].osa.iterations if is_alone else 0):
        given["windows"] = grown(osa.windows, count, in_time=True)
        given["still_windows"] = grown(osa.still_windows, count, in_time=False)
        if osa.chroma_windows:
            given["chroma_windows"] = grown(osa.chroma_windows, count, in_time=True)
    return replace(osa, **{name: value for name, value in given.items() if value is not None})
