"""`vdenoise compare`."""

from typing import Annotated

from videodenoise.cli import options
from videodenoise.cli.options import comma_list, numbers, option, with_shared_options
from videodenoise.cli.progress import Display
from videodenoise.cli.terminal import columns, show
from videodenoise.media.options import Trim
from videodenoise.settings import Settings

_RUNS = "What to compare"


@with_shared_options
def compare(
    source: options.Input,
    *,
    methods: Annotated[
        str | None,
        option(
            "--methods",
            "A,B",
            "Methods, or all. Each may carry settings of its own, as in osa:patch=7:refine=off. "
            "Default: osa,nlm,bilateral.",
            _RUNS,
        ),
    ] = None,
    orders: Annotated[
        str | None, option("--orders", "0,1,2", "Orders, for each method that has one.", _RUNS)
    ] = None,
    presets: Annotated[str | None, option("--presets", "A,B", "Presets of OSA.", _RUNS)] = None,
    reference: options.Reference = None,
    report: options.ReportFile = None,
    trim: Trim,
    settings: Settings,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Run several methods, orders or presets on one input, and print PSNR, SSIM and time.

    A denoising option applies to every run that can take it. No video is written.

    Examples:
        vdenoise compare noisy.y4m --reference clean.y4m --methods osa,nlm,iskr --report all.html
        vdenoise compare noisy.y4m --reference clean.y4m --orders 0,1,2 --report curves.png
        vdenoise compare clip.mp4 --start 1:30 --frames 20 --presets fast,best --report look.html
    """
    from videodenoise.commands.compare import compare_file
    from videodenoise.commands.lineup import line_up
    from videodenoise.quality.scores import score_table

    contenders = line_up(
        settings,
        methods=comma_list("--methods", methods),
        orders=numbers("--orders", orders, int),
        presets=comma_list("--presets", presets),
    )
    with Display(quiet) as display:
        runs = compare_file(
            source,
            contenders,
            reference=reference,
            trim=trim,
            report=report,
            overwrite=overwrite,
            track=display.track,
        )
    table = score_table([(run.label, run.scores) for run in runs])
    times = [["time, s", "fps"], *[["", ""]] * (len(table) - 1 - len(runs))]
    times += [[f"{r.seconds:.2f}", f"{len(r.scores) / (r.seconds or 1):.2f}"] for r in runs]
    for line in columns([scores + time for scores, time in zip(table, times, strict=True)]):
        show(line)
    if reference is None:
        display.note("PSNR and SSIM need --reference CLEAN; --report FILE.html shows the pictures.")
    if report:
        display.note(f"Wrote {report}")
