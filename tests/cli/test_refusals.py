import shlex

import pytest

from tests.small_clips import scene, write_pair, write_y4m
from videodenoise.jobs import run

REFUSALS = [
    ("", 2, "name a clip"),
    ("missing.mp4", 1, "missing.mp4: no such file"),
    ("empty.mp4", 1, "empty.mp4: the file is empty"),
    ("noisy.y4m out.y4m", 2, "name an output with -o"),
    ("'*.y4m'", 2, "for separate files use `vdenoise batch`"),
    ("-i noisy.y4m", 2, "name the input without it"),
    ("noisy.y4m -ss 5", 2, "no such option: -ss; use --start"),
    ("noisy.y4m --end 5", 2, "use --duration"),
    ("analyse noisy.y4m", 2, "did you mean `vdenoise analyze`"),
    ("--quiet score noisy.y4m clean.y4m", 2, "the command comes before its options"),
    ("noisy.y4m --strenght 2", 2, "--strength"),
    ("noisy.y4m -o nowhere/out.y4m", 1, "nowhere does not exist"),
    ("noisy.y4m -o link.y4m --overwrite", 2, "would replace noisy.y4m"),
    ("noisy.y4m -o clean.y4m --reference clean.y4m --overwrite", 2, "would replace clean.y4m"),
    ("noisy.y4m -o out.xyz", 2, ".xyz"),
    ("noisy.y4m -o out.mp4 --codec xvid", 2, "unknown codec 'xvid'"),
    ("noisy.y4m -o out.mp4 --crf 20 --lossless", 2, "only one"),
    ("noisy.y4m -o out.mp4 --encoder-option tune", 2, "NAME=VALUE"),
    ("noisy.y4m --param a=1 --param a=2", 2, "twice"),
    ("noisy.y4m --patch 4", 2, "odd"),
    ("noisy.y4m --sigma -1", 2, "sigma cannot be -1"),
    ("noisy.y4m --sigma nan", 2, "sigma cannot be nan"),
    ("noisy.y4m --sigma 1,5", 2, "'1,5' is not a number"),
    ("noisy.y4m --order two", 2, "'two' is not a whole number"),
    ("noisy.y4m --preset quick", 2, "unknown preset"),
    ("noisy.y4m --method magic", 2, "unknown method"),
    ("noisy.y4m --start soon", 2, "not a time"),
    ("noisy.y4m --frames 0", 2, "frames cannot be 0"),
    ("noisy.y4m --profile clean.y4m", 1, "clean.y4m: it is not a JSON file"),
    ("noisy.y4m --report r.csv", 2, "add --reference"),
    ("noisy.y4m --reference clean.y4m --report r.txt", 2, "unknown kind of report"),
    ("noisy.y4m --reference long.y4m", 1, "has 7 frames"),
    ("noisy.y4m --reference small.y4m", 1, "is 32x24"),
    ("score noisy.y4m", 2, "CLEAN"),
    ("score noisy.y4m long.y4m", 1, "has 7 frames"),
    ("score noisy.y4m clean.y4m --report nowhere/r.csv", 1, "nowhere does not exist"),
    ("add-noise clean.y4m -o n.y4m", 2, "--sigma"),
    ("add-noise clean.y4m -o n.y4m --sigma nan", 2, "sigma cannot be nan"),
    ("add-noise clean.y4m -o n.y4m --sigma 5 --kind pink", 2, "unknown kind"),
    ("add-noise clean.y4m -o n.y4m --sigma 5 --grain-size 2", 2, "add --kind grain"),
    ("analyze noisy.y4m -o profile.png", 2, "use --plot"),
    ("analyze noisy.y4m --start 9", 1, "earlier --start"),
    ("preview noisy.y4m --at 9", 1, "earlier --at"),
    ("preview noisy.y4m --frame 6", 1, "last frame is 5"),
    ("preview noisy.y4m --at 0 --frame 0", 2, "only one"),
    ("preview noisy.y4m --crop 64,0", 2, "outside the 64x48 frame"),
    ("preview noisy.y4m --strengths 1,x", 2, "numbers between commas"),
    ("preview noisy.y4m -o p.jpg", 2, ".png"),
    ("preview noisy.y4m -o p.mp4 --strengths 1,2", 2, "for a picture"),
    ("compare noisy.y4m --methods magic", 2, "unknown method"),
    ("compare noisy.y4m --orders 3", 2, "order cannot be 3"),
    ("compare noisy.y4m --methods osa --reference ''", 2, "not the name of a file"),
]


@pytest.mark.parametrize(("command", "status", "cause"), REFUSALS)
def test_bad_input_gets_one_line_and_changes_no_file(vdenoise, tmp_path, command, status, cause):
    write_pair(tmp_path)
    write_y4m("long.y4m", scene(7))
    write_y4m("small.y4m", scene(6, 32, 24))
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "link.y4m").symlink_to("noisy.y4m")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in vdenoise(*shlex.split(command), check=False).refusal(status)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_fault_of_ours_is_one_line_unless_debugging_is_asked_for(vdenoise, monkeypatch):
    monkeypatch.setattr(run, "run_job", lambda *_, **__: 1 / 0)
    monkeypatch.delenv("VDENOISE_DEBUG", raising=False)
    assert "VDENOISE_DEBUG=1" in vdenoise("clip.mp4", check=False).refusal(1)
    monkeypatch.setenv("VDENOISE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        vdenoise("clip.mp4")
