import asyncio
import queue
import threading
from contextlib import ExitStack, closing, suppress

import pytest

from videodenoise.cli.tune.form import Form
from videodenoise.cli.tune.project import Project
from videodenoise.cli.tune.server import serve
from videodenoise.jobs.spec import Job
from videodenoise.media.read.opening import open_source
from videodenoise.settings import Settings


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Serve a clip of the test's folder from a thread, and return the page's address."""
    monkeypatch.chdir(tmp_path)

    def start(name, **options):
        source = stack.enter_context(open_source(name))
        form = Form(Job(name, None, Settings(threads=1, **options)))
        project, started = stack.enter_context(closing(Project(source, form))), queue.Queue()

        def announce(address):
            started.put((address, asyncio.current_task()))

        def run():
            with suppress(asyncio.CancelledError):
                asyncio.run(serve(project, 0, announce))

        (thread := threading.Thread(target=run, daemon=True)).start()
        address, task = started.get(timeout=30)
        stack.callback(thread.join)
        stack.callback(task.get_loop().call_soon_threadsafe, task.cancel)
        return address

    with ExitStack() as stack:
        yield start
