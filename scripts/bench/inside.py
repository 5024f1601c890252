"""Where our own time goes: stage by stage, and instruction by instruction."""

import re
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

from bench import clips, table
from videodenoise.engine import stream
from videodenoise.frame import Frame, Layout
from videodenoise.methods.interface import Stage
from videodenoise.methods.osa.presets import PRESETS
from videodenoise.settings import Settings


def stage_seconds(clip: clips.Clip, settings: Settings) -> dict[str, float]:
    """The time of each stage on one thread. A stage's clock includes those before it."""
    clocks: Counter[str] = Counter()

    def timed(name: str, frames: Iterator[Frame]) -> Iterator[Frame]:
        while True:
            start = time.perf_counter()
            frame = next(frames, None)
            clocks[name] += time.perf_counter() - start  # type: ignore[assignment]
            if frame is None:
                return
            yield frame

    def watched(stage: Stage) -> Stage:
        return replace(stage, run=lambda frames, pool: timed(stage.name, stage.run(frames, pool)))

    def denoise(frames: int | None) -> float:
        start, planes = time.perf_counter(), zip(*(own[:frames] for own in clip), strict=True)
        for _ in stream.denoise_planes(planes, Layout("yuv"), replace(settings, threads=1)):
            pass
        return time.perf_counter() - start

    denoise(2)
    plan = stream.plan(settings)
    stages = [Stage("noise", 0, lambda frames, _: frames), *plan.stages]
    with patch.object(stream, "plan", lambda _: replace(plan, stages=list(map(watched, stages)))):
        whole = denoise(None)
    totals = {stage.name: clocks[stage.name] for stage in stages} | {"finish": whole}
    before = [0.0, *totals.values()]
    return {name: total - before[k] for k, (name, total) in enumerate(totals.items())}


def print_stages(clip: clips.Clip, presets: list[str]) -> None:
    samples, frames = sum(plane.size for plane in clip), len(clip[0])
    table.header("Preset", "ns a pixel", "OSA, ns a pixel and offset", "Share of the time")
    for preset in presets:
        seconds, osa = stage_seconds(clip, Settings(preset=preset)), PRESETS[preset].osa
        pairs = 0
        for k, plane in enumerate(clip):
            for radius in (osa.chroma_windows if k else ()) or osa.windows:
                spans = (
                    min(t, radius.time) + min(frames - 1 - t, radius.time) for t in range(frames)
                )
                pairs += plane[0].size * radius.side**2 * (sum(spans) + frames)
        total = sum(seconds.values())
        in_osa = sum(value for name, value in seconds.items() if name.startswith("OSA"))
        shares = ", ".join(f"{name} {value / total:.0%}" for name, value in seconds.items())
        table.row(preset, round(total / samples * 1e9), in_osa / pairs * 1e9, shares)


def print_vector_widths() -> None:
    """Count each kernel's floating-point arithmetic by register width. Needs an empty cache."""
    import numba
    import numpy as np

    from videodenoise.methods.osa.kernel import iterate_band
    from videodenoise.refine import bayes, match, wiener

    kernels = {
        "OSA": iterate_band,
        "Block search": match.find_groups,
        "Wiener": wiener.filter_groups,
        "Bayes": bayes.filter_groups,
    }

    def compile_only(kernel: numba.core.dispatcher.Dispatcher, *arguments: object) -> None:
        kernel.compile(tuple(map(numba.typeof, arguments)))

    # Nothing compiled is run, so the code may be for another processor.
    with (
        patch("videodenoise.compute.grid._mirror"),
        patch(
            "videodenoise.methods.osa.step.iterate_band", lambda *a: compile_only(iterate_band, *a)
        ),
        patch(
            "videodenoise.refine.stage.find_groups",
            lambda *a: compile_only(match.find_groups, *a),
        ),
        patch.dict(
            "videodenoise.refine.stage._FILTERS",
            wiener=lambda *a: compile_only(wiener.filter_groups, *a),
            bayes=lambda *a: compile_only(bayes.filter_groups, *a),
        ),
        np.errstate(all="ignore"),
    ):
        frames = [(np.zeros((8, 8), np.float32),)]
        list(stream.denoise_planes(frames, Layout(), Settings("best", sigma=1, threads=1)))
    table.header("Kernel", "512-bit", "256-bit", "128-bit", "Scalar")
    for name, kernel in kernels.items():
        assembly = "".join(kernel.inspect_asm().values())
        found = re.findall(r"v(?:f\w+|add|sub|mul|div)([ps])[sd]\s.*%([xyz])mm\d+.*\n", assembly)
        counts = Counter(width if packed == "p" else "scalar" for packed, width in found)
        table.row(name, *(counts[width] for width in ("z", "y", "x", "scalar")))
