"""An observation gets the same reply by the shortcut as by the usual way."""

import pytest

from tests.support import rig


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b'{"trial": 1, "response": 0.5}', 201),
        (b'{"trial": 9, "response": 0.5}', 409),
        (b'{"trial": 1, "respnse": 0.5}', 422),
        (b'{"trial": 1, "response": NaN}', 422),
        (b'{"trial": 1', 400),
        (b"", 422),
        (b"[" * 100, 413),
    ],
)
def test_both_ways_agree(http, body, status):
    def answer(media_type):
        path = http.post("/v1/sessions", json=rig.spec(seed=0)).headers["Location"]
        reply = http.post(
            f"{path}/observations", content=body, headers={"Content-Type": media_type}
        )
        return reply.status_code, reply.headers["Content-Type"], reply.json()

    short, usual = answer("application/json"), answer("application/json; charset=utf-8")
    assert (short[0], short) == (status, usual)
