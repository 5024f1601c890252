"""Pythons other than this one, from conda-forge: the newest, Windows's, and ARM64 Linux's.

The last two run on x86-64 Linux, under Wine and qemu-user. Like run.py, this needs only Python.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
# The newest that every library has wheels for.
NEWEST_PYTHON = "3.15"
FOREIGN_PYTHON = "3.11"
# What the wheels for ARM64 ask of the C library.
GLIBC = "2.28"


class Platform(NamedTuple):
    folder: Path
    subdir: str  # conda-forge's name for it
    packages: tuple  # conda-forge's, beside Python
    wheels: str  # uv's name for it
    site_packages: str
    python: tuple  # the command that starts it
    tests: tuple  # pytest's arguments
    variables: dict  # of the environment
    set_up: tuple = ()  # a command to run once the folder is made

    def call(self, *words: str) -> int:
        """Run a module of this checkout."""
        # Numba's cache stays apart, since its kernels are for another machine.
        cache = os.path.relpath(self.folder / "kernels", ROOT)
        variables = {**os.environ, **self.variables, "NUMBA_CACHE_DIR": cache}
        # Under Wine, Python does not start if its output goes straight to a file.
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        command = [*self.python, "-u", "-m", *words]
        with subprocess.Popen(command, cwd=ROOT, env=variables, **streams) as process:
            for piece in iter(process.stdout.read1, b""):
                sys.stdout.buffer.write(piece)
                sys.stdout.buffer.flush()
        return process.returncode


def _files_that_mention(word: str) -> list:
    """Emulated, even collecting every test would take minutes."""
    files = sorted((ROOT / "tests").rglob("test_*.py"))
    found = (path for path in files if word in path.name or word.encode() in path.read_bytes())
    return [path.relative_to(ROOT).as_posix() for path in found]


_WINE, _ARM = ROOT / ".venv-wine", ROOT / ".venv-arm"
PLATFORMS = {
    "wine": Platform(
        _WINE,
        "win-64",
        (),
        "x86_64-pc-windows-msvc",
        "Lib/site-packages",
        ("wine", str(_WINE / "python.exe")),
        (
            "tests/test_atomic_write.py",
            "tests/jobs/batch/test_inputs.py",
            "tests/media/test_libav.py",
            "tests/media/read/stills",
            "tests/media/read/test_damage.py",
            "tests/media/write/animation",
            "tests/media/write/test_video.py",
            "tests/media/write/test_writer.py",
        ),
        {
            # Wine's own C library lacks functions that NumPy calls. The other two would ask to
            # be downloaded.
            "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
            "WINEPREFIX": str(_WINE / "prefix"),
            "WINEPATH": f"{_WINE};{_WINE / 'Library' / 'bin'}",
            "WINEDEBUG": "-all",
        },
        ("wine", "winecfg", "-v", "win10"),
    ),
    "arm": Platform(
        _ARM,
        "linux-aarch64",
        (f"sysroot_linux-aarch64={GLIBC}", "libstdcxx"),
        f"aarch64-manylinux_{GLIBC.replace('.', '_')}",
        f"lib/python{FOREIGN_PYTHON}/site-packages",
        (
            # A real processor, since qemu's default has features that are slow to emulate.
            *("qemu-aarch64", "-cpu", "neoverse-n1"),
            *(
                "-L",
                str(_ARM / "aarch64-conda-linux-gnu" / "sysroot"),
                str(_ARM / "bin" / "python"),
            ),
        ),
        (*_files_that_mention("twin"), "-k", "twin"),
        {},
    ),
}


def need(program: str, source: str) -> None:
    if not shutil.which(program):
        sys.exit(f"This check needs {program}, from {source}.")


def make_python(folder: Path, version: str, *arguments: str) -> None:
    need("micromamba", "https://mamba.readthedocs.io")
    print(f"Creating {folder}", flush=True)
    command = ["micromamba", "create", "--yes", "--quiet", "--no-pyc", "--prefix", str(folder)]
    command += ["--override-channels", "--channel", "conda-forge", f"python={version}", *arguments]
    if subprocess.call(command, env={**os.environ, "CONDA_OVERRIDE_GLIBC": GLIBC}):
        sys.exit(f"Python {version} cannot be installed; micromamba gives the cause above.")


def make_platform(platform: Platform, uv: list) -> None:
    """Install its Python unless that is there, and the newest libraries."""
    need(platform.python[0], "Debian's wine and wine64, or qemu-user")
    if not (platform.folder / platform.site_packages).exists():
        make_python(
            platform.folder, FOREIGN_PYTHON, *platform.packages, "--platform", platform.subdir
        )
        if platform.set_up:
            variables = {**os.environ, **platform.variables}
            subprocess.check_call(platform.set_up, env=variables, stdin=subprocess.DEVNULL)
    command = [*uv, "pip", "install", "--quiet", "--upgrade", "--only-binary=:all:"]
    command += ["--target", str(platform.folder / platform.site_packages)]
    command += ["--python-platform", platform.wheels, "--python-version", FOREIGN_PYTHON]
    command += ["-r", "pyproject.toml", "--extra=cluster", "--extra=transforms", "--extra=test"]
    if subprocess.call(command, cwd=ROOT):
        sys.exit("The libraries cannot be installed; uv gives the cause above.")
