"""Errors whose message is written for the user."""


class StimloopError(Exception):
    """Says what was wrong and what to do. The command line prints it without a traceback."""


class InvalidInput(StimloopError, ValueError):
    """A request, protocol or file that cannot be used as it is."""


class NotFound(StimloopError):
    """No such session or trial."""


class Conflict(StimloopError):
    """A sound request that the session's state rules out. Programs can branch on `code`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class StoreUnavailable(StimloopError):
    """The database is down, busy or full. The same request may succeed later."""
