"""The survey's own parts: its problems must be valid, and its checks must find faults."""

import json
from random import Random

import numpy as np
import pytest

import covsteer
from bench import ROOT
from survey import audit, judge
from survey.families import FAMILIES
from survey.features import FEATURES
from survey.judge import policy_faults as faults
from survey.nonconvex.__main__ import trial as nonconvex_trial
from survey.nonconvex.audit import faults as nonconvex_faults
from survey.nonconvex.plants import FAMILIES as NONCONVEX_FAMILIES
from survey.nonconvex.problems import posed as nonconvex_posed
from survey.plant import sampled
from survey.problems import posed, problem

# The two discretisations share no code, and each is good to far more digits than this.
SAME_PLANT = 1e-7
# Ten times the tolerance of the NumPy check.
TIGHTER = 1 - 10 * audit.TOLERANCE

THRUST = {"type": "norm", "on": "input", "bound": 0.55, "risk": 0.05}
CONE = {"type": "cone", "on": "state", "C": [[0, 1]], "a": [0.1, 0], "bound": 0.4, "risk": 0.2}
WIDE = {"Sigma_d": 0.03 * np.eye(2)}
SENSOR = {"C": [[1, 0]], "V": [[1e-4]], "stages": [1, 48]}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("plain", [False, True])
def test_problems_are_valid_and_repeatable(family, plain):
    for seed in range(6):
        keys = problem(family, seed, plain)
        assert covsteer.Problem(keys).n == len(keys["A"]) and keys == problem(family, seed, plain)


def test_every_feature_is_drawn_alone_and_with_others():
    drawn = [posed("pendulum", seed)[1] for seed in range(300)]
    for alone in (True, False):
        assert {f for features in drawn if (len(features) == 1) == alone for f in features} == {
            *FEATURES
        }


@pytest.mark.parametrize("family", ["lane-change", "dc-motor", "building", "lander"])
def test_sampling_agrees_with_covsteer(family):
    plant = FAMILIES[family].plant(Random(0))
    dt, start = plant.durations[0] / 10, plant.column("start")
    ends = {"T": 10, "mu_0": start, "mu_d": plant.column("goal"), "terminal": "soft", "weight": 1}
    ends |= {key: np.diag(plant.column("spread") ** 2) for key in ("Sigma_0", "Sigma_d")}
    drift, noise = plant.column("drift"), np.diag(plant.column("noise"))
    continuous = covsteer.solve(ends, A=plant.A, B=plant.B, c=drift, W=noise, dt=dt)
    discrete = covsteer.solve(ends | sampled(plant, dt))
    assert discrete.objective == pytest.approx(continuous.objective, rel=SAME_PLANT)


def quickstart(**changes):
    keys = json.loads((ROOT / "examples" / "quickstart.json").read_text())
    return keys | {"c": [0, 0], "R": [[1]], "terminal": "hard"} | changes


@pytest.mark.parametrize(
    ("constraint", "key"),
    [
        ({"type": "halfspace", "on": "state", "a": [[0, -1]], "b": [0.4], "risk": 0.1}, "b"),
        ({"type": "halfspace", "on": "input", "a": [[-1]], "b": [0.7], "joint_risk": 0.1}, "b"),
        (THRUST, "bound"),
        ({"type": "covariance", "on": "state", "C": [[1, 0]], "bound": [[0.12]]}, "bound"),
        ({"type": "mean", "on": "state", "C": [[1, 0]], "value": [1], "stages": [9, 9]}, "value"),
        (THRUST | {"center": [0.05]}, "bound"),
        (THRUST | {"risk": 0.3, "distribution": "any"}, "bound"),
        (THRUST | {"on": "both", "C": [[0, 0.1, 1]]}, "bound"),
        (CONE, "bound"),
    ],
)
def test_audit_finds_a_broken_constraint(constraint, key):
    keys = quickstart(constraints=[constraint])
    solution = covsteer.solve(keys)
    assert faults(keys, solution) == []
    tighter = constraint | {key: np.multiply(constraint[key], TIGHTER)}
    assert faults(quickstart(constraints=[tighter]), solution) == ["breaks constraints[0]"]


@pytest.mark.parametrize(
    ("solved", "judged", "fault"),
    [
        ({}, {"mu_d": [1e-4, 0], "Sigma_d": 1e30 * np.eye(2)}, "misses mu_d"),
        ({}, {"Sigma_d": TIGHTER * 0.01 * np.eye(2)}, "exceeds Sigma_d"),
        ({"terminal": "exact"}, {"Sigma_d": 0.01 / TIGHTER * np.eye(2)}, "falls short of Sigma_d"),
        ({"terminal": "soft", "rho": 1}, {"rho": TIGHTER}, "exceeds the budget"),
    ],
)
def test_audit_finds_a_missed_target(solved, judged, fault):
    keys = quickstart(**solved)
    solution = covsteer.solve(keys)
    assert faults(keys, solution) == [] and faults(keys | judged, solution) == [fault]


def price(**term):
    return {"costs": [{"on": "input"} | term]}


@pytest.mark.parametrize(
    "change",
    [
        lambda k: {"Q": np.eye(2), "Q_T": np.eye(2), "x_ref": [k, 0], "u_ref": [0.1]},
        lambda k: price(type="norm", risk=0.01, by_stage={"weight": np.linspace(k, 2, 50)}),
        lambda k: price(type="linear", on="state", a=[k, 0]),
        lambda k: price(type="quadratic", on="both", weight=k * np.ones((3, 3)), part="covariance"),
        lambda k: {"constraints": [THRUST | {"bound": 0.2, "penalty": k}]},
        lambda k: {"measurement": SENSOR | {"V": [[k * 1e-4]]}},
        lambda k: {"measurement": SENSOR | {"error_0": 0.004 * k * np.eye(2)}},
        lambda k: {
            "A": [[0, 1], [0, 0]],
            "W": np.diag([0, 1e-3]),
            "dt": np.linspace(k / 9, 0.2, 50),
        },
    ],
)
def test_audit_finds_another_cost(change):
    solution = covsteer.solve(quickstart(**WIDE, **change(1)))
    assert solution.status == "optimal" and faults(quickstart(**WIDE, **change(1)), solution) == []
    assert faults(quickstart(**WIDE, **change(1.1)), solution)[-1].startswith("costs ")


@pytest.mark.parametrize("other", [{"mu_0": [2, 0]}, {"Sigma_d": 1e-5 * np.eye(2)}])
def test_an_answer_that_depends_on_rounding_is_wrong(monkeypatch, other):
    keys = quickstart(A=[[1, 0.1], [1e-17, 1]])
    assert judge.without_rounding(keys) == quickstart() and judge.rule(keys).outcome == "optimal"
    monkeypatch.setattr(judge, "without_rounding", lambda _: quickstart(**other))
    assert judge.rule(keys).outcome == "wrong"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", NONCONVEX_FAMILIES)
def test_problems_that_are_not_convex_get_sound_answers(family, seed):
    outcome = nonconvex_trial(family, seed).outcome
    if (family, seed, outcome) == ("arm", 0, "unsettled"):
        pytest.xfail("its policy is feasible, but the rounds do not converge")
    assert outcome in ("optimal", "stationary")


@pytest.mark.parametrize("change", ["radius", "b", "mu_d", "Sigma_d"])
def test_the_audit_of_those_finds_a_tighter_problem_broken(change):
    keys = nonconvex_posed("drag", 0, ({"obstacles", "limits"}, 20))[0]
    solution = covsteer.solve(keys)
    assert not list(nonconvex_faults(keys, solution))
    for part in (keys, *keys["constraints"]):
        if change in part:
            part[change] = part[change] * (2 if change == "radius" else 0.5)
    assert list(nonconvex_faults(keys, solution))


def test_a_state_without_variance_gets_no_huge_gain():
    """The second axis has no noise, so feedback from the first has to give it its variance."""
    axes = np.eye(2)
    keys = {
        "T": 12,
        "A": np.kron(axes, [[1, 0.5], [0, 1]]),
        "B": np.kron(axes, [[0.125], [0.5]]),
        "c": np.zeros(4),
        "R": np.eye(2),
        "W": np.diag([1e-3, 1e-2, 0, 0]),
        "mu_0": [1, 0, 1, 0],
        "Sigma_0": np.zeros((4, 4)),
        "mu_d": np.zeros(4),
        "Sigma_d": np.eye(4),
        "terminal": "exact",
    }
    solution = covsteer.solve(keys)
    assert solution.status == "stationary" and not faults(keys, solution)
    assert np.abs(solution.policy.F[1]).max() < 100


def test_gains_on_the_last_digits_of_the_noise_are_not_trusted():
    """Its best policy has gains of 1e9 along a direction in which W is 1e-10 of its size."""
    assert judge.rule(problem("lane-change", 74)).outcome != "wrong"
