import psutil
import pytest

from tests.support import rig


def past(count):
    trials = [{"stimulus": {"channel": k % 12 + 1}, "response": k % 7} for k in range(count)]
    return {"spec": rig.spec(subject="set aside"), "trials": trials}


@pytest.mark.slow
def test_a_large_import_is_served_by_another_process_in_the_same_way(server, http):
    body, spent_s = past(6000), psutil.Process(server.process.pid).cpu_times().children_user
    created = http.post("/v1/imports/trials", json=body)
    assert created.status_code == 201
    assert http.get(created.headers["Location"]).json()["trials"] == 6000
    if psutil.LINUX:
        assert psutil.Process(server.process.pid).cpu_times().children_user > spent_s
    body["trials"][-1]["response"] = "NaN"
    refused = http.post("/v1/imports/trials", json=body)
    assert (refused.status_code, "trial 6000: response" in refused.text) == (422, True)
