"""How close each frame is to its clean reference."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from statistics import fmean

import numpy as np

from videodenoise.frame import Layout, Plane, Planes
from videodenoise.quality.metrics import plane_psnr, plane_ssim

# BT.601, as the denoising literature uses for RGB pictures.
_LUMA_WEIGHTS = (0.299, 0.587, 0.114)
_HEADINGS = {"osa_psnr": "OSA's PSNR", "psnr": "PSNR", "ssim": "SSIM"}
_HEADINGS |= {f"psnr_{plane}": f"PSNR {plane.upper()}" for plane in "uvrgb"}


@dataclass(frozen=True, slots=True)
class FrameScore:
    """One frame against the reference. A figure that does not apply is None.

    `psnr` and `ssim` are the result's, on luma, and a name with `noisy` is the input's. PSNR is in
    dB, and infinite where the frame equals the reference.
    """

    frame: int  # from 0, in the output
    psnr_noisy: float | None = None
    psnr: float | None = None
    ssim_noisy: float | None = None
    ssim: float | None = None
    psnr_noisy_u: float | None = None
    psnr_u: float | None = None
    psnr_noisy_v: float | None = None
    psnr_v: float | None = None
    psnr_noisy_r: float | None = None
    psnr_r: float | None = None
    psnr_noisy_g: float | None = None
    psnr_g: float | None = None
    psnr_noisy_b: float | None = None
    psnr_b: float | None = None
    sigma: float | None = None  # of the luma noise, on a 0-255 scale
    time: float | None = None  # seconds
    repaired: float | None = None  # the fraction of the pixels replaced as dust or as hot pixels
    gain: float | None = None  # by which steadying the light multiplied the mean of luma
    osa_psnr: float | None = None  # of OSA's estimate, before any refinement

    def row(self) -> dict[str, float]:
        """The figures that apply, by name. `FrameScore(**row)` gives the score back."""
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: value for name, value in values if value is not None}


def score_frame(
    frame: int,
    result: Planes,
    clean: Planes,
    layout: Layout,
    *,
    noisy: Planes | None = None,
    osa: Planes | None = None,
    sigma: float | None = None,
    time: float | None = None,
) -> FrameScore:
    """Compare stored planes, all in one layout, with the reference's. Alpha is left out."""
    truth = luma(clean, layout)
    figures: dict[str, float] = {}
    for suffix, planes in (("", result), ("_noisy", noisy)):
        if planes is None:
            continue
        picture = luma(planes, layout)
        figures[f"psnr{suffix}"] = plane_psnr(picture, truth, layout.peak)
        figures[f"ssim{suffix}"] = plane_ssim(picture, truth, layout.peak)
        for index, name in enumerate("" if layout.colour == "grey" else layout.colour):
            if name != "y":
                score = plane_psnr(planes[index], clean[index], layout.peak)
                figures[f"psnr{suffix}_{name}"] = score
    if osa:
        figures["osa_psnr"] = plane_psnr(luma(osa, layout), truth, layout.peak)
    return FrameScore(frame, sigma=sigma, time=time, **figures)


def luma(planes: Planes, layout: Layout) -> Plane:
    if layout.colour != "rgb":
        return planes[0]
    red, green, blue = (np.float32(w) * p for w, p in zip(_LUMA_WEIGHTS, planes, strict=False))
    return red + green + blue


def mean_scores(scores: Sequence[FrameScore]) -> dict[str, float]:
    """The mean over the frames of each figure that they have, by name."""
    names = (field.name for field in fields(FrameScore) if field.name not in ("frame", "time"))
    means = {name: _mean(getattr(score, name) for score in scores) for name in names}
    return {name: mean for name, mean in means.items() if mean is not None}


def _mean(values: Iterable[float | None]) -> float | None:
    """One black frame that matches exactly must not make a whole clip's PSNR infinite."""
    known = [value for value in values if value is not None]
    if not known:
        return None
    return fmean([value for value in known if value != math.inf] or known)


def repairs_text(scores: Sequence[FrameScore]) -> str:
    """Such as "0.31% of the pixels replaced; gain 0.952 to 1.040". Empty without repairs."""
    parts = []
    if fractions := [score.repaired for score in scores if score.repaired is not None]:
        parts.append(f"{100 * fmean(fractions):.2g}% of the pixels replaced")
    if gains := [score.gain for score in scores if score.gain is not None]:
        parts.append(f"gain {' to '.join(dict.fromkeys(f'{f(gains):.3f}' for f in (min, max)))}")
    return "; ".join(parts)


def score_table(
    runs: Sequence[tuple[str, Sequence[FrameScore]]], *, with_osa: bool = False
) -> list[list[str]]:
    """Rows of text: a header, the input's means where they are known, and each run's."""
    means = [(label, mean_scores(scores)) for label, scores in runs]
    noisy = {n.replace("_noisy", ""): v for n, v in means[0][1].items() if "_noisy" in n}
    if noisy:
        means.insert(0, ("input", noisy))
    names = [name for name in _HEADINGS if any(name in figures for _, figures in means)]
    names = [name for name in names if with_osa or name != "osa_psnr"]

    def cell(figures: dict[str, float], name: str) -> str:
        return f"{figures[name]:.{4 if name == 'ssim' else 2}f}" if name in figures else ""

    rows = [[label, *(cell(figures, name) for name in names)] for label, figures in means]
    return [["", *(_HEADINGS[name] for name in names)], *rows]
