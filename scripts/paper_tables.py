"""Print the papers' tables beside this project's figures.

    python scripts/paper_tables.py [TABLE...] [--images FOLDER] [--seed N] [--measured]

The folder holds lena.png, boat.png, barbara.png and house.png from Set12. As in the papers, the
noise is white and not clipped. The exit status is 1 if a figure in `targets` or `speed` is missed.
"""

import argparse
import itertools
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import videodenoise as vd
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
# The Yaroslavsky paper's own settings, with `range-h` in sigmas. Its window is 21 throughout.
YAROSLAVSKY = {
    "yaroslavsky": {"range-h": math.sqrt(10)},
    "yaroslavsky-box": {"range-h": 0.2, "box": 7},
    "yaroslavsky-wavelet": {"range-h": 0.2, "threshold": 3.5},
    "yaroslavsky-curvelet": {"range-h": 0.2, "threshold": 3.0},
}
# That paper's seconds for a 512x512 picture.
PUBLISHED_SECONDS = dict(zip(("nlm", *YAROSLAVSKY), (60.0, 0.72, 0.63, 1.28, 1.75), strict=True))
MOST_TIMES_OSA = 20


@dataclass
class Bench:
    folder: Path
    seed: int
    measured: bool
    missed: bool = False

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

    def verdict(self, met: bool) -> str:
        self.missed |= not met
        return "met" if met else "MISSED"


def cartoon(size: int = 256) -> Plane:
    """A bright crescent on a dark ground, both gently shaded: smooth but for one smooth edge."""
    y, x = np.mgrid[:size, :size] / size
    inside = (np.hypot(x - 0.5, y - 0.5) < 0.38) & (np.hypot(x - 0.62, y - 0.4) > 0.3)
    return np.where(inside, 210 - 30 * y, 45 + 25 * x).astype(np.float32)


def show(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n{title}\n")
    for row in itertools.chain([heads, ["---"] * len(heads)], rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def beside(ours: float, published: float) -> str:
    return f"{ours:.2f} ({published:.2f})"


def targets(bench: Bench) -> None:
    def row(method: str, name: str, published: float) -> list[str | float]:
        ours = bench.psnr(name, 25, method)
        return [method, name, ours, published, bench.verdict(ours >= published - TOLERANCE)]

    heads = ["Method", "Picture", "Ours", "Published", f"Within {TOLERANCE} dB"]
    show("Defaults at sigma 25, PSNR in dB", heads, itertools.starmap(row, TARGETS))


def comparison(bench: Bench) -> None:
    def cell(method: str, index: int) -> str:
        options = OSA_IN_COMPARISON if method == "osa" else {}
        ours = bench.psnr("lena", SIGMAS[index], method, **options)
        return beside(ours, COMPARISON[method][index])

    rows = ([sigma, *(cell(m, index) for m in COMPARISON)] for index, sigma in enumerate(SIGMAS))
    show("The comparison's Table I, on Lena: ours (published)", ["Sigma", *COMPARISON], rows)


def thesis(bench: Bench) -> None:
    rows = (
        [name, sigma, *(beside(bench.psnr(name, sigma, m), THESIS[m][name][i]) for m in THESIS)]
        for name in PICTURES
        for i, sigma in enumerate(SIGMAS)
    )
    show("The thesis's Table 4.2: ours (published)", ["Picture", "Sigma", *THESIS], rows)


def derivatives(bench: Bench) -> None:
    """The thesis's method to the letter: ISKR with second derivatives in place of the first."""
    variants: list[dict[str, str | float]] = [{"derivatives": "first", "h": 2.4, "iterations": 12}]
    variants.append({**variants[0], "derivatives": "second"})
    variants += ({"derivatives": "second", "h": h, "iterations": "auto"} for h in (3.5, 4.0, 5.0))
    rows = (
        [*params.values(), *(bench.psnr(n, 25, "iskr", params=params) for n in ("lena", "house"))]
        for params in variants
    )
    heads = ["Derivatives", "h", "Passes", "lena", "house"]
    show("iskr at sigma 25, by what steers it", heads, rows)


def yaroslavsky(bench: Bench) -> None:
    """The paper's table of errors is not in its text, so only its ranking can be checked."""
    cases = [*(("lena", sigma) for sigma in SIGMAS), *(("cartoon", s) for s in (25, 50, 100))]

    def row(method: str, note: str = "", **params: str | float) -> list[str | float]:
        return [method + note, *(bench.psnr(*case, method, params=params) for case in cases)]

    def as_published(method: str) -> list[str | float]:
        own = YAROSLAVSKY[method]
        figures = (
            bench.psnr(n, s, method, params={**own, "window": 21, "range-h": own["range-h"] * s})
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

    heads = ["Method", *(f"{name} {sigma}" for name, sigma in cases)]
    show("The Yaroslavsky filters, by picture and sigma", heads, rows())


def speed(bench: Bench) -> None:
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
            return [*start, f"{beside(ratio, published)} x nlm", "1", bench.verdict(ratio < 1)]
        ratio = seconds[method] / seconds["osa"]
        return [
            *start,
            f"{ratio:.1f} x osa",
            MOST_TIMES_OSA,
            bench.verdict(ratio <= MOST_TIMES_OSA),
        ]

    heads = ["Method", "ms", "Ratio (published)", "Limit", "Result"]
    show("Time on Lena, 512x512; osa is the paper preset", heads, map(row, seconds))


TABLES: dict[str, Callable[[Bench], None]] = {
    table.__name__: table
    for table in (targets, comparison, thesis, derivatives, yaroslavsky, speed)
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(TABLES)}; or all")
    default = Path(__file__).resolve().parents[2] / "shared" / "images"
    parser.add_argument("--images", type=Path, default=default, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise")
    parser.add_argument("--measured", action="store_true", help="do not tell the methods sigma")
    arguments = parser.parse_args()
    names = TABLES if arguments.tables in ([], ["all"]) else arguments.tables
    for name in names:
        if name not in TABLES:
            parser.error(f"there is no table {name!r}; use {', '.join(TABLES)}")
    for name in PICTURES:
        if not (arguments.images / f"{name}.png").is_file():
            parser.error(f"{arguments.images} has no {name}.png; give its folder with --images")
    bench = Bench(arguments.images, arguments.seed, arguments.measured)
    for name in names:
        TABLES[name](bench)
    return int(bench.missed)


if __name__ == "__main__":
    sys.exit(main())
