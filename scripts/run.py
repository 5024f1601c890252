"""Set up .venv in this checkout, using nothing but Python, and run a task in it.

python3 scripts/run.py sample [OPTION...]   denoise the sample clip and print its PSNR
python3 scripts/run.py test [OPTION...]     run the tests
python3 scripts/run.py lowest [OPTION...]   run tests on the lowest versions of the libraries
python3 scripts/run.py lint                 run ruff, import-linter and mypy

Before a release, with micromamba:

python3 scripts/run.py newest [OPTION...]   run the tests on the newest Python and libraries
python3 scripts/run.py wine [OPTION...]     the sample and a quick set of tests on Windows's Python
python3 scripts/run.py arm [OPTION...]      the sample and the kernels' twin tests on ARM64
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import platforms

OLDEST_PYTHON = (3, 11)
ROOT = platforms.ROOT
ENVIRONMENT = ROOT / ".venv"
LOWEST_ENVIRONMENT = ROOT / ".venv-lowest"
NEWEST_ENVIRONMENT = ROOT / ".venv-newest"
INTERPRETER = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PYTHON = ENVIRONMENT / INTERPRETER

SAMPLE = "samples/noisy.mp4 --reference samples/clean.mp4 --overwrite"
PYTEST = "pytest --numprocesses auto --maxprocesses 4"
# The extras that are for working on the project. Their tools are taken at their newest.
TOOL_EXTRAS = {"all", "lint", "test", "train"}
# CI has no time for every test twice. These are slow, and try our own arithmetic and logic, with
# no library that the other tests do not use. Paths are under tests/.
NEWEST_ONLY = (
    "cli/tune/test_page.py",
    "commands/tune/test_result_view.py",
    "compute/test_cache.py",
    "compute/test_jit.py",
    "compute/test_precompile.py",
    "engine/test_borders.py",
    "engine/test_brief_detail.py",
    "engine/test_footage.py",
    "engine/test_repairs.py",
    "engine/test_stream.py",
    "jobs/test_memory.py",
    "jobs/test_run.py",
    "jobs/test_steering.py",
    "methods/osa",
    "methods/regression",
    "methods/test_nlm.py",
    "methods/yaroslavsky/test_classic.py",
    "motion",
    "noise/test_film.py",
    "noise/test_map.py",
    "noise/test_measure.py",
    "refine",
    "report/test_page.py",
    "restore",
    "scripts",
)
# What each task installs, and the modules that it runs. The last one takes the user's options.
TASKS = {
    "sample": (".", [f"videodenoise {SAMPLE}"]),
    "test": (".[all]", [PYTEST]),
    "lowest": (".[all]", [" --ignore tests/".join([PYTEST, *NEWEST_ONLY])]),
    "lint": (".[all]", ["ruff check .", "ruff format --check .", "lint-imports", "mypy"]),
    "newest": (".[all]", [PYTEST]),
    **dict.fromkeys(platforms.PLATFORMS, (".[all]", ())),
}


def run_module(*words: str, python: Path = PYTHON) -> int:
    if words[0] == "lint-imports":  # a program that cannot be run as a module
        return subprocess.call([str(PYTHON.with_name(words[0])), *words[1:]], cwd=ROOT)
    return subprocess.call([str(python), "-m", *words], cwd=ROOT)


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


def install(requirement: str, besides: list) -> None:
    """Install the checkout, unless this very pyproject.toml was installed from this folder."""
    wanted = " ".join([requirement, *besides]).encode()
    recipe = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT) + wanted
    mark = ENVIRONMENT / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if mark.exists():
        return
    print("Installing videodenoise and what it needs; this happens once.", flush=True)
    flags = ["--quiet", "--disable-pip-version-check", "--no-compile"]
    if run_module("pip", "install", *flags, "-e", requirement, *besides):
        sys.exit("The installation failed; pip gives the cause above.")
    mark.touch()


def extras() -> dict:
    import tomllib  # which a Python that is too old lacks

    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def training_libraries() -> list:
    """PyTorch is large, so only CI installs it, and stays with the release that the extra names."""
    wanted = extras().get("train", []) if os.environ.get("CI") else []
    return [requirement.replace(">=", "==") for requirement in wanted]


def make_lowest_environment() -> Path:
    """Install each library at the lowest version that pyproject.toml admits, and return Python.

    Both environments run this checkout, so with the same Numba they share its compiled kernels.
    """
    python, pins = LOWEST_ENVIRONMENT / INTERPRETER, LOWEST_ENVIRONMENT / "lowest.txt"
    venv.create(LOWEST_ENVIRONMENT, clear=True, symlinks=os.name != "nt")
    features = sorted(extras().keys() - TOOL_EXTRAS)
    common = ["--quiet", "--python", str(python)]
    resolve = ["compile", "pyproject.toml", "--resolution=lowest-direct", "--only-binary=:all:"]
    resolve += ["--output-file", str(pins), *(f"--extra={name}" for name in features)]
    fill = ["install", "--constraint", str(pins), "-e", f".[{','.join([*features, 'test'])}]"]
    for step in (resolve, fill):
        if run_module("uv", "pip", *step, *common):
            sys.exit("The lowest versions cannot be installed; uv gives the cause above.")
    print(f"Testing on the versions in {pins}", flush=True)
    return python


def make_newest_environment() -> Path:
    """The newest Python admits newer libraries than the oldest does, and those behave otherwise."""
    python = NEWEST_ENVIRONMENT / ("python.exe" if os.name == "nt" else "bin/python")
    if not list(NEWEST_ENVIRONMENT.glob(f"conda-meta/python-{platforms.NEWEST_PYTHON}.*")):
        platforms.make_python(NEWEST_ENVIRONMENT, platforms.NEWEST_PYTHON)
    features = ",".join([*sorted(extras().keys() - TOOL_EXTRAS), "test"])
    fill = ["install", "--quiet", "--upgrade", "--python", str(python), "-e", f".[{features}]"]
    # Wheels alone, since a library's last release may have none for this Python yet.
    if run_module("uv", "pip", *fill, "--only-binary=:all:", "--no-binary=videodenoise"):
        sys.exit("The newest versions cannot be installed; uv gives the cause above.")
    return python


def check_platform(platform: platforms.Platform, options: list) -> int:
    """The sample has to come out within one code of this machine's, and the tests to pass."""
    platforms.make_platform(platform, [str(PYTHON), "-m", "uv"])
    with tempfile.TemporaryDirectory(dir=platform.folder) as folder:
        here, there = (os.path.relpath(Path(folder, n), ROOT) for n in ("here.y4m", "there.y4m"))
        command = f"videodenoise {SAMPLE} --order 1 --patch 5 --threads 1 -o".split()
        status = run_module(*command, here, "--quiet") or platform.call(*command, there)
        if status:
            return status
        difference = largest_difference((ROOT / here).read_bytes(), (ROOT / there).read_bytes())
    print(f"The sample's pixels differ from this machine's by at most {difference}.", flush=True)
    status = platform.call("pytest", "-p", "no:cacheprovider", *(options or platform.tests))
    return status or int(difference > 1)


def largest_difference(first: bytes, second: bytes) -> int:
    """Between two 8-bit Y4M files."""
    if len(first) != len(second):
        sys.exit("The sample came out with another size or length.")
    return max(abs(first[at] - second[at]) for at in range(len(first)))


def main(arguments: list) -> int:
    if not arguments or arguments[0] not in TASKS:
        print(__doc__, file=sys.stderr)
        return 0 if arguments in (["-h"], ["--help"]) else 2
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("videodenoise needs Python {}.{} or later".format(*OLDEST_PYTHON))
    # Packages are installed without bytecode. Unless it is kept, every process makes it anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    requirement, commands = TASKS[arguments[0]]
    make_environment()
    install(requirement, training_libraries() if requirement == ".[all]" else [])
    if arguments[0] in platforms.PLATFORMS:
        return check_platform(platforms.PLATFORMS[arguments[0]], arguments[1:])
    makers = {"lowest": make_lowest_environment, "newest": make_newest_environment}
    python = makers[arguments[0]]() if arguments[0] in makers else PYTHON
    for command in commands:
        options = arguments[1:] if command is commands[-1] else []
        status = run_module(*command.split(), *options, python=python)
        if status:
            return status
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
