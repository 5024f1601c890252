"""Set up .venv in this checkout, using nothing but Python, and run a task in it.

python3 scripts/run.py sample [OPTION...]   denoise the sample clip and print its PSNR
python3 scripts/run.py test [OPTION...]     run the tests
python3 scripts/run.py lint                 run ruff, import-linter and mypy
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

SAMPLE = "samples/noisy.mp4 --reference samples/clean.mp4 --overwrite"
# What each task installs, and the modules that it runs. The last one takes the user's options.
TASKS = {
    "sample": (".", [f"videodenoise {SAMPLE}"]),
    "test": (".[all]", ["pytest --numprocesses auto --maxprocesses 4"]),
    "lint": (".[all]", ["ruff check .", "ruff format --check .", "lint-imports", "mypy"]),
}


def run_module(*words: str) -> int:
    if words[0] == "lint-imports":  # a program that cannot be run as a module
        return subprocess.call([str(PYTHON.with_name(words[0])), *words[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-m", *words], cwd=ROOT)


def make_environment() -> None:
    """Create the environment, unless there is one with a working pip."""
    probe = [str(PYTHON), "-c", "import pip"]
    if PYTHON.exists() and subprocess.call(probe, stderr=subprocess.DEVNULL) == 0:
        return
    print(f"Creating {ENVIRONMENT}", flush=True)
    try:
        venv.create(ENVIRONMENT, with_pip=True, clear=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{ENVIRONMENT} could not be made ({error}); on Debian, install python3-venv")


def install(requirement: str) -> None:
    """Install the checkout, unless this very pyproject.toml was installed from this folder."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT) + requirement.encode()
    mark = ENVIRONMENT / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if mark.exists():
        return
    print("Installing videodenoise and what it needs; this happens once.", flush=True)
    if run_module("pip", "install", "--quiet", "--disable-pip-version-check", "-e", requirement):
        sys.exit("The installation failed; pip gives the cause above.")
    mark.touch()


def main(arguments: list) -> int:
    if not arguments or arguments[0] not in TASKS:
        print(__doc__, file=sys.stderr)
        return 0 if arguments in (["-h"], ["--help"]) else 2
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("videodenoise needs Python {}.{} or later".format(*OLDEST_PYTHON))
    requirement, commands = TASKS[arguments[0]]
    make_environment()
    install(requirement)
    for command in commands:
        options = arguments[1:] if command is commands[-1] else []
        status = run_module(*command.split(), *options)
        if status:
            return status
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
