"""Measure the presets beside other denoisers, on any folder of clean clips. Needs Linux.

peers     PSNR, SSIM, time and memory of every preset and peer, and a plot of quality against time
stages    nanoseconds for each pixel and offset, and each stage's share of the time
orders    the time of the paper preset's three orders beside V-BM3D, and what a second core gains
sizes     time for each pixel and peak memory at 720p, 1080p and 4K
length    peak memory on a clip and on one ten times as long
start     the time that compiling takes, and that of a two-frame clip afterwards
vectors   the width of the kernels' arithmetic, from their assembly
"""

import argparse
import os
import tempfile
from pathlib import Path

from bench import clips, commands, quality, table
from bench.peers import PEERS

from videodenoise.settings import PRESET_NAMES

SIZES = {"720p": (720, 1280), "1080p": (1080, 1920), "4K": (2160, 3840)}


class Benchmark:
    def __init__(self, options: argparse.Namespace, work: Path) -> None:
        self.options, self.work, self.out = options, work, work / "out.y4m"
        self.clean = list(clips.read_folder(options.folder, options.clip_frames).values())
        self.presets = [name for name in options.only if name in PRESET_NAMES]

    def clip(self, size: tuple[int, int] = SIZES["720p"], frames: int = 0) -> Path:
        made = clips.mosaic(self.clean, *size, frames or self.options.frames, self.options.sigma)
        return clips.write(self.work / "mosaic.y4m", made)

    def run(self, source: Path, *options: object, cores: int = 0) -> commands.Cost:
        commands.run(commands.ours(source, self.out, *options, "--frames", 1))  # compiles
        return commands.run(commands.ours(source, self.out, *options), cores)

    def peers(self) -> None:
        own = self.options
        results = quality.compare(self.clean, self.clip(), own.sigma, own.only, self.work)
        quality.plot(results, own.frames, own.sigma, own.plot)
        table.header("Speed as a multiple of", *(r.name for r in results if r.name in PEERS))
        for preset in (r for r in results if r.name in self.presets):
            ratios = (r.cost.seconds / preset.cost.seconds for r in results if r.name in PEERS)
            table.row(preset.name, *ratios)

    def stages(self) -> None:
        from bench.inside import print_stages

        print_stages(clips.read(self.clip()), self.presets)

    def orders(self) -> None:
        source = self.clip()
        bm3d = commands.peer("V-BM3D", 1.4 * self.options.sigma, source, self.out)
        table.header("Denoiser", "Seconds on two cores", "On one core", "Gain")
        two, one = (commands.run(bm3d, cores).seconds for cores in (2, 1))
        table.row("V-BM3D", two, one, one / two)
        for order in range(3):
            options = "--preset", "paper", "--patch", 5, "--order", order
            two = self.run(source, *options, cores=2).seconds
            one = self.run(source, *options, cores=1).seconds if order == 1 else 0
            table.row(f"Order {order}", two, *((one, one / two) if one else ("", "")))

    def sizes(self) -> None:
        table.header("Preset", "Size", "ns a pixel", "Peak memory, GB")
        for name in self.options.sizes:
            source, (height, width) = self.clip(SIZES[name]), SIZES[name]
            for preset in self.presets:
                cost = self.run(source, "--preset", preset)
                each = cost.seconds / (height * width * self.options.frames)
                table.row(preset, name, round(each * 1e9), cost.gigabytes)

    def length(self) -> None:
        table.header("Preset", "Frames of 640x360", "Peak memory, MB")
        for frames in self.options.frames, 10 * self.options.frames:
            source = self.clip((360, 640), frames)
            for preset in self.presets:
                table.row(
                    preset, frames, round(self.run(source, "--preset", preset).gigabytes * 1e3)
                )

    def start(self) -> None:
        source = self.clip((288, 352), 2)
        table.header("Preset", "First run, seconds", "Later runs")
        for preset in self.presets:
            command = commands.ours(source, self.out, "--preset", preset)
            cache = {"NUMBA_CACHE_DIR": str(self.work / preset)}
            table.row(preset, *(commands.run(command, 0, cache).seconds for _ in range(2)))

    def vectors(self) -> None:
        os.environ["NUMBA_CACHE_DIR"] = str(self.work)
        from bench.inside import print_vector_widths

        print_vector_widths()


def main() -> None:
    names = [*PRESET_NAMES, *PEERS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, help="clean clips")
    add("parts", nargs="*", default=["peers", "stages"], help="by default, peers and stages")
    add("--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names))
    add("--sigma", type=float, default=20, help="of the white noise that is added")
    add("--frames", type=int, default=60, help="in the timed clip, which is tiled from the others")
    add("--clip-frames", type=int, default=20, help="read from each clip")
    add("--sizes", nargs="+", choices=SIZES, default=SIZES)
    add("--plot", type=Path, default=Path("benchmark.png"))
    options = parser.parse_args()
    known = [line.split()[0] for line in __doc__.splitlines()[2:]]
    if unknown := set(options.parts) - set(known):
        parser.error(f"there is no part {unknown.pop()!r}; use {', '.join(known)}")
    with tempfile.TemporaryDirectory() as work:
        benchmark = Benchmark(options, Path(work))
        for part in options.parts:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
