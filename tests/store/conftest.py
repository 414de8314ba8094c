import pytest
import sqlalchemy as sa

from stimloop.store.database import open_database
from stimloop.store.sessions import Sessions


@pytest.fixture
def replica(database_location):
    """Opens the test's database once more, as another server or a restarted one would."""
    opened = []

    def open_():
        opened.append(Sessions(open_database(database_location)))
        return opened[-1]

    yield open_
    for store in opened:
        store.close()


@pytest.fixture
def sql(replica):
    """Runs SQL behind the store's back."""
    database = replica().database

    def run(statement, **parameters):
        with database.connect() as connection:
            result = connection.execute(sa.text(statement), parameters)
            return result.all() if result.returns_rows else None

    return run
