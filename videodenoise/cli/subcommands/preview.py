"""`vdenoise preview`."""

from typing import Annotated

from videodenoise.cli import options
from videodenoise.cli.options import numbers, option, with_shared_options
from videodenoise.cli.progress import Display
from videodenoise.cli.summary import indented, result_rows
from videodenoise.cli.terminal import count_text, duration_text
from videodenoise.errors import UsageError
from videodenoise.settings import Settings

_VIEW = "What to show"


@with_shared_options
def preview(
    source: options.Input,
    *,
    output: Annotated[
        str | None,
        option(
            "--output -o",
            "FILE",
            "A .png picture, or a video such as .mp4 for a split-screen clip. "
            "Default: NAME.preview.png beside the input.",
        ),
    ] = None,
    at: Annotated[
        str | None,
        option("--at --start", "T", "90, 1:30 or 00:01:30.5. Default: the middle.", _VIEW),
    ] = None,
    frame: Annotated[
        int | None, option("--frame", "N", "Or this frame, counted from 0.", _VIEW)
    ] = None,
    strengths: Annotated[
        str | None, option("--strengths", "X,Y", "Several strengths side by side.", _VIEW)
    ] = None,
    crop: Annotated[
        str | None, option("--crop", "X,Y", "Centre the first crop on this pixel.", _VIEW)
    ] = None,
    zoom: Annotated[
        int | None, option("--zoom", "N", "Enlarge the crops N times, without smoothing.", _VIEW)
    ] = None,
    lift: Annotated[
        float | None,
        option(
            "--lift",
            "STOPS",
            "Brighten the shadows, in the view alone. Default: as a dark picture needs.",
            _VIEW,
        ),
    ] = None,
    only: Annotated[
        str | None,
        option("--only", "VIEW", "Just before, after or removed, at full size.", _VIEW),
    ] = None,
    duration: Annotated[
        str | None, option("--duration", "T", "Of a split-screen clip. Default: 3.", _VIEW)
    ] = None,
    mark: Annotated[
        bool, option("--mark", None, "Outline the pixels that a repair replaced.", _VIEW)
    ] = False,
    settings: Settings,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Show one frame before and after, exactly as the full job gives it, and estimate its time.

    Examples:
        vdenoise preview clip.mp4 --at 1:30            writes clip.preview.png
        vdenoise preview clip.mp4 --at 1:30 --strengths 0.7,1,1.4 -o strengths.png
        vdenoise preview night.mp4 --lift 3 --zoom 4 --crop 640,360
        vdenoise preview clip.mp4 --at 1:30 --duration 2 -o split.mp4
    """
    from videodenoise.commands.preview.dispatch import make_preview
    from videodenoise.commands.preview.request import Request
    from videodenoise.report.lift import lift_text

    centre = numbers("--crop", crop, int)
    if centre and len(centre) != 2:
        raise UsageError(f"--crop cannot be {crop!r}; give a pixel as X,Y, such as 640,360")
    request = Request(
        at=at,
        frame=frame,
        strengths=numbers("--strengths", strengths, float),
        crop=(centre[0], centre[1]) if centre else None,
        only=only,
        duration=duration,
        mark=mark,
        lift=lift,
        zoom=zoom,
    )
    with Display(quiet) as display:
        result = make_preview(source, output, settings, request, overwrite, display.track)
    rows = result_rows(result, settings)
    if result.lift:
        why = ", as it is dark (--lift 0 shows it as it is)" if lift is None else ""
        rows.append(("View", f"shadows {lift_text(result.lift)}{why}"))
    if result.seconds_per_frame is not None:
        rate = f"{1 / result.seconds_per_frame:.3g} fps"
        if result.frames:
            whole = duration_text(result.frames * result.seconds_per_frame)
            rate = f"about {whole} for {count_text(result.frames, 'frame')}, at {rate}"
        rows.append(("Full job", rate))
    display.note(f"Previewed {result.title}", *indented([*rows, ("Output", result.output)]))
