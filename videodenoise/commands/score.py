"""Scoring any file against its reference."""

from contextlib import closing

from videodenoise.media.options import WHOLE, Trim
from videodenoise.media.read.opening import open_source
from videodenoise.media.read.reference.reader import Reference
from videodenoise.progress import Track, tracked, untracked
from videodenoise.quality.scores import FrameScore, score_frame
from videodenoise.report.formats import claim_report, write_report
from videodenoise.report.results import Report, Run


def score_files(
    result: str,
    clean: str,
    *,
    trim: Trim = WHOLE,
    report: str | None = None,
    overwrite: bool = False,
    track: Track = untracked,
) -> list[FrameScore]:
    with open_source(result) as source, Reference(clean, source, trim) as reference:
        clip, inputs = source.clip, [*source.files, *reference.source.files]
        path = claim_report(report, has_reference=True, overwrite=overwrite, others=inputs)
        with closing(reference.paired(source.pictures(trim))) as pairs:
            scores = [
                score_frame(index, it.planes, truth, clip.layout, time=clip.seconds(it.pts))
                for index, (it, truth) in enumerate(
                    tracked(pairs, track, "Scoring", clip.frames_in(trim))
                )
            ]
    if path:
        write_report(path, Report(source.name, [Run("result", scores)], reference.source.name))
    return scores
