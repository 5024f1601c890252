"""The failures that users see as one line: the file, the cause and what to do next."""


class DenoiseError(Exception):
    """The job cannot be done. The command line exits with status 1."""


class UsageError(DenoiseError, ValueError):
    """An option or argument is wrong. The command line exits with status 2."""
