import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def examples():
    return ROOT / "examples"


@pytest.fixture
def command():
    return ROOT / os.environ.get("COVSTEER_BUILD", "build") / "covsteer"


@pytest.fixture
def keys(examples):
    """A double integrator, as plain lists."""
    return json.loads((examples / "quickstart.json").read_text())


@pytest.fixture
def constraints():
    """One of each type for that problem. The speed limit binds."""
    return [
        {"type": "halfspace", "on": "state", "a": [0, -1], "b": 0.4, "risk": 0.1},
        {"type": "norm", "on": "input", "bound": 5, "risk": 0.05},
        {"type": "covariance", "on": "state", "C": [[1, 0]], "bound": 0.5, "stages": [10, 20]},
        {"type": "mean", "on": "state", "C": [[1, 0]], "value": 0.5, "stages": [25, 25]},
    ]
