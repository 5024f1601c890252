"""Our presets and the peers as commands, and what a run of one costs."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import videodenoise
from bench.peers import PEERS, RESTORERS

SCRIPTS = Path(__file__).resolve().parent.parent
ENVIRONMENT = Path(os.environ.get("PEER_ENVIRONMENT") or SCRIPTS.parent / ".venv-peers")
# Later versions of VapourSynth refuse the BM3D plugin, and this one needs Python 3.12.
PACKAGES = (
    "av numpy opencv-python-headless vapoursynth==78 "
    "vapoursynth-bm3dcpu vapoursynth-nlm-ispc vapoursynth-mvtools"
)
PYTHONS = (os.environ.get("PEER_PYTHON", ""), sys.executable, "python3.12", "python3.13")
_HAS_PEERS = "import av, cv2; from vapoursynth import core; core.bm3dcpu, core.nlm_ispc, core.mv"

# Run by a small separate process, since a child's peak memory starts from its parent's.
_METER = """
import os, resource, subprocess, sys, time
os.sched_setaffinity(0, map(int, sys.argv[1].split(",")))
began = time.perf_counter()
status = subprocess.call(sys.argv[2:], stdout=sys.stderr)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def ours(source: Path, target: Path, **options: object) -> list[str]:
    words = (sys.executable, "-m", "videodenoise", source, "-o", target, "--overwrite", "--quiet")
    return [*map(str, words), *(f"--{name}={value}" for name, value in options.items())]


def peer(name: str, strength: float, source: Path, target: Path) -> list[str]:
    chosen = (PEERS | RESTORERS)[name]
    if chosen.in_python:
        words = [peer_python(), "-m", "bench.peers", name, strength, source, target]
    elif shutil.which("ffmpeg"):
        words = ["ffmpeg", "-nostdin", "-y", "-i", source, "-vf", chosen.run(strength), target]
    else:
        raise RuntimeError("it needs the ffmpeg program on the path")
    return [str(word) for word in words]


def run(command: Sequence[str], cores: int = 0, variables: Mapping[str, str] | None = None) -> Cost:
    """Run a command to its end, on `cores` cores, or all if that is 0."""
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[: cores or None]))
    paths = os.pathsep.join([str(SCRIPTS), str(Path(videodenoise.__file__).parents[1])])
    # An installed program has its bytecode, and so a run may keep what it compiles.
    defaults = {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _METER, allowed, *command],
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **defaults, **(variables or {})},
        )
        if done.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read()[-600:]}")
    seconds, kibibytes = map(float, done.stdout.split())
    return Cost(seconds, kibibytes * 1024 / 1e9)


@functools.cache
def peer_python() -> Path:
    """The interpreter of an environment with the peers in it, which is set up on first use."""
    python = ENVIRONMENT / "bin" / "python"
    if python.exists() and not subprocess.call(
        [python, "-c", _HAS_PEERS], stderr=subprocess.DEVNULL
    ):
        return python
    is_new_enough = "import sys; sys.exit(sys.version_info < (3, 12))"
    for base in filter(None, map(shutil.which, PYTHONS)):
        if not subprocess.call([base, "-c", is_new_enough], stderr=subprocess.DEVNULL):
            print(f"Installing the peers in {ENVIRONMENT}", file=sys.stderr)
            subprocess.check_call([base, "-m", "venv", ENVIRONMENT])
            subprocess.check_call([python, "-m", "pip", "install", "--quiet", *PACKAGES.split()])
            return python
    raise SystemExit("VapourSynth needs Python 3.12 or later; name one in PEER_PYTHON")
