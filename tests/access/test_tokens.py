"""Tokens from the command line, and how running servers follow them."""

import asyncio
import re
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from stimloop.api.keyring import Keyring
from stimloop.errors import Conflict, InvalidInput, NotFound, StoreUnavailable
from stimloop.store import tokens
from stimloop.store.database import open_database
from tests.support.cli import stimloop


def create(name, db, role="rig"):
    return stimloop("token", "create", name, "--role", role, "--db", db).stdout.strip()


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_create_list_revoke_and_use_the_name_again(database_location, clock):
    clock.drive_service()
    db = database_location
    first = create("Zoé's rig", db)
    with pytest.raises(Conflict, match="there is a token named"):
        create("Zoé's rig ", db, "viewer")
    with pytest.raises(NotFound, match="no token named 'Zoe'"):
        stimloop("token", "revoke", "Zoe", "--db", db)
    for _ in range(2):
        stimloop("token", "revoke", "Zoé's rig", "--db", db)
    assert create("Zoé's rig", db, "viewer") != first
    _, *lines = stimloop("token", "list", "--db", db).stdout.splitlines()
    rows = [re.split("  +", line) for line in lines]
    assert [(role, revoked != "-", name) for role, _, revoked, name in rows] == [
        ("rig", True, "Zoé's rig"),
        ("viewer", False, "Zoé's rig"),
    ]


@pytest.mark.parametrize("name", [" ", "local", "Stimloop", "two\nlines", "x" * 201, "\udcff"])
def test_a_name_must_be_fit_for_the_audit_trail(tmp_path, name):
    with pytest.raises(InvalidInput, match="name"):
        create(name, tmp_path / "db")


def test_a_mistyped_database_is_not_created_by_list_or_revoke(tmp_path):
    for command in (["list"], ["revoke", "rig"]):
        with pytest.raises(InvalidInput, match="there is no database"):
            stimloop("token", *command, "--db", tmp_path / "typo.db")
    assert list(tmp_path.iterdir()) == []


def test_the_database_holds_no_secret_and_its_hashes_open_nothing(secured, ask):
    stored = b"".join(file.read_bytes() for file in Path(secured.db).parent.iterdir())
    for secret in secured.tokens.values():
        assert secret[-32:].encode() not in stored
        assert tokens.digest(secret).encode() in stored
        assert ask.get("/v1/me", headers=bearer(tokens.digest(secret))).status_code == 401


def test_every_worker_has_followed_when_the_command_returns(secured, workers):
    headers = bearer(create("visitor", secured.db))
    assert [worker.get("/v1/me", headers=headers).status_code for worker in workers] == [200, 200]
    stimloop("token", "revoke", "visitor", "--db", secured.db)
    for worker in workers:
        assert "was revoked" in worker.get("/v1/me", headers=headers).json()["detail"]


def test_the_first_token_closes_a_server_and_revoking_it_does_not_reopen_it(clocked_url, tmp_path):
    with httpx.Client(timeout=60, trust_env=False) as http:
        url, db = f"{clocked_url}/v1/sessions", tmp_path / "db"
        assert http.get(url).status_code == 200
        headers = bearer(create("only", db))
        assert [http.get(url, headers=h).status_code for h in ({}, headers)] == [401, 200]
        stimloop("token", "revoke", "only", "--db", db)
        assert [http.get(url, headers=h).status_code for h in ({}, headers)] == [401, 401]


def test_requests_share_one_query_and_a_lapsed_copy_is_never_used(tmp_path, monkeypatch, clock):
    clock.drive_service()
    reads = []

    def read(_database):
        reads.append(None)
        if len(reads) > 1:
            raise StoreUnavailable("down")
        return []

    async def use(keyring):
        monkeypatch.setattr("stimloop.api.keyring.LEASE_S", 3600)
        await asyncio.gather(*(keyring.current() for _ in range(20)))
        await keyring.current()
        assert len(reads) == 1
        clock.advance(3600)
        with pytest.raises(StoreUnavailable):
            await keyring.current()

    monkeypatch.setattr(tokens, "read", read)
    with closing(open_database(str(tmp_path / "db"))) as database:
        asyncio.run(use(Keyring(database)))
