"""Time and memory: of whole commands, and of the stages inside one."""

import json
import sys
import uuid
from collections.abc import Mapping
from statistics import geometric_mean
from typing import Any

from bench import commands
from bench.peers import PEERS, USUAL_PEERS
from bench.setup import OURS, PRESETS, SIGMA, Setup

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
_SMALL = (352, 288)
# Windows in time are cut short at a clip's ends, so time and arithmetic are taken on one length.
_STAGE_FRAMES = 12
_AVX_512 = {
    "NUMBA_CPU_NAME": "x86-64-v4",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+f16c,+avx512f,+avx512vl,+avx512dq,+avx512bw",
}


def whole_commands(setup: Setup) -> None:
    """Time and peak memory of each preset and peer, on 60 frames of 720p."""
    _side_by_side(setup, "time", [*USUAL_PEERS, *PRESETS], 60)


def long_clip(setup: Setup) -> None:
    """The same for `fast` and Degrain on 240 frames, where starting up counts for less."""
    _side_by_side(setup, "long", ["Degrain", "fast"], 240)


def _side_by_side(setup: Setup, section: str, rows: list[str], frames: int) -> None:
    source, shape = setup.mosaic(SIZES["720p"], frames)
    run = uuid.uuid4().hex[:8]  # times are compared only within a run
    for row in setup.rows(rows, {*OURS, *PEERS}):
        with setup.measuring(section, row):
            if row in OURS:
                cost = setup.run(row, source)
            else:
                tuned = setup.results.get("peers", row, "white20").values()
                strengths = [score["strength"] for score in tuned] or [SIGMA * PEERS[row].start]
                cost = commands.run(
                    commands.peer(row, geometric_mean(strengths), source, setup.out)
                )
            setup.results.note(section, row, value=cost._asdict() | shape | {"run": run})


def sizes(setup: Setup) -> None:
    """Time for each pixel and peak memory of `balanced` at 720p, 1080p and 4K, and with --depth."""
    for name in setup.options.sizes:
        source, shape = setup.mosaic(SIZES[name], 30)
        for row in setup.rows(["balanced"]):
            with setup.measuring("sizes", row):
                cost = setup.run(row, source)
                setup.results.note("sizes", row, name, value=cost._asdict() | shape)
                if name == "1080p":
                    cost = setup.run(row, source, depth=10)._asdict() | shape
                    setup.results.note("sizes", f"{row} --depth 10", name, value=cost)


def length(setup: Setup) -> None:
    """Peak memory of `balanced` on a clip, and on one ten times as long."""
    for name, times in (("short", 1), ("long", 10)):
        source, shape = setup.mosaic(_SMALL, 40, times)
        for row in setup.rows(["balanced"]):
            with setup.measuring("length", row):
                cost = setup.run(row, source)
                setup.results.note("length", row, name, value=cost._asdict() | shape)


def start(setup: Setup) -> None:
    """The first run of `balanced`, which compiles, and a later one."""
    source, shape = setup.mosaic(_SMALL, 2)
    for row in setup.rows(["balanced"]):
        with setup.measuring("start", row):
            command = commands.ours(source, setup.out, **OURS[row])
            cache = {"NUMBA_CACHE_DIR": str(setup.work / f"start-{row}")}
            first, later = (commands.run(command, variables=cache).seconds for _ in range(2))
            setup.results.note("start", row, value={"first": first, "later": later} | shape)


def orders(setup: Setup) -> None:
    """The time of `paper` at orders 0, 1 and 2."""
    source, shape = setup.mosaic(SIZES["720p"], 10)
    for order in range(3):
        with setup.measuring("orders", str(order)):
            cost = setup.run("paper", source, order=order)
            setup.results.note("orders", str(order), value=cost._asdict() | shape)


def stages(setup: Setup) -> None:
    """Each stage's time on one core, and the work that does not spread over threads."""
    source, shape = setup.mosaic(SIZES["720p"], _STAGE_FRAMES)
    for row in setup.rows(PRESETS):
        with setup.measuring("stages", row):
            found = _ask(setup, "stages", source, json.dumps(OURS[row]))
            setup.results.note("stages", row, value=found | shape)
    source, shape = setup.mosaic(SIZES["720p"], _STAGE_FRAMES, film=True)
    for row in set(setup.rows(PRESETS)) & {"balanced"}:
        with setup.measuring("stages", f"{row} --restore"):
            found = _ask(setup, "stages", source, json.dumps(OURS[row] | {"restore": True}))
            setup.results.note("stages", f"{row} --restore", value=found | shape)


def arithmetic(setup: Setup) -> None:
    """Each stage's count of floating-point operations. It needs no idle machine."""
    source, _ = setup.mosaic((640, 360), _STAGE_FRAMES)
    rows = {row: OURS[row] for row in setup.rows(PRESETS)}
    cache = {"NUMBA_CACHE_DIR": str(setup.work / "counting")}
    with setup.measuring("arithmetic", ", ".join(rows)):
        for row, found in _ask(
            setup, "arithmetic", source, json.dumps(rows), variables=cache
        ).items():
            setup.results.note("arithmetic", row, value=found)


def vectors(setup: Setup) -> None:
    """The width of the kernels' arithmetic, from their assembly. It needs no idle machine."""
    source, _ = setup.mosaic((64 * setup.options.shrink,) * 2, 4)
    listed, rows = setup.work / "kernels.pickle", [OURS[row] for row in setup.rows(PRESETS[1:3])]
    for name, target in (("This processor", {}), ("AVX-512", _AVX_512)):
        with setup.measuring("vectors", name):
            if not listed.exists():
                _ask(setup, "vectors", "list", listed, source, json.dumps(rows))
            cache = {"NUMBA_CACHE_DIR": str(setup.work / name)}
            found = _ask(setup, "vectors", "count", listed, variables=cache | target)
            setup.results.note("vectors", name, value=found)


def _ask(setup: Setup, module: str, *arguments: object, variables: Mapping[str, str] = {}) -> Any:
    """The answer of a module that patches the package, and so needs a separate process."""
    answer = setup.work / "answer.json"
    command = [sys.executable, "-m", f"bench.{module}", *map(str, (answer, *arguments))]
    commands.run(command, cores=1, variables=variables)
    return json.loads(answer.read_text())
