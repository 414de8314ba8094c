"""Python client for the stimloop service.

with Client("http://127.0.0.1:8000") as client:
    session = client.create_session(spec)
    for trial in session.loop():
        session.observe(trial, stimulate(trial.stimulus))
    print(session.best())
"""

from stimloop_client._client import Client
from stimloop_client._errors import ApiError, ClientError, Finished, Paused, Unavailable
from stimloop_client._session import Session
from stimloop_client._types import Best, Candidate, Stimulus, Trial

__all__ = [
    "ApiError",
    "Best",
    "Candidate",
    "Client",
    "ClientError",
    "Finished",
    "Paused",
    "Session",
    "Stimulus",
    "Trial",
    "Unavailable",
]
