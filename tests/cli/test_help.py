import re
import shlex
from pathlib import Path

import pytest

import videodenoise
from videodenoise.cli.dispatch import COMMANDS, DEFAULT, _load

DOCS = Path(__file__).parents[2] / "docs"


def parse(line):
    """Read the `vdenoise` part of a shell line as its command would, without running it."""
    words = shlex.split(re.search(r"vdenoise (.*?)( \|| 2>|  +|$)", line)[1], comments=True)
    name = words.pop(0) if words[0] in COMMANDS else DEFAULT
    assert not _load(name).make_context(name, words).args


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_examples_that_parse(vdenoise, command):
    examples = vdenoise(command, "--help").out.partition("Examples:\n")[2].partition("\n\n")[0]
    assert len(examples.splitlines()) >= 2
    for line in examples.splitlines():
        parse(line)


def test_the_main_help_lists_every_command(vdenoise):
    text = vdenoise("--help").out
    assert all(f"\n  {command} " in text for command in COMMANDS)
    assert vdenoise("help", "score").out == vdenoise("score", "-h").out


def test_the_version_is_the_packages(vdenoise):
    assert vdenoise("--version").out == f"vdenoise {videodenoise.__version__}\n"


@pytest.mark.parametrize("page", ["usage.md", "reports.md", "encoding.md"])
def test_the_manuals_commands_parse(page):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    lines = [line for line in "".join(blocks).splitlines() if "vdenoise " in line]
    assert lines
    for line in lines:
        parse(line)


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "batch"])
def test_the_manual_names_every_option(command):
    manual = (DOCS / "usage.md").read_text()
    flags = [parameter.opts[0] for parameter in _load(command).params]
    assert not [flag for flag in flags if flag.startswith("-") and flag not in manual]
