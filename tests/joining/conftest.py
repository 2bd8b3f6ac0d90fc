import os

import pytest
from parties import Trial

import tatonne


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def trial_of(tmp_path):
    """Makes a `Trial`, and ends its processes afterwards."""
    made = []

    def make(scenario):
        made.append(Trial(tmp_path / f"market{len(made)}", scenario))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def trial(trial_of):
    """genco1, genco2 and dso1."""
    return trial_of(tatonne.load("case9", gencos=2, dsos=1))
