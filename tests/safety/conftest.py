import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from tests.support import rig


@pytest.fixture
def create(client):
    """Every session made here must also replay."""
    made = []

    def create_(*arguments, **fields):
        made.append(client.create_session(rig.spec(*arguments, **fields)))
        return made[-1]

    yield create_
    for session in made:
        assert replay(recording.read(session.recording())).difference is None
