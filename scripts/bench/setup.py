"""What every section works with: the clips, the rows that were asked for, and the results."""

import argparse
import contextlib
import functools
import os
import platform
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import videodenoise as vd
from bench import clips, commands, table
from bench.results import Results

ROOT = commands.SCRIPTS.parent
PRESETS = ("fast", "balanced", "best", "paper")
# Our rows, with the keywords that make each.
OURS = {name: {"preset": name} for name in PRESETS} | {
    f"{name}-classical": {"preset": name, "refiner": "classical"} for name in PRESETS[:3]
}
SIGMA = 20  # of the white noise in every timed clip


class Setup:
    def __init__(self, options: argparse.Namespace, results: Results, work: Path) -> None:
        self.options, self.results, self.work = options, results, work
        self.out = work / "out.y4m"
        self.failures: list[str] = []
        self._compiled: set[str] = set()

    @functools.cached_property
    def clean(self) -> dict[str, clips.Clip]:
        """The clean clips. One results file never mixes figures from different ones."""
        if not self.options.clips:
            raise SystemExit("name a folder of clean clips with --clips")
        found = clips.read_folder(self.options.clips, self.options.clip_frames)
        shapes = {name: "x".join(map(str, clip[0].shape[::-1])) for name, clip in found.items()}
        if self.results.get("clips") not in ({}, shapes):
            raise SystemExit(f"{self.results.path} is of other clips; name another with --results")
        self.results.put("clips", value=shapes)
        return found

    def rows(self, usual: Sequence[str], possible: Collection[str] = OURS) -> list[str]:
        return [name for name in self.options.only or usual if name in possible]

    @contextlib.contextmanager
    def measuring(self, section: str, row: str) -> Iterator[None]:
        """A row that fails is named at the end, and the other rows are still measured."""
        try:
            yield
        except Exception as error:
            self.failures.append(f"{section} {row}: {type(error).__name__}: {error}")
        else:
            about = {"version": vd.__version__, "machine": machine()}
            self.results.put("measured", section, value=about)

    def table(self, name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        """Print each row as it comes, and keep the whole as the pages' block of this name."""
        print(f"\n{name}, with {vd.__version__} on {machine()}:")
        table.header(*header)
        kept = []
        for cells in map(list, rows):
            table.row(*cells)
            kept.append(cells)
        self.results.put("tables", name, value=table.whole(header, kept).splitlines())

    def shrunk(self, size: tuple[int, int]) -> tuple[int, ...]:
        return tuple(max(side // self.options.shrink // 2 * 2, 2) for side in size)

    def mosaic(
        self, size: tuple[int, int], frames: int, times: int = 1, film: bool = False
    ) -> tuple[Path, dict[str, int]]:
        """A noisy colour clip to time, with its width, height and frames."""
        width, height = self.shrunk(size)
        frames = times * (self.options.frames or frames)
        made = clips.mosaic(list(self.clean.values()), height, width, frames, SIGMA, film)
        path = clips.write(self.work / "mosaic.y4m", made)
        return path, {"width": width, "height": height, "frames": frames}

    def run(self, row: str, source: Path, **more: object) -> commands.Cost:
        """The cost of one of our rows as a whole command, once its kernels are compiled."""
        keywords = OURS[row] | more
        if str(keywords) not in self._compiled:
            made = clips.mosaic(list(self.clean.values()), 64, 64, 4, SIGMA)
            small = clips.write(self.work / "small.y4m", made)
            commands.run(commands.ours(small, self.out, **keywords))
            self._compiled.add(str(keywords))
        return commands.run(commands.ours(source, self.out, **keywords))


def machine() -> str:
    about = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", about)
    vectors = ", AVX-512" if "avx512f" in about else ", AVX2" if "avx2" in about else ""
    cores = len(os.sched_getaffinity(0))
    counted = "1 core" if cores == 1 else f"{cores} cores"
    return f"{counted} of {name[1] if name else platform.machine()}{vectors}"
