"""Choosing the command that was asked for, and its help. Only that command is imported."""

import difflib
import glob
import inspect
import os
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from videodenoise import __version__
from videodenoise.cli import completion
from videodenoise.cli.subcommands import COMMANDS, DEFAULT
from videodenoise.cli.terminal import show, writing_results
from videodenoise.errors import UsageError
from videodenoise.media.names import Pattern, picture_kind

_EXAMPLES = "Examples:"
_HELP_WIDTH = 100
_REWORDED_ERRORS = {
    "a valid float": "a number such as 2 or 0.5",
    "a valid int": "a whole number",
    "(Possible options:": "(similar:",
}
# Options that users bring from FFmpeg and other programs, and what to write here.
_FOREIGN_OPTIONS = {
    **dict.fromkeys(("-i", "--input"), "name the input without it"),
    **dict.fromkeys(("-ss", "--ss", "--seek"), "use --start"),
    **dict.fromkeys(("-t", "-to", "--to", "--end"), "use --duration"),
    **dict.fromkeys(("-c:v", "-vcodec", "--encoder"), "use --codec"),
    **dict.fromkeys(("--force", "--yes"), "use -y"),
    **dict.fromkeys(("-j", "--jobs"), "use --threads"),
}
_SEVERAL_INPUTS_HINT = (
    "for the frames of a clip name their folder, and for separate files use `vdenoise batch`"
)
_LEADING_SECTIONS = ("Main", "What to show", "What to compare", "Noise", "Denoising", "Method")


def run_command(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit status."""
    if completion.REQUEST in os.environ:
        return completion.answer(_load(completion.typed_command(COMMANDS) or DEFAULT))
    if arguments[:1] in ([completion.INSTALL], [completion.SHOW]):
        completion.set_up(arguments[0], arguments[1:])
        return 0
    if arguments in (["--version"], ["-V"]):
        show(f"vdenoise {__version__}")
        return 0
    if not arguments:
        raise UsageError("name a clip, as in `vdenoise clip.mp4`; `vdenoise --help` has the rest")
    if arguments[0] == "help" and not os.path.lexists("help"):
        arguments = [*arguments[1:2], "--help"]
    named = arguments[0] in COMMANDS
    name = arguments[0] if named else DEFAULT
    program = f"vdenoise {name}" if named else "vdenoise"
    command = _load(name)
    try:
        with writing_results():  # the help
            context = command.make_context(program, arguments[named:])
        with context:
            if context.args:
                raise UsageError(
                    _extra_argument_error(
                        context.params.get("source", ""), context.args[0], program
                    )
                )
            _refuse_wildcard(context.params.get("source", ""))
            return int(command.invoke(context) or 0)
    except typer.Exit as end:
        return end.exit_code
    except typer.TyperException as error:
        if str(error).lower().startswith("no such option"):
            _refuse_foreign_option(getattr(error, "option_name", ""), arguments, program)
        message = " ".join(error.format_message().split()).rstrip(".")
        for jargon, plain in _REWORDED_ERRORS.items():
            message = message.replace(jargon, plain)
        raise UsageError(f"{message[:1].lower()}{message[1:]}; see `{program} --help`") from None


def _load(name: str) -> Any:
    identifier = name.replace("-", "_")
    function = getattr(import_module(f"{__package__}.subcommands.{identifier}"), identifier)
    about, _, examples = (inspect.getdoc(function) or "").partition(_EXAMPLES)
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {
        "help_option_names": ["-h", "--help"],
        "allow_extra_args": True,  # so that `_extra_argument_error` can say something useful
        "max_content_width": _HELP_WIDTH,
    }
    app.command(name, cls=_Command, help=about, epilog=examples, context_settings=settings)(
        function
    )
    return typer.main.get_command(app)


def _refuse_foreign_option(unknown: str, arguments: list[str], program: str) -> None:
    """The parser reads -ss as two short options, and names only the first."""
    for word in arguments:
        if word in _FOREIGN_OPTIONS and unknown in (word, word[:2]):
            raise UsageError(
                f"no such option: {word}; {_FOREIGN_OPTIONS[word]}; see `{program} --help`"
            )


def _refuse_wildcard(source: str) -> None:
    """One in quotes, or from a shell that leaves them to the program, as on Windows."""
    is_name = os.path.lexists(source) or Pattern.of(Path(source))
    if glob.has_magic(source) and not is_name and next(glob.iglob(source), None):
        raise UsageError(f"{source}: one input at a time; {_SEVERAL_INPUTS_HINT}")


def _extra_argument_error(first: str, extra: str, program: str) -> str:
    if program == "vdenoise":
        if first in COMMANDS:
            return f"the command comes before its options; write `vdenoise {first} ...`"
        close = difflib.get_close_matches(first, COMMANDS, 1)
        if close and not os.path.lexists(first):
            return f"there is no command {first!r}; did you mean `vdenoise {close[0]}`?"
        if picture_kind(Path(first)) and os.path.isfile(extra):
            return f"{extra}: one input at a time; name an output with -o; {_SEVERAL_INPUTS_HINT}"
        return f"{extra}: one input at a time; name an output with -o, or use `vdenoise batch`"
    return f"{extra}: one argument too many; see `{program} --help`"


class _Command(TyperCommand):
    """Plain help in sections, examples first. Typer's Rich help takes twice as long to appear."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [
            piece.replace("{", "").replace("}", "") for piece in super().collect_usage_pieces(ctx)
        ]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.format_usage(ctx, formatter)
        is_overview = ctx.info_name == "vdenoise"
        if is_overview:
            formatter.write("       vdenoise COMMAND [OPTIONS] ...\n")
        self.format_help_text(ctx, formatter)
        if self.epilog:
            examples = inspect.cleandoc(self.epilog).splitlines()
            formatter.write("\n".join(["", _EXAMPLES, *(f"  {line}" for line in examples), ""]))
        sections: dict[str, list[tuple[str, str]]] = {}
        if is_overview:
            sections["Commands, each with its own --help"] = list(COMMANDS.items())
        sections |= {title: [] for title in _LEADING_SECTIONS}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or "Main"
                sections.setdefault(title, []).append(record)
        if is_overview:
            sections["Main"] += [
                ("--version", "Show the version and exit."),
                (
                    f"{completion.INSTALL} [SHELL]",
                    "Have the Tab key complete commands and options.",
                ),
                (f"{completion.SHOW} [SHELL]", "Print the script that does so."),
            ]
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
