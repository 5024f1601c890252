"""Our presets and the peers as commands, and what a run of one costs."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

SCRIPTS = Path(__file__).resolve().parent.parent
ENVIRONMENT = SCRIPTS.parent / ".venv-peers"
# Later versions of VapourSynth refuse the BM3D plugin, and this one needs Python 3.12.
PACKAGES = (
    "av numpy opencv-python-headless vapoursynth==78 vapoursynth-bm3dcpu vapoursynth-nlm-ispc"
)
PYTHONS = (os.environ.get("PEER_PYTHON", ""), sys.executable, "python3.12", "python3.13")

# Run by a small process of its own, since a child's peak memory starts from its parent's.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def ours(source: Path, target: Path, *options: object) -> list[str]:
    words = (sys.executable, "-m", "videodenoise", source, "-o", target, "--overwrite", "--quiet")
    return [str(word) for word in (*words, *options)]


def peer(name: str, strength: float, source: Path, target: Path) -> list[str]:
    return [str(w) for w in (peer_python(), "-m", "bench.peers", name, strength, source, target)]


def run(command: Sequence[str], cores: int = 0, variables: Mapping[str, str] | None = None) -> Cost:
    """Run a command to its end, on so many cores or all of them."""
    allowed = sorted(os.sched_getaffinity(0))[: cores or None]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", _METER, *command],
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, "PYTHONPATH": str(SCRIPTS), **(variables or {})},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()[-600:]}")
    return Cost(seconds, int(done.stdout) * 1024 / 1e9)


@functools.cache
def peer_python() -> Path:
    """The interpreter of an environment with the peers in it, which is set up on first use."""
    python, mark = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "installed"
    if mark.exists() and mark.read_text() == PACKAGES:
        return python
    is_new_enough = "import sys; sys.exit(sys.version_info < (3, 12))"
    for base in filter(None, map(shutil.which, PYTHONS)):
        if not subprocess.call([base, "-c", is_new_enough], stderr=subprocess.DEVNULL):
            print(f"Installing the peers in {ENVIRONMENT}", file=sys.stderr)
            subprocess.check_call([base, "-m", "venv", "--clear", ENVIRONMENT])
            subprocess.check_call([python, "-m", "pip", "install", "--quiet", *PACKAGES.split()])
            mark.write_text(PACKAGES)
            return python
    raise SystemExit("VapourSynth needs Python 3.12 or later; name one in PEER_PYTHON")
