class ClientError(Exception):
    """Anything that this package raises."""


class Unavailable(ClientError):
    """No answer in time. The request may have been stored; an observation is safe to repeat."""


class ApiError(ClientError):
    """The server refused the request. The message says why."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status = status
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class Paused(ApiError):
    """The session hands out no trial until a clinician resumes it."""


class Finished(ApiError):
    """The session will hand out no more trials."""
