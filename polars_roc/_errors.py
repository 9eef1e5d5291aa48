"""The two kinds of trouble: a wrong call, and data that cannot support an estimate."""


class RocError(ValueError):
    """A wrong call. The message names the column or argument, what was found, and the fix."""


class UnestimableError(Exception):
    """One marker in one group has no estimate. The message becomes that row's `note`."""
