import os
import shutil
import subprocess
import sys

import pytest

from videodenoise.cli.completion import REQUEST, SHELLS


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("vdenoise pre", ["preview"]),
        ("vdenoise c", []),  # the shell offers clip.mp4
        ("vdenoise clip.mp4 --dry", ["--dry-run"]),
        ("vdenoise --preset b", ["balanced", "best"]),
        ("vdenoise clip.mp4 --codec h", ["h264", "hevc"]),
        ("vdenoise clip.mp4 -o ", []),
        ("vdenoise preview ", []),
        ("vdenoise preview s", []),
        ("vdenoise denoise s", []),
        ("vdenoise preview clip.mp4 --strengths", ["--strengths"]),
        ("vdenoise batch tapes --preset f", ["fast"]),
        ("vdenoise add-noise clip.mp4 --kind g", ["grain"]),
    ],
)
@pytest.mark.parametrize("shell", ["bash", "fish"])
def test_commands_options_and_values_complete(
    vdenoise, tmp_path, monkeypatch, shell, line, offered
):
    (tmp_path / "clip.mp4").touch()
    request = {
        "bash": {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))},
        "fish": {"_TYPER_COMPLETE_ARGS": line, "_TYPER_COMPLETE_FISH_ACTION": "get-args"},
    }
    for name, value in {REQUEST: f"complete_{shell}", **request[shell]}.items():
        monkeypatch.setenv(name, value)
    assert [row.split("\t")[0] for row in vdenoise().out.splitlines() if row] == offered


@pytest.mark.parametrize("shell", SHELLS)
def test_each_shell_has_a_script(vdenoise, shell):
    assert REQUEST in vdenoise("--show-completion", shell).out


def test_an_unknown_shell_is_refused(vdenoise):
    assert "bash, zsh" in vdenoise("--install-completion", "tcsh", check=False).refusal(2)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
def test_bash_completes_once_the_script_is_installed(vdenoise, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SHELL", "/bin/bash")
    vdenoise("--install-completion")
    (program := tmp_path / "vdenoise").write_text(f'#!/bin/sh\n"{sys.executable}" -m videodenoise')
    program.chmod(0o755)
    tab = """. ~/.bashrc; COMP_WORDS=(vdenoise score --rep); COMP_CWORD=2
        _vdenoise_completion ./vdenoise; echo "${COMPREPLY[@]}" """
    assert subprocess.check_output(["bash", "-c", tab], text=True) == "--report\n"
