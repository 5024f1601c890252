"""Measure the presets beside other denoisers, on any folder of clean clips. Needs Linux.

Each figure is saved in the results file as soon as it is known, and replaces the earlier one.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from bench import (
    bursts,
    cost,
    encoding,
    events,
    film,
    jobs,
    pages,
    papers,
    quality,
    restoration,
    runtimes,
    tiff,
    tune,
)
from bench.noise import NOISES
from bench.peers import PEERS
from bench.results import Results
from bench.setup import OURS, ROOT, Setup

SECTIONS = {
    "quality": quality.ours,
    "peers": quality.peers,
    "bursts": bursts.measure,
    "time": cost.whole_commands,
    "long": cost.long_clip,
    "stages": cost.stages,
    "sizes": cost.sizes,
    "length": cost.length,
    "start": cost.start,
    "orders": cost.orders,
    "arithmetic": cost.arithmetic,
    "vectors": cost.vectors,
    "sample": quality.sample,
    "patches": papers.patches,
    "papers": papers.quality,
    "methods": papers.times,
    "runtimes": runtimes.compare,
    "crf": encoding.crf,
    "depth": encoding.depth,
    "grain": encoding.grain,
    "segments": jobs.segments,
    "cluster": jobs.cluster,
    "job-memory": jobs.memory,
    "rates": jobs.rates,
    "tiff": tiff.scaling,
    "events": events.measure,
    "film": film.measure,
    "repairs": restoration.quality,
    "repair-time": restoration.added_time,
    "repair-picture": restoration.picture,
    "tune": tune.latency,
}


def parse() -> argparse.Namespace:
    sections = [f"  {name:14} {run.__doc__.splitlines()[0]}" for name, run in SECTIONS.items()]
    sections += [
        "  print          Print every table from the results file.",
        "  write          Rewrite the tables of the README and docs/, and the plot, from it.",
    ]
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(["sections:", *sections]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, rows = parser.add_argument, [*OURS, *PEERS]
    add("sections", nargs="+", choices=[*SECTIONS, "print", "write"], metavar="SECTION")
    add("--clips", type=Path, metavar="FOLDER", help="clean clips")
    add("--bursts", type=Path, metavar="FOLDER", help="videos of still scenes from a tripod")
    add("--film", type=Path, metavar="FOLDER", help="real film, with its CLIPS.tsv")
    add("--images", type=Path, metavar="FOLDER", help="lena, boat, barbara and house, as PNG")
    add("--stack", type=Path, metavar="FILE", help="a microscope's TIFF of a still specimen")
    add("--seed", type=int, default=0, help="of the noise on those images")
    add("--measured", action="store_true", help="do not tell the methods that noise's sigma")
    add("--results", type=Path, default=ROOT / "docs/benchmark.json", metavar="FILE")
    add("--only", nargs="+", choices=rows, metavar="ROW", help=", ".join(rows))
    add("--noise", nargs="+", choices=NOISES, metavar="KIND", help=", ".join(NOISES))
    add("--retune", action="store_true", help="search again for the peers' strengths")
    add("--frames", type=int, help="in each timed clip, in place of the section's own number")
    add("--sizes", nargs="+", choices=cost.SIZES, default=list(cost.SIZES))
    add("--shrink", type=int, default=1, help="divide the timed clips' sides, for a trial run")
    add("--clip-frames", type=int, default=20, help="read from each clean clip")
    options = parser.parse_args()
    if {"papers", "methods"} & set(options.sections) and not options.images:
        parser.error("name the folder of the papers' pictures with --images")
    if "bursts" in options.sections and not options.bursts:
        parser.error("name a folder of tripod bursts with --bursts")
    if min(options.shrink, options.clip_frames - 1, (options.frames or 2) - 1) < 1:
        parser.error("a clip needs two frames or more, and --shrink is 1 or more")
    return options


def main() -> int:
    options = parse()
    results = Results(options.results)
    with tempfile.TemporaryDirectory() as work:
        setup = Setup(options, results, Path(work))
        for name in options.sections:
            if name == "print":
                print("\n\n".join(pages.blocks(results).values()))
            elif name == "write":
                pages.write(results, ROOT)
            else:
                began = time.perf_counter()
                SECTIONS[name](setup)
                print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    for failure in setup.failures:
        print(f"failed: {failure}", file=sys.stderr)
    return bool(setup.failures)


if __name__ == "__main__":
    sys.exit(main())
