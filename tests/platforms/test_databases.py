"""PostgreSQL as sites run it: behind PgBouncer, tuned for speed, or in another encoding."""

import time
from contextlib import ExitStack, closing

import psycopg
import pytest
from fastapi.testclient import TestClient

from stimloop.api.app import create_app
from stimloop.errors import StimloopError
from stimloop.store import tokens
from stimloop.store.database import open_database
from stimloop.store.postgresql import PostgreSQL
from stimloop.store.tables import events
from tests.support import rig
from tests.support.databases import postgres_database
from tests.support.programs import pgbouncer
from tests.support.tiers import quick_for

# It runs at the commit, which is when the setting counts.
REFUSE_A_LAZY_COMMIT = """
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    ASSERT current_setting('synchronous_commit') = 'on'; RETURN NULL;
END $$;
""" + "".join(
    f"CREATE CONSTRAINT TRIGGER durable AFTER INSERT OR UPDATE ON stimloop_{table} "
    "INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION refuse();"
    for table in ("events", "sessions", "tokens")
)


def serve(location):
    return TestClient(create_app(location), base_url="http://127.0.0.1")


def create(http, subject):
    return http.post("/v1/sessions", json=rig.spec(subject=subject))


def search(http, text, **query):
    page = http.get("/v1/sessions", params={"search": text, **query}).json()
    return [item["subject"] for item in page["items"]], page["next_cursor"]


@pytest.mark.parametrize("pooled", quick_for(1, [False, True]))
def test_every_commit_waits_for_the_disk_though_the_server_would_not(pooled):
    with ExitStack() as stack:
        url = stack.enter_context(postgres_database())
        open_database(url).close()
        with psycopg.connect(url, autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = off")
            admin.execute(REFUSE_A_LAZY_COMMIT)
        with pytest.raises(psycopg.errors.AssertFailure), psycopg.connect(url) as lazy:
            lazy.execute("INSERT INTO stimloop_tokens VALUES ('', '', '', '')")
        url = stack.enter_context(pgbouncer(url)) if pooled else url
        with serve(url) as http:
            path = create(http, "synthetic").headers["Location"]
            for trial in range(1, 13):
                answer = {"trial": trial, "response": trial}
                assert http.post(f"{path}/observations", json=answer).status_code == 201
                assert len(http.get(f"{path}/trials").json()["items"]) == trial
            assert http.post(f"{path}/pause").status_code == 200
        with closing(open_database(url)) as database:
            tokens.create(database, "rig", "rig")


def test_sql_ascii_holds_any_text():
    with postgres_database("SQL_ASCII") as url, serve(url) as http:
        path = create(http, "μ rat Ü").headers["Location"]
        assert http.post(f"{path}/notes", json={"text": "鼠"}).is_success
        assert search(http, "ü") == (["μ rat Ü"], None)
        assert http.get(f"{path}/audit").json()["intact"]


def test_a_narrow_encoding_is_refused_unless_it_is_in_use(monkeypatch):
    with postgres_database("LATIN1") as url:
        with pytest.raises(StimloopError, match=r"in LATIN1.*createdb --encoding UTF8"):
            open_database(url)
        with monkeypatch.context() as as_released:
            as_released.setattr(PostgreSQL, "_check_encoding", lambda *_: None)
            open_database(url).close()
        with serve(url) as http:
            path = create(http, "Ü rat").headers["Location"]
            refused = create(http, "μ rat")
            assert (refused.status_code, "encoding" in refused.json()["detail"]) == (422, True)
            assert http.post(f"{path}/notes", json={"text": "é μ"}).is_success
            assert search(http, "rat") == (["Ü rat"], None)


def test_search_ignores_the_case_of_any_letter(database_location):
    with serve(database_location) as http:
        for subject in ("Ü rat", "STRASSE 5%", "U\u0308 mouse", "\u03bc rat", "u rat"):
            create(http, subject)
        first, cursor = search(http, "ü", limit=1)
        assert (first, search(http, "ü", cursor=cursor)) == (["U\u0308 mouse"], (["Ü rat"], None))
        assert search(http, "straße")[0] == search(http, "%")[0] == ["STRASSE 5%"]
        assert search(http, "\u00b5")[0] == ["\u03bc rat"]


@pytest.mark.slow
@pytest.mark.parametrize("analysed", [False, True])
def test_a_trial_reads_few_rows_in_a_database_that_began_empty(analysed):
    def row(sequence):
        blank = dict.fromkeys(events.c.keys(), "") | {"trial": sequence, "answered": 0}
        return list((blank | {"sequence": sequence, "body": "x" * 1000}).values())

    count, read = 800, "seq_tup_read + idx_tup_fetch"
    totals = f"SELECT {read} FROM pg_stat_user_tables WHERE n_tup_ins = {count}"
    with postgres_database() as url, psycopg.connect(url, autocommit=True) as admin:
        with closing(open_database(url)) as database:
            database.write(events.insert().values([row(0), row(1)]))
            admin.execute("ALTER TABLE stimloop_events SET (autovacuum_enabled = off)")
            if analysed:
                admin.execute("ANALYZE")
            for sequence in range(2, count):
                database.insert(events, [row(sequence)], {"session": "", "sequence": sequence - 1})
        while not (found := admin.execute(totals).fetchone()):  # a connection reports as it ends
            time.sleep(0.01)
    assert found[0] < count**2 / 10  # with the first plan kept, half the square
