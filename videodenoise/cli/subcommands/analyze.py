"""`vdenoise analyze`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

from videodenoise.cli import options
from videodenoise.cli.options import option, settings_flag, with_shared_options
from videodenoise.cli.progress import Display
from videodenoise.cli.terminal import columns, count_text, show
from videodenoise.media.options import Trim

if TYPE_CHECKING:
    from videodenoise.profile import PlaneNoise

_LINE_WIDTH = 78
_BAR_WIDTH = 40


@with_shared_options
def analyze(
    source: options.Input,
    *,
    output: Annotated[
        str | None, option("--output -o", "FILE.json", "Save the profile, for --profile.")
    ] = None,
    plot: Annotated[
        str | None,
        option("--plot", "FILE.png", "Plot the noise by brightness, frequency, time and place."),
    ] = None,
    trim: Trim,
    noise_area: Annotated[str | None, settings_flag("noise_area")] = None,
    fields: Annotated[str | None, settings_flag("fields")] = None,
    threads: Annotated[int | None, settings_flag("threads")] = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Describe a clip's noise, plot it, and save it as a profile. A long clip is sampled.

    Examples:
        vdenoise analyze clip.mp4
        vdenoise analyze clip.mp4 --start 1:30 --duration 2 -o camera.json --plot camera.png
        vdenoise other.mp4 --profile camera.json
    """
    from videodenoise.commands import analyze as analysis
    from videodenoise.engine.sigma_units import in_native_units
    from videodenoise.frame import WHITE
    from videodenoise.noise.describe import describe, describe_bars

    with Display(quiet) as display:
        result = analysis.analyze(
            source,
            trim=trim,
            output=output,
            plot=plot,
            overwrite=overwrite,
            threads=threads,
            noise_area=noise_area,
            fields=fields and fields.lower(),
            track=display.track,
        )
    sigmas = [sigma for _, sigma in result.by_frame]
    where = f" in {noise_area}" if noise_area else ""
    show(f"{result.name}: {result.description}; {count_text(len(sigmas), 'frame')} measured{where}")
    show("")
    sentences = describe(result.profile, sigmas, result.used) + describe_bars(result.bars._asdict())
    if result.profile.sigma and result.peak != WHITE:
        sentences.insert(1, f"Sigma is {in_native_units(result.profile.sigma, result.peak)}.")
    for sentence in sentences + result.faults:
        for line in textwrap.wrap(sentence, _LINE_WIDTH, break_on_hyphens=False):
            show(line)
    if result.profile.sigma:
        for line in _charts(result.profile.planes[0]):
            show(line)
    display.note(*(f"Wrote {path}" for path in (output, plot) if path))


def _charts(noise: "PlaneNoise") -> list[str]:
    from videodenoise.noise.describe import power_by_frequency

    by_level = [(f"{level:.3g}", sigma) for level, sigma in noise.curve] or [("all", noise.sigma)]
    by_frequency = [(f"{cycles:.2f}", power) for cycles, power in power_by_frequency(noise)]
    return [
        *_bars("Luma sigma by brightness (0-255)", by_level),
        *_bars("Relative power by frequency (cycles per pixel; white noise is 1)", by_frequency),
    ]


def _bars(title: str, values: list[tuple[str, float]]) -> list[str]:
    largest = max(value for _, value in values) or 1
    labels = columns(
        [(label, f"{value:.{2 if largest >= 0.5 else 4}f}") for label, value in values], left=0
    )
    bars = ("#" * round(_BAR_WIDTH * value / largest) for _, value in values)
    return ["", title, *(f"  {a}  {b}".rstrip() for a, b in zip(labels, bars, strict=True))]
