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

from videodenoise.errors import UsageError
from videodenoise.frame import Frame
from videodenoise.methods.interface import Plan, Stage
from videodenoise.methods.osa.presets import PRESETS
from videodenoise.methods.osa.settings import OsaSettings, grown
from videodenoise.methods.osa.step import begin, iterate, step_radius
from videodenoise.refine.match import BORDER
from videodenoise.refine.settings import RefineSettings
from videodenoise.refine.stage import refine
from videodenoise.refine.working_frame import lay_out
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
    passes = preset.passes
    if settings.refine is not None:
        passes = (passes or PRESETS["balanced"].passes) if settings.refine else ()
    in_effect: dict[str, str | float | bool] = {
        "preset": settings.preset,
        "order": osa.order,
        "patch": str(osa.patch),
        "iterations": len(osa.windows),
        "refine": bool(passes),
    }
    return Plan(_stages(osa, passes), in_effect, adaptive=preset.adaptive)


def _stages(osa: OsaSettings, passes: tuple[RefineSettings, ...]) -> list[Stage]:
    def prepare(frames: Iterator[Frame], _: object) -> Iterator[Frame]:
        return begin(lay_out(frames, max(osa.border, BORDER if passes else 0)))

    stages = [Stage("prepare", 0, prepare)]
    for index in range(osa.iterations):
        run: Any = partial(iterate, settings=osa, index=index)
        stages.append(Stage(f"OSA {index + 1}", step_radius(osa, index), run))
    for index, settings in enumerate(passes):
        run = partial(refine, settings=settings)
        name = f"refinement {index + 1} ({settings.estimator})"
        stages.append(Stage(name, settings.radius, run))
    return stages


def _overridden(osa: OsaSettings, settings: Settings) -> OsaSettings:
    given: dict[str, Any] = {"order": settings.order, "patch": settings.patch}
    if count := settings.iterations:
        given["windows"] = grown(osa.windows, count, in_time=True)
        given["still_windows"] = grown(osa.still_windows, count, in_time=False)
        if osa.chroma_windows:
            given["chroma_windows"] = grown(osa.chroma_windows, count, in_time=True)
    return replace(osa, **{name: value for name, value in given.items() if value is not None})
