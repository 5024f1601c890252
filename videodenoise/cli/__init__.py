"""The command line: one file for each command, which parses, calls the library and prints."""

from videodenoise.cli.entry import launch, main

__all__ = ["launch", "main"]
