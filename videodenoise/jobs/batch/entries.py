"""Many files into one folder: what each needs, and running those that are not yet done."""

import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Literal

from videodenoise.atomic_write import cause_of, check_destination
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.jobs.batch.inputs import Found
from videodenoise.jobs.cluster.client import Cluster
from videodenoise.jobs.cluster.connection import one_line
from videodenoise.jobs.pipeline import losses_warning
from videodenoise.jobs.run import run_on
from videodenoise.jobs.spec import Job, Listener
from videodenoise.jobs.steering import Steering, open_input
from videodenoise.media.names import is_footage
from videodenoise.media.write.encoding.depth import plan_at_depth
from videodenoise.media.write.outputs import default_output
from videodenoise.media.write.target import Target

Status = Literal["planned", "done", "skipped", "failed"]
# Each open file holds a thread and a muxer here, however large the cluster is.
_MAX_OPEN_FILES = 32


@dataclass(frozen=True)
class Entry:
    """One file of a batch, before its turn or after it."""

    input: str
    status: Status
    output: str | None = None
    frames: int | None = None  # an estimate until it is done
    missing: int | None = None
    seconds: float | None = None
    sigma: float | None = None
    note: str = ""  # the error, or the warnings


class BatchListener:
    """Callbacks for a batch's progress. With a cluster, they come on several threads."""

    def begin(self, entry: Entry) -> Listener:
        """A file's turn has come. Return the listener for its job."""
        return Listener()

    def end(self, entry: Entry) -> None:
        """It is done, or has failed."""


def plan_batch(inputs: Sequence[Found], folder: Path, template: Job) -> list[Entry]:
    """Open each input and settle its output. Nothing is written.

    `template` holds the options of every job; its input and output are not used. Its
    `grain_table` is the ending that makes a table's name of an output's.
    """
    if os.path.lexists(folder) and not folder.is_dir():
        raise UsageError(f"{folder}: this is a file, and a folder is needed; name another")
    taken = {os.path.realpath(found.path): "is one of the inputs" for found in inputs}
    places = Counter(_stem(found) for found in inputs if not found.fault)
    namesakes = cache(_namesakes)
    entries = []
    for found in inputs:
        try:
            if found.fault:
                raise DenoiseError(f"{found.path}: {found.fault}")
            shares_name = places[_stem(found)] > 1
            shares_name |= namesakes(found.path.parent)[found.path.stem.casefold()] > 1
            entries.append(_planned(found, folder, template, shares_name, taken))
        except Exception as error:
            entries.append(Entry(str(found.path), "failed", note=_cause(found.path, error)))
    return entries


def _stem(found: Found) -> Path:
    """Its place without the extension. A dot in a folder's name begins none."""
    return found.place if found.path.is_dir() else found.place.with_name(found.place.stem)


def _namesakes(folder: Path) -> Counter[str]:
    """Counted on the disk, so that an output's name does not depend on what else is asked for."""
    with suppress(OSError):
        return Counter(path.stem.casefold() for path in folder.iterdir() if is_footage(path))
    return Counter()


def _planned(
    found: Found, folder: Path, template: Job, shares_name: bool, taken: dict[str, str]
) -> Entry:
    if os.path.exists(found.path) and not (found.path.is_file() or found.path.is_dir()):
        raise DenoiseError(f"{found.path}: it is a pipe or a device; save it to a file first")
    place, encoding, trim = folder / found.place, template.encoding, template.trim
    with open_input(found.path, template.settings) as source:

        def output_at(stem: Path) -> Target:
            planner = partial(default_output, encoding=encoding, trim=trim, stem=stem)
            return plan_at_depth(planner, source, encoding)

        target = output_at(folder / _stem(found))
        if shares_name and target.path != place:  # tape.avi becomes tape.avi.mkv beside tape.mkv
            target = output_at(place)
        if clash := taken.get(real := os.path.realpath(target.name)):
            raise DenoiseError(f"its output {target.name} {clash}; choose another output folder")
        taken[real] = f"is also that of {found.path}"
        entry = Entry(source.name, "planned", target.name, source.clip.frames_in(trim))
        if template.overwrite or not target.exists():
            Steering(source, template.settings)  # refuses a rectangle or a mask that does not fit
            return replace(entry, note="; ".join(losses_warning(target)))
        note = "its output exists"
        if template.grain_table and not os.path.lexists(f"{target.name}{template.grain_table}"):
            note += " without a grain table"
        with suppress(OSError):
            if os.path.getmtime(target.name) < os.path.getmtime(found.path):
                note += ", but is older than the input; remove it to have it made again"
        return replace(entry, status="skipped", frames=None, note=note)


def run_batch(
    entries: Sequence[Entry],
    folder: Path,
    template: Job,
    cluster: Cluster | None,
    listener: BatchListener,
) -> list[Entry]:
    """Run the planned entries, past any that fails, and return them all as they ended."""
    planned = [entry for entry in entries if entry.status == "planned"]
    if not planned:
        return list(entries)
    made: list[Path] = []

    def run(entry: Entry) -> Entry:
        ended = _run(entry, template, cluster, listener.begin(entry), made)
        listener.end(ended)
        return ended

    try:
        _make_folder(folder, made)
        check_destination(folder / "trial", overwrite=True)
        ended = iter(_on_cluster(run, planned, cluster) if cluster else list(map(run, planned)))
    finally:
        for path in sorted(made, reverse=True):
            with suppress(OSError):
                path.rmdir()  # only if nothing came of it
    return [next(ended) if entry.status == "planned" else entry for entry in entries]


def _on_cluster(
    run: Callable[[Entry], Entry], entries: Sequence[Entry], cluster: Cluster
) -> list[Entry]:
    """One file more is open than there are workers, so that none waits while a file is joined."""
    cluster.concurrent_jobs = min(len(entries), max(2, cluster.size() + 1), _MAX_OPEN_FILES)
    pool = ThreadPoolExecutor(cluster.concurrent_jobs, thread_name_prefix="videodenoise-batch")
    try:
        return list(pool.map(run, entries))
    finally:
        cluster.stopping.set()
        pool.shutdown(cancel_futures=True)


def _run(
    entry: Entry, template: Job, cluster: Cluster | None, listener: Listener, made: list[Path]
) -> Entry:
    assert entry.output is not None
    began = time.perf_counter()
    try:
        _make_folder(Path(entry.output).parent, made)
        table = template.grain_table and f"{entry.output}{template.grain_table}"
        job = replace(template, input=entry.input, output=entry.output, grain_table=table)
        outcome = run_on(cluster, job, listener)
    except Exception as error:  # whatever one file does, the others get their turn
        note, seconds = _cause(Path(entry.input), error), time.perf_counter() - began
        return Entry(entry.input, "failed", seconds=seconds, note=note)
    sigma = outcome.noise.sigma if outcome.noise else None
    figures = outcome.frames, outcome.missing, outcome.seconds, sigma
    notes = filter(None, [*outcome.warnings, outcome.size_limit_note])
    return Entry(entry.input, "done", entry.output, *figures, "; ".join(notes))


def _make_folder(folder: Path, made: list[Path]) -> None:
    made += [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = cause_of(error)
        raise DenoiseError(f"{folder}: cannot be made ({cause}); choose another folder") from error


def _cause(path: Path, error: Exception) -> str:
    return " ".join([one_line(error).removeprefix(f"{path}: "), *getattr(error, "__notes__", ())])
