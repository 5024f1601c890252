"""`vdenoise INPUT`."""

from typing import Annotated

from videodenoise.cli import options
from videodenoise.cli.options import option, with_shared_options
from videodenoise.cli.process import importing
from videodenoise.cli.progress import Display
from videodenoise.cli.summary import JobDisplay, job_summary, plan_lines
from videodenoise.cli.terminal import show
from videodenoise.jobs.spec import Job
from videodenoise.media.options import Encoding, Trim
from videodenoise.settings import Settings


@with_shared_options
def denoise(
    source: options.Input,
    *,
    output: Annotated[
        str | None,
        option(
            "--output -o",
            "OUTPUT",
            "Default: NAME.denoised.EXT beside the input. Y4M, PNG and TIFF are lossless, "
            "and - is YUV4MPEG2 on standard output.",
        ),
    ] = None,
    trim: Trim,
    encoding: Encoding,
    grain_table: Annotated[
        str | None,
        option(
            "--grain-table",
            "FILE",
            "Write what was removed as a film grain table, with which AV1 gives it back.",
            "Encoding",
        ),
    ] = None,
    reference: options.Reference = None,
    report: options.ReportFile = None,
    settings: Settings,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dry_run: options.DryRun = False,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Denoise a video. The noise is measured, and the rest of the file is kept as it is.

    Examples:
        vdenoise clip.mp4                              writes clip.denoised.mp4
        vdenoise tape.mov -o clean.mkv --preset best --lossless
        vdenoise clip.mp4 --start 1:30 --duration 10 --strength 1.3
        vdenoise clip.mp4 --preset paper --order 1 --patch 5
        vdenoise film.mkv -o clean.y4m --depth 10 --grain-table film.tbl
        vdenoise noisy.y4m --reference clean.y4m --report report.html
        ffmpeg -i clip.mp4 -f yuv4mpegpipe - | vdenoise - -o - | x264 --demuxer y4m -o out.mkv -
    """
    with importing():
        from videodenoise.engine.stream import plan
        from videodenoise.jobs.run import dry_run as check_job
        from videodenoise.jobs.run import run_job

        plan(settings)  # loads the method
    job = Job(source, output, settings, reference, report, trim, encoding, overwrite, grain_table)
    if dry_run:
        for line in plan_lines(check_job(job, workers=workers, scheduler=scheduler), job):
            show(line)
        return
    with Display(quiet) as display:
        listener = JobDisplay(display, "Denoising")
        outcome = run_job(job, listener, workers=workers, scheduler=scheduler)
    display.note(*job_summary(outcome, job))
