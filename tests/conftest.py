"""What every test may use: seeded property tests, the command line in this process, a browser."""

import os
import shutil
import signal
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from videodenoise.cli import main

# The first example of a property may have to compile a kernel, so none has a deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# A shell's background jobs ignore Ctrl-C, and would pass that on to the commands that tests stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
COMPILING_NOTICE = "Compiling for this processor; later runs start at once.\n"


@dataclass(frozen=True)
class Ran:
    status: int
    out: str
    err: str

    def refusal(self, status):
        """The one line with which a command failed. With an empty cache, a notice comes first."""
        assert (self.status, self.out) == (status, ""), self.err
        (line,) = self.err.removeprefix(COMPILING_NOTICE).splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture
def vdenoise(tmp_path, monkeypatch, capfd):
    """Run a command in the test's own folder. It must succeed, unless `check` is False."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(*arguments, check=True):
        capfd.readouterr()
        ran = Ran(main([str(argument) for argument in arguments]), *capfd.readouterr())
        assert ran.status == 0 or not check, ran.err
        return ran

    return run


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
