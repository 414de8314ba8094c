import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("STIMLOOP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real recordings: set STIMLOOP_DATA to their folder")
    return Path(folder).resolve()
