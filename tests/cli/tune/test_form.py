import os
import shlex
import shutil
import subprocess

import pytest

from videodenoise.cli.tune.form import Form, quoted
from videodenoise.errors import UsageError
from videodenoise.jobs.spec import Job
from videodenoise.media.options import Encoding
from videodenoise.settings import Settings


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="it needs bash")
def test_a_shell_reads_each_quoted_word_back():
    words = [
        "plain.mp4",
        "it's a $HOME `x` *",
        "~",
        "東京",
        "a\nb\x1b'\\",
        os.fsdecode(b"\xe9.mp4"),
    ]
    line = " ".join([r"printf '%s\0'", *map(quoted, words)])
    printed = subprocess.run(["bash", "-c", line], capture_output=True, check=True).stdout
    assert printed.split(b"\0")[:-1] == list(map(os.fsencode, words))


def test_windows_gets_double_quotes():
    words = r"C:\film\a.mp4", "0,0,8,8", "my films\\"
    assert [quoted(w, windows=True) for w in words] == [words[0], '"0,0,8,8"', '"my films\\\\"']


@pytest.mark.parametrize("name", ["-x.mp4", "preview"])
def test_an_input_is_not_taken_for_a_flag_or_a_command(name):
    form = Form(Job(name, None, Settings()))
    assert form.command(form.given).endswith(os.path.join(".", name))


def test_options_that_were_given_come_back_whether_or_not_they_have_a_control():
    settings = Settings(restore=True, sigma=7.5, refine=False, zones="1-2,dust=false")
    form = Form(Job("a.mp4", "b.mkv", settings, encoding=Encoding(crf=20)))
    job = form.job(form.given_values())
    assert " ".join(shlex.split(form.command(job))) == (
        "vdenoise a.mp4 -o b.mkv --sigma 7.5 --zone 1-2,dust=false "
        "--dust --deflicker --scratches --no-refine --crf 20"
    )


@pytest.mark.parametrize("values", [{"mask": "a.png"}, {"profile": "a.json"}, {"output": "-"}])
def test_the_page_names_no_file_to_read_and_no_pipe(values):
    with pytest.raises(UsageError, match="the page cannot"):
        Form(Job("a.mp4", None, Settings())).job(values | {"zones": []})
