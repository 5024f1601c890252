"""Running a command, and turning every way that it can end into an exit status."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import NoReturn

from videodenoise.cli import terminal
from videodenoise.cli.process import SIGNAL_STATUS_BASE, run_and_exit
from videodenoise.errors import DenoiseError, UsageError

FAILURE = 1
WRONG_USAGE = 2


class _Stopped(KeyboardInterrupt):
    """A request to end, which unwinds as Ctrl-C does so that the same clean-up runs."""

    def __init__(self, number: int) -> None:
        self.number = number


def launch() -> NoReturn:
    """The `vdenoise` program."""
    run_and_exit(main)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `vdenoise` with these arguments, or the process's, and return its exit status."""
    try:
        with _stopping_on_signals(), terminal.showing_log():
            from videodenoise.cli.dispatch import run_command

            status = run_command(list(sys.argv[1:] if arguments is None else arguments))
            terminal.flush_results()
        return status
    except KeyboardInterrupt as stop:
        terminal.print_stderr(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]))
        return SIGNAL_STATUS_BASE + getattr(stop, "number", signal.SIGINT)
    except BrokenPipeError:
        terminal.discard(sys.stdout)
        return 0  # the reader has all that it wanted
    except Exception as error:
        if os.environ.get("VDENOISE_DEBUG"):
            raise
        terminal.print_stderr(
            " ".join([f"error: {explain(error)}", *getattr(error, "__notes__", ())])
        )
        return WRONG_USAGE if isinstance(error, UsageError) else FAILURE


def explain(error: Exception) -> str:
    if isinstance(error, DenoiseError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; close other programs, or try --preset fast"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return (
        f"{type(error).__name__}: {error}; this is a fault in videodenoise, "
        "and VDENOISE_DEBUG=1 shows where"
    )


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    def stop(number: int, _frame: object) -> None:
        raise _Stopped(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A signal that is ignored stays so: that is what nohup asks for.
    caught = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
