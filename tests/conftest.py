import os

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test keeps its state in a folder of its own."""
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "home"))
    return tmp_path / "home"
