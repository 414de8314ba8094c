"""Errors whose message is written for the user."""


class StimloopError(Exception):
    """Says what was wrong and what to do. The command line prints it without a traceback."""


class InvalidInput(StimloopError, ValueError):
    """A request, protocol or file that cannot be used as it is."""
