"""Completion in bash, zsh, fish and PowerShell. Typer has the scripts and answers the shells."""

import os
from collections.abc import Collection, Sequence
from typing import Any

from typer import completion

from videodenoise.cli.terminal import print_stderr, show
from videodenoise.errors import UsageError

PROGRAM = "vdenoise"
# A shell's script sets this when it runs the program to ask what may follow.
REQUEST = "_VDENOISE_COMPLETE"
_POWERSHELLS = ("powershell", "pwsh")
SHELLS = ("bash", "zsh", "fish", *_POWERSHELLS)
# zsh loads the file at the first Tab, and Typer's script would do nothing more that time.
_ZSH_FIRST_TAB = f"\n_{PROGRAM}_completion\n"
INSTALL, SHOW = "--install-completion", "--show-completion"


def set_up(flag: str, arguments: Sequence[str]) -> None:
    """Install or print the script for the shell that is named, or else for the user's."""
    shell = arguments[0].lower() if arguments else os.path.basename(os.environ.get("SHELL", ""))
    if shell not in SHELLS or len(arguments) > 1:
        raise UsageError(f"{flag} needs the name of one shell; use {', '.join(SHELLS)}")
    if flag == INSTALL:
        if shell in _POWERSHELLS:  # Typer would also lift the user's execution policy
            raise UsageError(f"for PowerShell, run `{PROGRAM} {SHOW} {shell} >> $PROFILE`")
        path = completion.install(shell, PROGRAM, REQUEST)[1]
        if shell == "zsh":
            with path.open("a") as script_file:
                script_file.write(_ZSH_FIRST_TAB)
        print_stderr(f"Wrote {path}; completion works in the next {shell} that you open.")
        return
    script = completion.get_completion_script(prog_name=PROGRAM, complete_var=REQUEST, shell=shell)
    for line in script.splitlines():
        show(line)


def typed_command(names: Collection[str]) -> str | None:
    """The command that the line being completed begins with, once a space has ended it."""
    if "COMP_WORDS" in os.environ and os.environ[REQUEST].endswith("bash"):
        finished = os.environ["COMP_WORDS"].split()[: int(os.environ["COMP_CWORD"])]
    else:
        finished = os.environ.get("_TYPER_COMPLETE_ARGS", "").split(" ")[:-1]
    return next((word for word in [*filter(None, finished)][1:2] if word in names), None)


def answer(command: Any) -> int:
    """Print what may follow. Where that is nothing, the shell offers files."""
    completion.completion_init()
    return completion.shell_complete(command, {}, PROGRAM, REQUEST, os.environ[REQUEST])
