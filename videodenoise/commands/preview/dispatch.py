"""Choosing between a picture and a clip by the output's name."""

from pathlib import Path

from videodenoise.commands.preview.request import Preview, Request
from videodenoise.engine.stream import plan
from videodenoise.errors import UsageError
from videodenoise.media.names import PIPE, Pattern, picture_kind
from videodenoise.progress import Track, untracked
from videodenoise.report.preview_mark import is_default_preview
from videodenoise.settings import Settings


def make_preview(
    name: str,
    output: str | None,
    settings: Settings,
    request: Request,
    overwrite: bool = False,
    track: Track = untracked,
) -> Preview:
    if plan(settings).needs_reference:
        raise UsageError("an oracle needs a reference, which preview lacks; use vdenoise compare")
    if request.mark and not settings.repairs:
        raise UsageError("--mark outlines repaired pixels; add a repair such as --dust")
    if output is None:
        output = _default_output(name)
        overwrite = overwrite or is_default_preview(Path(output))
    kind = picture_kind(Path(output))
    if kind == "png":
        from videodenoise.commands.preview.picture import preview_picture

        if request.duration is not None:
            raise UsageError("--duration is for a split-screen clip; add an output: -o split.mp4")
        return preview_picture(name, Path(output), settings, request, overwrite, track)
    if kind:
        raise UsageError(f"{output}: a preview is a .png picture or a video; change the extension")
    if request.strengths or request.crop or request.only or request.zoom:
        raise UsageError(
            f"{output}: --strengths, --crop, --zoom and --only are for a picture; use a .png"
        )
    from videodenoise.commands.preview.split import preview_clip

    return preview_clip(name, output, settings, request, overwrite, track)


def _default_output(name: str) -> str:
    """NAME.preview.png beside the input, and never among a sequence's pictures."""
    path = Path(name)
    if name == PIPE:
        return "preview.png"
    if not path.exists() and Pattern.of(path):
        path = path.parent
    if path.is_dir():
        return f"{path if path.name not in ('', '..') else path.resolve()}.preview.png"
    return str(path.with_name(f"{path.stem}.preview.png"))
