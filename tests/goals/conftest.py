import pytest


@pytest.fixture
def refusal(http):
    """The text with which the server refuses a session."""

    def refuse(spec):
        reply = http.post("/v1/sessions", json=spec)
        assert reply.status_code == 422, reply.text
        return reply.text

    return refuse
