import os
import subprocess
import sys
from pathlib import Path

import videodenoise
from tests.media.making import make_video
from videodenoise.media import libav


def test_av1_is_encoded_without_a_word(tmp_path):
    source = make_video(tmp_path / "in.mp4", 2, size=(64, 64))
    command = [sys.executable, "-m", "videodenoise", source, "--codec", "av1", "--sigma", "0", "-q"]
    environment = {name: value for name, value in os.environ.items() if name != "SVT_LOG"}
    ran = subprocess.run(command, env=environment, capture_output=True, stdin=subprocess.DEVNULL)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, b"", b"")


def test_every_file_is_opened_in_one_place():
    modules = Path(videodenoise.__file__).parent.rglob("*.py")
    callers = [path for path in modules if "av.open(" in path.read_text(encoding="utf-8")]
    assert callers == [Path(libav.__file__)]


def test_a_tag_that_is_not_utf_8_is_kept(vdenoise, tmp_path):
    source = make_video(tmp_path / "in.mkv", 2, tags={"title": "caf? noir"})
    source.write_bytes(source.read_bytes().replace(b"caf? noir", b"caf\xe9 noir"))
    vdenoise(source, "-o", "out.mkv", "--sigma", 0)
    assert b"caf\xe9 noir" in (tmp_path / "out.mkv").read_bytes()
