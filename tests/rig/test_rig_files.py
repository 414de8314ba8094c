import re
from pathlib import Path

import pytest

from stimloop_rig.errors import RigError
from stimloop_rig.rig_file import read_rig_file

LEAST = "device: tdt\naddress: 127.0.0.1:24414\nwait_ms: 700\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_windows_saves_it(tmp_path, encoding):
    text = f"# \N{MICRO SIGN}A\n{LEAST}channels: {{1: 010}}\n".replace("\n", "\r\n")
    (tmp_path / "rig.yaml").write_bytes(text.encode(encoding))
    options = read_rig_file(tmp_path / "rig.yaml").options
    assert options.address == ("127.0.0.1", 24414)
    assert (options.wait_ms, options.channels) == (700, {"1": 10})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must hold fields"),
        ("address: 127.0.0.1:1", "device: Field required"),
        ("device: tdd", "is not tdt, intan"),
        ("device: rig.yaml", "is not tdt, intan"),
        (LEAST + "wait: 5", "wait: there is no such field"),
        (LEAST + "wait_ms: 5", "wait_ms appears twice"),
        (LEAST + "max: {amplitude_ua: .nan}", "max.amplitude_ua"),
        (LEAST + "max: {amplitude_ua: }", "max.amplitude_ua"),
        ("device: tdt\naddress: localhost", "a host and a port"),
        ("device: tdt\n\twait_ms: 1", "line 2"),
        ("device: &a [*a]", "alias"),
        ("device: intan\nkey: f9", "key"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "rig.yaml").write_text(text)
    with pytest.raises(RigError, match=message):
        read_rig_file(tmp_path / "rig.yaml")


def test_the_manuals_rig_files_are_sound(tmp_path):
    pages = (Path(__file__).parents[2] / "docs/devices").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    devices = set()
    for text in re.findall(r"```yaml\n(device:.*?)```", manual, re.S):
        (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
        devices.add(read_rig_file(tmp_path / "rig.yaml").runner.device)
    assert devices == {"tdt", "intan", "person", "virtual"}
