"""The two failures that callers are expected to handle."""


class InputError(ValueError):
    """A file, parameter or argument is unusable. The message is one line and names the cause."""


class NoPathError(Exception):
    """No way leads to the goal. The message says why."""
