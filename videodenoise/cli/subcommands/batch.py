"""`vdenoise batch`."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from videodenoise.cli import options
from videodenoise.cli.options import argument, option, with_shared_options
from videodenoise.cli.terminal import count_text, print_stderr, screen_width, show
from videodenoise.jobs.spec import Job
from videodenoise.media.options import Encoding, Trim
from videodenoise.settings import Settings

if TYPE_CHECKING:
    from videodenoise.jobs.batch.entries import Entry


@with_shared_options
def batch(
    paths: Annotated[
        list[str], argument("PATH...", "Files, folders, and patterns such as 'tapes/**/*.avi'.")
    ],
    *,
    output: Annotated[str, option("--output -o", "FOLDER", "Where the tree is mirrored.")],
    sequences: Annotated[
        bool, option("--sequences", None, "Take numbered pictures as the frames of a clip.")
    ] = False,
    report: Annotated[
        str | None, option("--report", "FILE", "Also write the table as .csv or .json.")
    ] = None,
    trim: Trim,
    encoding: Encoding,
    grain_table: Annotated[
        bool,
        option(
            "--grain-table", None, "Write an AV1 film grain table for each: OUTPUT.tbl.", "Encoding"
        ),
    ] = False,
    settings: Settings,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dry_run: options.DryRun = False,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> int:
    """Denoise many files. What is done is skipped, and a bad file does not stop the rest.

    Examples:
        vdenoise batch tapes -o restored               run it again to carry on
        vdenoise batch tapes -o restored --dry-run
        vdenoise batch scans -o restored --sequences   each folder of frames is a clip
        vdenoise batch 'tapes/**/*.avi' -o restored --lossless --report table.csv
        vdenoise batch /archive -o /restored --scheduler tcp://HOST:8786
    """
    from videodenoise.cli.batch_progress import BatchDisplay
    from videodenoise.cli.batch_table import table_lines
    from videodenoise.engine.stream import plan
    from videodenoise.jobs.batch.entries import plan_batch, run_batch
    from videodenoise.jobs.batch.inputs import find_inputs
    from videodenoise.jobs.batch.sequences import as_clips, find_sequences, separate_frames_warning
    from videodenoise.jobs.batch.table import check_table, write_table
    from videodenoise.jobs.cluster.client import choose_cluster

    folder, cluster = Path(output), choose_cluster(workers, scheduler)
    plan(settings)  # wrong usage is said once, and not of every file
    ending = ".tbl" if grain_table else None
    template = Job(
        "", None, settings, trim=trim, encoding=encoding, overwrite=overwrite, grain_table=ending
    )
    inputs = find_inputs(paths, folder)
    if report is not None:
        files = [found.path for found in inputs.found]
        check_table(Path(report), folder, overwrite=overwrite, inputs=files)
    with BatchDisplay(quiet) as display:
        display.note(f"Looking at {count_text(len(inputs.found), 'file')}")
        numbered = find_sequences(inputs.found)
        if numbered and not sequences:
            print_stderr(f"warning: {separate_frames_warning(numbered)}")
        clips = as_clips(inputs.found, numbered) if sequences else inputs.found
        entries = plan_batch(clips, folder, template)
        if not dry_run:
            display.expect(entries)
            with cluster or nullcontext():
                entries = run_batch(entries, folder, template, cluster, display)
    if report is not None:
        write_table(Path(report), entries)
    if dry_run or not quiet:
        for line in table_lines(entries, screen_width()):
            show(line)
    if not quiet:
        print_stderr(_totals(entries, inputs.passed_over))
    return int(any(entry.status == "failed" for entry in entries))


def _totals(entries: Sequence["Entry"], passed_over: int) -> str:
    counts = Counter(entry.status for entry in entries)
    text = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    if passed_over:
        text += f"; {count_text(passed_over, 'other file')} left alone"
    return text
