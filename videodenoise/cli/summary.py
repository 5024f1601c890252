"""What is said while a job runs, and when it has finished."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from videodenoise.cli.progress import Display
from videodenoise.cli.terminal import columns, count_text, duration_text
from videodenoise.jobs.spec import Job, Listener, Outcome, Start
from videodenoise.settings import Settings

if TYPE_CHECKING:
    from videodenoise.commands.preview.request import Preview
    from videodenoise.noise.grain.table import GrainEntry
    from videodenoise.profile import NoiseProfile
    from videodenoise.quality.scores import FrameScore


class JobDisplay(Listener):
    """Shows a job's progress, and each frame's PSNR where there is a reference."""

    def __init__(self, display: Display, label: str) -> None:
        self._display, self._label = display, label
        self._done = 0

    def started(self, start: Start) -> None:
        self._display.note(
            f"{start.input}: {start.description}", f"Writing {start.output} ({start.codec})"
        )
        self._done = start.resumed
        self._display.begin(self._label, start.frames)

    def scored(self, score: "FrameScore") -> None:
        if score.psnr is not None and score.psnr_noisy is not None:
            self._display.note(f"frame {score.frame}: PSNR {_luma_text(score.row())}")
        self._done += 1
        self._display.update(self._done)

    def joining(self) -> None:
        self._display.begin("Joining the segments", None)


def result_rows(result: "Outcome | Preview", settings: Settings) -> list[tuple[str, str]]:
    from videodenoise.quality.scores import repairs_text
    from videodenoise.report.results import settings_text

    rows = {
        "Settings": settings_text(result.in_effect),
        "Noise": result.noise and noise_text(result.noise, settings, result.peak),
        "Repairs": repairs_text(result.scores),
    }
    return [(heading, text) for heading, text in rows.items() if text]


def job_summary(outcome: Outcome, job: Job) -> list[str]:
    from videodenoise.quality.scores import mean_scores

    rows = result_rows(outcome, job.settings)
    means = mean_scores(outcome.scores)
    if "psnr" in means:
        rows.append(("PSNR", _psnr_text(means)))
        rows.append(("SSIM", f"{means['ssim_noisy']:.4f} -> {means['ssim']:.4f}"))
    if job.report:
        rows.append(("Report", str(job.report)))
    if job.grain_table:
        rows.append(("Grain", f"{job.grain_table} ({_grain_text(outcome.grain)})"))
    if outcome.svt_av1_options:
        rows.append(("SVT-AV1", outcome.svt_av1_options))
    if outcome.input_bytes and outcome.output_bytes:
        rows.append(("Size", _size_text(outcome.input_bytes, outcome.output_bytes, job.trim.whole)))
    if outcome.size_limit_note:
        rows.append(("Quality", outcome.size_limit_note))
    return outcome_lines("Denoised", outcome, rows)


def plan_lines(start: Start, job: Job) -> list[str]:
    """What a job would do."""
    from videodenoise.jobs.memory import bytes_text
    from videodenoise.report.results import settings_text

    length = "" if start.frames is None else f"{count_text(start.frames, 'frame')} of "
    rows = [("Input", start.description), ("Settings", settings_text(start.in_effect))]
    files = {"Report": job.report, "Grain": job.grain_table}
    rows += [(role, str(name)) for role, name in files.items() if name]
    rows.append(("Memory", f"at most {bytes_text(start.peak_bytes)} in each process"))
    rows.append(("Output", f"{start.output} ({start.codec})"))
    return [f"Would denoise {length}{start.input}", *indented(rows)]


def outcome_lines(verb: str, outcome: Outcome, rows: list[tuple[str, str]]) -> list[str]:
    """A headline, the given rows, and what is known of the output."""
    rate = (outcome.frames - outcome.resumed) / max(outcome.seconds, 1e-9)
    headline = f"{verb} {count_text(outcome.frames, 'frame')} in {duration_text(outcome.seconds)}"
    rows = list(rows)
    if outcome.resumed:
        rows.append(("Resumed", f"{count_text(outcome.resumed, 'frame')} from an earlier run"))
    if outcome.missing:
        rows.append(("Missing", f"{count_text(outcome.missing, 'frame')} of the damaged input"))
    rows.append(("Output", f"{outcome.output} ({outcome.codec})"))
    return [f"{headline} ({rate:.{1 if rate >= 1 else 2}f} fps)", *indented(rows)]


def indented(rows: list[tuple[str, str]]) -> list[str]:
    return [f"  {line}" for line in columns(rows, left=2)]


def noise_text(noise: "NoiseProfile", settings: Settings, peak: float) -> str:
    from videodenoise.engine.sigma_units import in_native_units
    from videodenoise.frame import WHITE
    from videodenoise.noise.describe import sigma_text

    native = "" if peak == WHITE else f"; {in_native_units(noise.sigma, peak)}"
    if settings.sigma is not None:
        return f"sigma {settings.sigma:g}, as given{native}"
    origin = "measured" if settings.profile is None else "from the profile"
    origin += f" in {settings.noise_area}" if settings.noise_area else ""
    luma, *others = (sigma_text(plane.sigma) for plane in noise.planes)
    chroma = ", ".join(map(" ".join, zip("UV", others, strict=False)))
    return f"sigma {luma}{f' ({chroma})' if chroma else ''}, {origin}{native}"


def _size_text(before: int, after: int, is_whole: bool) -> str:
    from videodenoise.jobs.memory import bytes_text

    if not is_whole:
        return f"{bytes_text(after)}, from a part of the input's {bytes_text(before)}"
    return f"{bytes_text(before)} -> {bytes_text(after)} ({after / before:.0%})"


def _grain_text(scenes: Sequence["GrainEntry"]) -> str:
    sigmas = [scene.sigma for scene in scenes if scene.grain]
    if not sigmas:
        return "too little was removed to give any back"
    levels = " to ".join(dict.fromkeys(f"{limit(sigmas):.1f}" for limit in (min, max)))
    where = f" in {len(sigmas)} of {len(scenes)} scenes" if len(scenes) > 1 else ""
    return f"sigma {levels}{where}"


def _psnr_text(means: Mapping[str, float]) -> str:
    planes = ", ".join(
        f"{name.upper()} {means[f'psnr_noisy_{name}']:.2f} -> {means[f'psnr_{name}']:.2f}"
        for name in "uvrgb"
        if f"psnr_{name}" in means
    )
    return f"{_luma_text(means)} on luma ({planes})" if planes else _luma_text(means)


def _luma_text(figures: Mapping[str, float]) -> str:
    osa = f"{figures['osa_psnr']:.2f} (OSA) -> " if "osa_psnr" in figures else ""
    return f"{figures['psnr_noisy']:.2f} -> {osa}{figures['psnr']:.2f} dB"
