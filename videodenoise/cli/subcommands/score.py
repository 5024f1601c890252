"""`vdenoise score`."""

import math
from typing import Annotated

from videodenoise.cli import options
from videodenoise.cli.options import argument, with_shared_options
from videodenoise.cli.progress import Display
from videodenoise.cli.terminal import count_text, show
from videodenoise.media.options import Trim


@with_shared_options
def score(
    result: Annotated[str, argument("RESULT", "The clip to judge.")],
    clean: Annotated[str, argument("CLEAN", "Its reference, of the same size and length.")],
    *,
    report: options.ReportFile = None,
    trim: Trim,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Print the mean PSNR and SSIM of any clip against its reference.

    Examples:
        vdenoise score clip.denoised.mp4 clean.mkv
        vdenoise score result.y4m clean.y4m --report frames.csv
    """
    from videodenoise.commands.score import score_files
    from videodenoise.quality.scores import mean_scores

    with Display(quiet) as display:
        scores = score_files(
            result, clean, trim=trim, report=report, overwrite=overwrite, track=display.track
        )
    means = mean_scores(scores)
    planes = [f"{p.upper()} {means[f'psnr_{p}']:.2f}" for p in "uvrgb" if f"psnr_{p}" in means]
    show(f"PSNR {means['psnr']:.2f} dB" + (f" on luma ({', '.join(planes)})" if planes else ""))
    show(f"SSIM {means['ssim']:.4f}")
    if means["psnr"] == math.inf:
        show(f"The luma of {count_text(len(scores), 'frame')} is identical.")
    elif len(scores) > 1:
        worst = min(scores, key=lambda frame: frame.psnr or 0)
        show(
            f"Means over {count_text(len(scores), 'frame')}; "
            f"the lowest PSNR is {worst.psnr:.2f} dB, at frame {worst.frame}."
        )
    if report:
        display.note(f"Wrote {report}")
