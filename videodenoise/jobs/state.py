"""A job's finished segments, and what ties them to its input and its settings."""

import hashlib
import json
import math
import shutil
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from videodenoise import __version__
from videodenoise.atomic_write import write_whole
from videodenoise.jobs.fingerprint import fingerprint
from videodenoise.jobs.pipeline import Pipeline
from videodenoise.jobs.segment import (
    STATE_VERSION,
    SUFFIX,
    UNFINISHED_SUFFIX,
    Segment,
    segment_path,
    state_read_errors,
)
from videodenoise.settings import changed

_STATE_FILE = "job.json"
_GRAIN = " with grain"
_RGB_GRAIN = " with grain in RGB"
_CAUSE_BY_KEY = {
    "input": "the input has changed",
    "reference": "the reference has changed",
    "settings": "the settings differ",
    "cut": "another part of the input is asked for",
    "encoding": "the encoding or --grain-table differs",
}


@dataclass(frozen=True)
class Gap:
    """Frames that no segment holds yet. None is the job's start, or its end."""

    start: int | None
    end: int | None


@dataclass(frozen=True)
class Store:
    """The folder of one job's segments. There is one for each input and settings."""

    folder: Path  # named by the job's digest

    def read(self, start: int | None, *, verify: bool = True) -> Segment | None:
        return Segment.read(segment_path(self.folder, start), verify=verify)

    def parts(self, header: int) -> tuple[list[Segment | Gap], int]:
        """The whole job in order, and the number of unusable segments that were removed."""
        found, unusable = [], 0
        for path in self.folder.glob(f"*{SUFFIX}"):
            segment = Segment.read(path)
            if segment is not None and segment.header == header:
                found.append(segment)
            else:
                path.unlink()
                unusable += 1
        parts: list[Segment | Gap] = []
        reached: int | None = None
        for segment in sorted(found, key=lambda s: -math.inf if s.start is None else s.start):
            if reached is not None and (segment.start is None or segment.start < reached):
                continue  # it overlaps the last: two runs cut the job differently
            if segment.start != reached:
                parts.append(Gap(reached, segment.start))
            parts.append(segment)
            if segment.end is None:
                return parts, unusable
            reached = segment.end
        return [*parts, Gap(reached, None)], unusable

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def open_store(pipeline: Pipeline, workspace: Path) -> Store:
    """This job's store in the workspace. A warning says why any other there is not used."""
    is_chosen = pipeline.chosen_crf is not None and not _has_fixed_crf_segments(pipeline, workspace)
    if pipeline.chosen_crf is None and pipeline.asked_codec != pipeline.target.codec:
        # Up to release 0.3.0 a crf was chosen even where x265-params or its like set the rate.
        is_chosen = _folder(pipeline, workspace, chosen_crf=True).exists()
    identity = _identity(pipeline, chosen_crf=is_chosen)
    in_420 = identity | {"encoding": identity["encoding"].replace(_RGB_GRAIN, _GRAIN)}
    if pipeline.grain_table and in_420 != identity and (workspace / _digest(in_420)).exists():
        identity = in_420
        pipeline.grain_table.use_420()
        pipeline.warn(f"{pipeline.job.grain_table}: it describes 4:2:0, as when this job began")
    store = Store(workspace / _digest(identity))
    for other in workspace.iterdir():
        if other.is_dir() and other != store.folder:
            _set_aside(pipeline, other, identity, quietly=store.folder.exists())
    store.folder.mkdir(exist_ok=True)
    for path in store.folder.glob(f"*{UNFINISHED_SUFFIX}"):
        path.unlink(missing_ok=True)
    first_release = _read_state(store.folder).get("release", release())
    if first_release != release() and any(store.folder.glob(f"*{SUFFIX}")):
        pipeline.warn(
            f"{pipeline.target.name}: the finished segments are from {first_release}, and may "
            f"look a little different from the rest; to start over, delete {workspace}"
        )
    state: dict[str, object] = {"version": STATE_VERSION, "release": first_release, **identity}
    if is_chosen or pipeline.chosen_crf is None:  # an old job's state stays known as such
        state |= {"crf": pipeline.chosen_crf, "picture_crf": pipeline.picture_crf}
    write_whole(store.folder / _STATE_FILE, json.dumps(state, indent=1).encode())
    return store


def stored_crf(pipeline: Pipeline, workspace: Path) -> tuple[float, float | None] | None:
    """What `default_crf` gave the run that began this job, if it left the choice to us too."""
    if not has_segments(workspace):
        return None
    if _has_fixed_crf_segments(pipeline, workspace) and (codec := pipeline.codec_without_crf):
        return None if codec.crf is None else (codec.crf, None)
    state = _read_state(_folder(pipeline, workspace, chosen_crf=True))
    crfs = map(state.get, ("crf", "picture_crf"))
    crf, picture_crf = (value if isinstance(value, int | float) else None for value in crfs)
    return None if crf is None else (crf, picture_crf)


def _has_fixed_crf_segments(pipeline: Pipeline, workspace: Path) -> bool:
    """Up to release 0.2.0 the default was one crf for each codec, and the state had no "crf"."""
    folder = _folder(pipeline, workspace, chosen_crf=False)
    return "crf" not in _read_state(folder) and any(folder.glob(f"*{SUFFIX}"))


def has_segments(workspace: Path) -> bool:
    return any(workspace.glob(f"*/*{SUFFIX}"))


def _read_state(folder: Path) -> dict[str, object]:
    path = folder / _STATE_FILE
    with state_read_errors(path), suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _set_aside(pipeline: Pipeline, other: Path, identity: dict[str, str], quietly: bool) -> None:
    """A mistyped option must not cost a day's work: segments go only once the input has changed."""
    state = _read_state(other)
    differing = [key for key in _CAUSE_BY_KEY if state.get(key) != identity[key]]
    known = state.get("version") == STATE_VERSION
    cause = _CAUSE_BY_KEY[differing[0]] if known and differing else "their record cannot be read"
    if not quietly and any(other.glob(f"*{SUFFIX}")):
        pipeline.warn(
            f"{pipeline.target.name}: starting afresh, without an earlier run's segments: {cause}"
        )
    if known and "input" in differing:
        shutil.rmtree(other, ignore_errors=True)


def _folder(pipeline: Pipeline, workspace: Path, *, chosen_crf: bool) -> Path:
    return workspace / _digest(_identity(pipeline, chosen_crf=chosen_crf))


def _digest(identity: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]


def _identity(pipeline: Pipeline, *, chosen_crf: bool) -> dict[str, str]:
    """What the digest is taken of. Stored jobs depend on every letter, the keys' too."""
    job, reference, trim = pipeline.job, pipeline.reference, pipeline.job.trim
    mask = pipeline.steering.mask
    cut = f"Cut(start={trim.start!r}, duration={trim.duration!r}, frames={trim.frames})"
    encoding = f"{pipeline.asked_codec} {sorted(job.encoding.options.items())}"
    encoding += " with a chosen crf" * chosen_crf
    if pipeline.grain_table:  # only then do segments hold it
        encoding += _RGB_GRAIN if pipeline.grain_table.is_rgb else _GRAIN
    return {
        "input": fingerprint(pipeline.source.files),
        "reference": fingerprint(reference.source.files) if reference else "",
        "settings": (_stated(job.settings) or "{}") + (f" mask {mask.digest}" if mask else ""),
        "cut": cut + _stated(trim, "start", "duration", "frames"),
        "encoding": encoding + _stated(job.encoding, "codec", "crf", "lossless", "options"),
    }


def _stated(group: object, *besides: str) -> str:
    """Defaults are left out, so that a release with more options still knows the job."""
    stated = {}
    for option, value in changed(group):
        if option.in_digest and option.name not in besides:
            value = dict(sorted(value.items())) if option.type is dict else value
            # The command line gives 20.0 where a script may give 20.
            stated[option.name] = float(value) if isinstance(value, Real) else value
    return str(dict(sorted(stated.items()))) if stated else ""


def release() -> str:
    """Another release may denoise or decode a little differently, which would show at a join."""
    from importlib import metadata  # slow, and a short job never needs it

    return f"videodenoise {__version__}, av {metadata.version('av')}"
