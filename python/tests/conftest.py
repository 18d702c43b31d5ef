import json
import os
from pathlib import Path

import numpy as np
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


@pytest.fixture
def free(keys):
    """Six stages of that plant, with no target."""
    kept = {key: np.array(keys[key], float) for key in ("A", "B", "W", "mu_0", "Sigma_0")}
    return kept | {"T": 6, "terminal": "free"}


@pytest.fixture
def general(free):
    """With uneven steps, a reference, each type of cost, a moving wall, a cone and a sensor."""
    ramp = np.linspace(1, 2, 6)
    fuel = {"type": "norm", "on": "input", "risk": 0.01, "by_stage": {"weight": 0.1 * ramp}}
    power = {"type": "quadratic", "on": "both", "C": [0, 1, 1], "weight": 0.01, "reference": 0.5}
    wall = {"type": "halfspace", "on": "state", "a": [0, -1], "risk": 0.2, "by_stage": {"b": ramp}}
    cone = {"type": "cone", "on": "state", "C": [0, 1], "a": [1, 0], "risk": 0.2, "penalty": 0.1}
    return free | {
        "A": np.array([[0.0, 1], [0, 0]]),
        "B": np.array([[0.0], [1]]),
        "dt": 0.2 * ramp,
        "R": 0,
        "Q": np.eye(2),
        "Q_T": np.diag([10.0, 1]),
        "x_ref": np.column_stack([np.linspace(1, 0, 7), np.full(7, -0.5)]),
        "costs": [fuel, power, {"type": "linear", "on": "state", "a": [-1, 0], "stages": 6}],
        "constraints": [wall, cone | {"center": [0.1], "distribution": "any"}],
        "measurement": {"C": [1, 0], "V": 0.01, "stages": [0, 4], "error_0": 0.05 * np.eye(2)},
    }
