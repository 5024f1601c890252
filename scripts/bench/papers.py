"""The papers' tables beside this project's figures, for docs/methods.md.

As in the papers, the noise is white and not clipped. A missed target or time limit is a failure.
"""

import itertools
import math
import time
from collections.abc import Iterable
from statistics import mean
from typing import Any

import numpy as np
from PIL import Image

import videodenoise as vd
from bench import clips
from bench.setup import SIGMA, Setup
from videodenoise.engine.stream import denoise_planes
from videodenoise.frame import Layout, Plane
from videodenoise.settings import Settings

SIGMAS = (15, 25, 50)
PICTURES = ("barbara", "lena", "boat", "house")

# Table I of the comparison of ISKR, non-local means and OSA: Lena at each sigma.
COMPARISON = {
    "iskr": (33.69, 31.70, 28.28),
    "nlm": (32.40, 29.59, 25.55),
    "osa": (33.71, 31.73, 28.46),
}
OSA_IN_COMPARISON = {"preset": "paper", "order": 0, "patch": 9}
# Table 4.2 of Salami's thesis, by method and picture, at each sigma.
THESIS = {
    "bilateral": {
        "barbara": (29.87, 25.15, 22.77),
        "lena": (30.68, 29.03, 25.53),
        "boat": (27.89, 25.43, 22.76),
        "house": (32.26, 30.49, 25.18),
    },
    "nlm": {
        "barbara": (31.63, 27.97, 24.13),
        "lena": (32.43, 30.12, 24.41),
        "boat": (29.73, 27.86, 23.15),
        "house": (33.17, 31.16, 26.97),
    },
    "iskr": {
        "barbara": (32.41, 29.93, 25.96),
        "lena": (33.54, 31.33, 27.94),
        "boat": (31.27, 29.38, 25.47),
        "house": (34.53, 32.51, 28.71),
    },
    "laplacian-skr": {
        "barbara": (32.72, 30.11, 26.18),
        "lena": (33.71, 31.53, 28.09),
        "boat": (31.52, 29.61, 25.71),
        "house": (34.65, 32.76, 28.99),
    },
}
# At sigma 25, the defaults may fall short of these published figures by at most the tolerance.
TARGETS = (
    ("iskr", "lena", 31.33),
    ("iskr", "boat", 29.38),
    ("laplacian-skr", "lena", 31.53),
    ("laplacian-skr", "house", 32.76),
    ("nlm", "lena", 29.59),
    ("bilateral", "lena", 29.03),
)
TOLERANCE = 0.2
# The Yaroslavsky paper's params settings, with `range-h` in sigmas. Its window is 21 throughout.
YAROSLAVSKY = {
    "yaroslavsky": {"range-h": math.sqrt(10)},
    "yaroslavsky-box": {"range-h": 0.2, "box": 7},
    "yaroslavsky-wavelet": {"range-h": 0.2, "threshold": 3.5},
    "yaroslavsky-curvelet": {"range-h": 0.2, "threshold": 3.0},
}
# That paper's seconds for a 512x512 picture.
PUBLISHED_SECONDS = dict(zip(("nlm", *YAROSLAVSKY), (60.0, 0.72, 0.63, 1.28, 1.75), strict=True))
MOST_TIMES_OSA = 20


class Bench:
    def __init__(self, setup: Setup) -> None:
        self.folder, self.seed = setup.options.images, setup.options.seed
        self.measured, self.table, self.failures = (
            setup.options.measured,
            setup.table,
            setup.failures,
        )
        for name in PICTURES:
            if not (self.folder / f"{name}.png").is_file():
                raise SystemExit(f"{self.folder} has no {name}.png; name Set12's with --images")

    def picture(self, name: str) -> Plane:
        if name == "cartoon":
            return cartoon()
        return np.asarray(Image.open(self.folder / f"{name}.png").convert("L"), np.float32)

    def noisy(self, clean: Plane, sigma: float) -> Plane:
        noise = np.random.default_rng(self.seed).normal(0, sigma, clean.shape)
        return (clean + noise).astype(np.float32)

    def psnr(self, name: str, sigma: float, method: str, **options: Any) -> float:
        clean = self.picture(name)
        settings = Settings(method=method, sigma=None if self.measured else sigma, **options)
        frames = [(self.noisy(clean, sigma),)]
        (result,) = denoise_planes(frames, Layout(), settings, reference=[(clean,)])
        return vd.psnr(result.planes[0].clip(0, 255), clean, peak=255)

    def verdict(self, target: str, met: bool) -> str:
        if not met:
            self.failures.append(f"the target of {target} is missed")
        return "met" if met else "MISSED"


def cartoon(size: int = 256) -> Plane:
    """A bright crescent on a dark ground, both gently shaded: smooth but for one smooth edge."""
    y, x = np.mgrid[:size, :size] / size
    inside = (np.hypot(x - 0.5, y - 0.5) < 0.38) & (np.hypot(x - 0.62, y - 0.4) > 0.3)
    return np.where(inside, 210 - 30 * y, 45 + 25 * x).astype(np.float32)


def beside(ours: float, published: float) -> str:
    return f"{ours:.2f} ({published:.2f})"


def targets(bench: Bench) -> None:
    def row(method: str, name: str, published: float) -> list[str | float]:
        ours = bench.psnr(name, 25, method)
        return [
            method,
            name,
            ours,
            published,
            bench.verdict(f"{method} on {name}", ours >= published - TOLERANCE),
        ]

    header = ["Method", "Picture", "Ours", "Published", f"Within {TOLERANCE} dB"]
    bench.table("paper-targets", header, itertools.starmap(row, TARGETS))


def comparison(bench: Bench) -> None:
    def cell(method: str, index: int) -> str:
        options = OSA_IN_COMPARISON if method == "osa" else {}
        ours = bench.psnr("lena", SIGMAS[index], method, **options)
        return beside(ours, COMPARISON[method][index])

    rows = ([sigma, *(cell(m, index) for m in COMPARISON)] for index, sigma in enumerate(SIGMAS))
    bench.table("comparison", ["Sigma", *COMPARISON], rows)


def thesis(bench: Bench) -> None:
    rows = (
        [name, sigma, *(beside(bench.psnr(name, sigma, m), THESIS[m][name][i]) for m in THESIS)]
        for name in PICTURES
        for i, sigma in enumerate(SIGMAS)
    )
    bench.table("thesis", ["Picture", "Sigma", *THESIS], rows)


def derivatives(bench: Bench) -> None:
    """The thesis's method to the letter: ISKR with second derivatives in place of the first."""
    variants: list[dict[str, str | float]] = [{"derivatives": "first", "h": 2.4, "iterations": 12}]
    variants.append({**variants[0], "derivatives": "second"})
    variants += ({"derivatives": "second", "h": h, "iterations": "auto"} for h in (3.5, 4.0, 5.0))
    rows = (
        [*params.values(), *(bench.psnr(n, 25, "iskr", params=params) for n in ("lena", "house"))]
        for params in variants
    )
    header = ["Derivatives", "h", "Passes", "lena", "house"]
    bench.table("derivatives", header, rows)


def yaroslavsky(bench: Bench) -> None:
    """The paper's table of errors is not in its text, so only its ranking can be checked."""
    cases = [*(("lena", sigma) for sigma in SIGMAS), *(("cartoon", s) for s in (25, 50, 100))]

    def row(method: str, note: str = "", **params: str | float) -> list[str | float]:
        return [method + note, *(bench.psnr(*case, method, params=params) for case in cases)]

    def as_published(method: str) -> list[str | float]:
        params = YAROSLAVSKY[method]
        figures = (
            bench.psnr(
                n, s, method, params={**params, "window": 21, "range-h": params["range-h"] * s}
            )
            for n, s in cases
        )
        return [f"{method}, the paper's settings", *figures]

    def rows() -> Iterable[list[str | float]]:
        for method in YAROSLAVSKY:
            yield row(method)
            yield row(method, ", order 2", order=2)
            yield as_published(method)
            if method != "yaroslavsky":
                yield row(method, ", the pilot alone", output="pilot")
        yield row("nlm")
        yield row("yaroslavsky", ", the weight oracle", weights="oracle")

    header = ["Method", *(f"{name} {sigma}" for name, sigma in cases)]
    bench.table("yaroslavsky", header, rows())


def times(setup: Setup) -> None:
    """The time of each of the other methods on Lena, against OSA's `paper` or `nlm`."""
    bench = Bench(setup)
    noisy = bench.noisy(bench.picture("lena"), 25)
    seconds = dict.fromkeys(("osa", "iskr", "laplacian-skr", *PUBLISHED_SECONDS), math.inf)
    # The methods take turns, so that a busy spell hits them all, and the best round counts.
    for _, method in itertools.product(range(5), seconds):
        preset = "paper" if method == "osa" else "balanced"
        start = time.perf_counter()
        vd.denoise(noisy, peak=255, method=method, preset=preset, sigma=25)
        seconds[method] = min(seconds[method], time.perf_counter() - start)

    def row(method: str) -> list[str | float]:
        start: list[str | float] = [method, round(1000 * seconds[method])]
        if method in ("osa", "nlm"):
            return [*start, "", "", ""]
        if method in YAROSLAVSKY:
            ratio, published = (s[method] / s["nlm"] for s in (seconds, PUBLISHED_SECONDS))
            return [
                *start,
                f"{beside(ratio, published)} x nlm",
                "1",
                bench.verdict(method, ratio < 1),
            ]
        ratio = seconds[method] / seconds["osa"]
        return [
            *start,
            f"{ratio:.1f} x osa",
            MOST_TIMES_OSA,
            bench.verdict(method, ratio <= MOST_TIMES_OSA),
        ]

    header = ["Method", "ms", "Ratio (published)", "Limit", "Result"]
    bench.table("method-times", header, map(row, seconds))


def quality(setup: Setup) -> None:
    """The other methods' PSNR on the papers' pictures, beside the published figures."""
    for make_table in targets, comparison, thesis, derivatives, yaroslavsky:
        make_table(Bench(setup))


def patches(setup: Setup) -> None:
    """PSNR of `paper` by order and patch size, on luma with white noise whose sigma is given."""

    def row(patch: int, order: int) -> list[object]:
        scores = []
        for luma, *_ in setup.clean.values():
            noisy = clips.with_white_noise(luma, SIGMA)
            result = vd.denoise(noisy, preset="paper", order=order, patch=patch, sigma=SIGMA)
            scores.append(mean(map(vd.psnr, result, luma)))
        return [patch, order, *scores, mean(scores)]

    rows = itertools.starmap(row, itertools.product((5, 7), range(3)))
    setup.table("patches", ["Patch", "Order", *setup.clean, "Mean"], rows)
