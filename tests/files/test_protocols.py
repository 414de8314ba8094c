import json
from pathlib import Path

import pytest

from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_protocol
from tests.support.cli import stimloop

EXAMPLE = Path(__file__).parents[2] / "examples" / "rat-mapping.yaml"
SPACE = "space: {factors: [{name: channel, layout: 2x2}]}\n"


@pytest.fixture
def protocol(tmp_path):
    def read(text, name="protocol.yaml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return read_protocol(tmp_path / name)

    return read


def test_the_example_makes_a_session_that_runs(server, client):
    created = stimloop("session", "create", EXAMPLE, "--subject", "example-7", url=server.url)
    session = client.session(created.stdout.strip())
    channel, amplitude = session.info()["spec"]["space"]["factors"]
    assert (len(channel["electrodes"]), amplitude["values"]) == (31, [10, 20, 30, 40, 50])
    assert [(s["label"], s["muscle"]) for s in session.sources()] == [("synthetic-prior", "TA")]
    assert session.observe_traces(session.next(), {"TA": [0, 1] * 500, "MG": [0] * 1000}).trial == 2
    listing = stimloop("session", "list", "--subject", "example-7", url=server.url).stdout
    assert listing.splitlines()[1].split()[::2] == [session.id, "active", "example-7"]


def test_a_dry_run_prints_a_request_that_the_server_takes(client):
    request = json.loads(stimloop("session", "create", EXAMPLE, "--dry-run").stdout)
    assert client.create_session(request).info()["limits"]["max_charge_per_phase_nc"] == 8


def test_a_dry_run_shows_how_its_files_were_read(samples):
    shown = stimloop("session", "create", samples / "chan_header.yaml", "--dry-run").stderr
    assert "chan_header.csv: 'TA' at the channels of 'Chan'" in shown


def test_the_three_formats_agree(protocol):
    toml = 'subject = "é"\n[[space.factors]]\nname = "channel"\nlayout = "2x2"\n'
    as_json = '{"subject": "é", "space": {"factors": [{"name": "channel", "layout": "2x2"}]}}'
    expected = protocol("subject: é\n" + SPACE)
    assert (
        protocol(toml, "p.toml", "utf-8-sig") == protocol(as_json, "p.JSON", "utf-16") == expected
    )
    assert protocol("subject: é\n" + SPACE, encoding="cp1252") == expected


@pytest.mark.parametrize("text", ["no", "007", "12", "2024-05-01", "1:30", "on"])
def test_yaml_leaves_a_subject_as_it_was_typed(protocol, text):
    assert protocol(f"subject: {text}\n" + SPACE).subject == text


def test_yaml_reads_exponents_and_anchors(protocol):
    spec = protocol(
        "subject: a\nlimits: {max_response: 1e3}\nspace:\n  factors:\n"
        "  - &array {name: first, layout: 1x2, optional: true}\n  - {<<: *array, name: second}\n"
    )
    assert (spec.limits.max_response, spec.space.shape) == (1000, (3, 3))


@pytest.mark.parametrize(
    ("steps", "values"),
    [
        ("from: 0.1, to: 0.3, step: 0.1", [0.1, 0.2, 0.3]),
        ("from: 35, to: 47, step: 5", [35, 40, 45]),
    ],
)
def test_a_range_is_exact_and_never_passes_its_end(protocol, steps, values):
    spec = protocol(f"subject: a\nspace: {{factors: [{{name: x, values: {{{steps}}}}}]}}")
    assert spec.space.factors[0].values == values


def test_files_are_beside_the_protocol_and_a_prior_counts_omitted_channels(protocol, tmp_path):
    (tmp_path / "map.json").write_text('{"ch2xy": [[2, 1], [1, 1], [1, 2]]}')
    (tmp_path / "prior.csv").write_text("7\n8\n9\n")
    spec = protocol(
        "subject: a\nprior_maps: prior.csv\n"
        "space: {factors: [{name: site, layout: map.json, omit: 2, area_um2: 5}]}"
    )
    assert [(e.id, e.area_um2) for e in spec.space.factors[0].electrodes] == [(1, 5), (3, 5)]
    assert {p.stimulus["site"]: p.value for p in spec.prior_maps[0].points} == {1: 7, 2: 8, 3: 9}


def factor(text):
    return f"space: {{factors: [{{name: a, {text}}}]}}"


LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 8)}]\n" for k in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPACE + "limits: {max_response: 1}\nlimits: {}", "line 4: 'limits' appears twice"),
        (SPACE + "limits: {max_respons: 1}", "limits.max_respons: unknown field"),
        (SPACE + "limits:\n  max_response:\n", "limits.max_response: must not be null"),
        (SPACE + "limits:\n  max_response: 0,5\n", "limits.max_response: .* valid number"),
        (SPACE + "limits:\n  max_response: 010\n", "limits.max_response: .* valid number"),
        (SPACE + "prior_maps: [gone.csv]", "cannot read .*gone.csv"),
        (SPACE + "\tseed: 1", "line 3"),
        (SPACE + "seed: !!bool maybe", "line 3: tags"),
        (factor("layout: 2x2, area_um: 1"), "space.factors.0.area_um: unknown field"),
        (factor("layout: 2x2, omit: [5]"), "no electrode 5"),
        (factor("layout: 2x2, electrodes: []"), "both a layout and electrodes"),
        (factor("values: {from: 0, to: 1e9, step: 1e-9}"), "at most 4,096"),
        (factor("values: {from: 0, to: 5}"), "values.step: Field required"),
        pytest.param(LAUGHS, "expands to more than", id="aliases"),
        pytest.param("a: " + "[" * 600, "nested too deeply", id="nesting"),
    ],
)
def test_a_faulty_protocol_names_its_fault(protocol, text, message):
    with pytest.raises(InvalidInput, match=message):
        protocol("subject: a\n" + text)


def test_a_repeated_key_in_json_is_refused(protocol):
    with pytest.raises(InvalidInput, match="'limits' appears twice"):
        protocol('{"limits": {"max_response": 1}, "limits": {}}', "p.json")
