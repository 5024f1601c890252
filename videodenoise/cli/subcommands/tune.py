"""`vdenoise tune`."""

import importlib.util
import os
import sys
import threading
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from videodenoise.cli.options import argument, option, with_shared_options
from videodenoise.cli.process import importing
from videodenoise.cli.terminal import flush_results, print_stderr, show
from videodenoise.errors import DenoiseError, UsageError
from videodenoise.jobs.spec import Job
from videodenoise.media.names import PIPE, is_pipe_or_device
from videodenoise.media.options import Encoding, parse_rate
from videodenoise.settings import Settings
from videodenoise.settings.times import parse_time

_LAST_PORT = 65535
_SCREEN_VARIABLES = {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}


@with_shared_options
def tune(
    source: Annotated[
        str, argument("INPUT", "A video, picture, TIFF stack, folder of pictures or pattern.")
    ],
    *,
    context: typer.Context,
    output: Annotated[
        str | None,
        option("--output -o", "OUTPUT", "What the button writes. Default: NAME.denoised.EXT."),
    ] = None,
    at: Annotated[str, option("--at", "T", "Open at this time: 90, 1:30 or 00:01:30.5.")] = "0",
    port: Annotated[int, option("--port", "N", "Serve on this port. Default: any free one.")] = 0,
    no_browser: Annotated[
        bool, option("--no-browser", None, "Only print the page's address.")
    ] = False,
    settings: Settings,
    encoding: Encoding,
) -> None:
    """Find the settings by eye, on a page in the browser. It starts from any that are given.

    The page is served from this machine, and to this machine alone.

    Examples:
        vdenoise tune clip.mp4
        vdenoise tune film.mkv --at 12:30 --dust --strength 1.2 -o restored.mkv
        vdenoise tune clip.mp4 --no-browser --port 8800
    """
    if not importlib.util.find_spec("tornado"):
        raise DenoiseError(
            'tune needs Tornado; in the project\'s folder, run pip install ".[tune]"'
        )
    if not 0 <= port <= _LAST_PORT:
        raise UsageError(f"--port cannot be {port}; use a whole number up to {_LAST_PORT}")
    if source == PIPE or is_pipe_or_device(Path(source)):
        raise UsageError("tune goes back and forth in the clip, so it takes no pipe; name a file")
    seconds = float(parse_time(at))
    with importing():
        import asyncio

        from videodenoise.cli.tune.form import Form
        from videodenoise.cli.tune.project import Project
        from videodenoise.cli.tune.server import serve
        from videodenoise.media.read.opening import open_source

    def announce(address: str) -> None:
        show(address)
        flush_results()
        print_stderr(f"Tuning {source} at that address. Ctrl-C stops it.")
        if not no_browser:  # some browsers return only when they are closed
            threading.Thread(target=_open_browser, args=[address], daemon=True).start()

    form = Form(Job(source, output, settings, encoding=encoding), context.params["profile"])
    with open_source(source) as opened:
        if encoding.fps:
            opened.set_rate(parse_rate(encoding.fps))
        with closing(Project(opened, form, seconds)) as project:
            asyncio.run(serve(project, port, announce))


def _open_browser(address: str) -> None:
    """Without a screen, `webbrowser` would start a text browser in this terminal."""
    has_screen = sys.platform in ("win32", "darwin") or _SCREEN_VARIABLES & os.environ.keys()
    if not (has_screen and webbrowser.open(address)):
        print_stderr("No browser could be started; open the address in one.")
