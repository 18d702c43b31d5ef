"""The peers' programs against closed forms and against each other. covsteer takes no part."""

import json
from math import sqrt

import pytest

from bench import ROOT
from bench.peers.answer import Answer
from bench.peers.run import Peer, run, verdict

SCALAR = {
    "A": [[1.0]],
    "B": [[2.0]],
    "W": [[0.25]],
    "R": [[3.0]],
    "T": 1,
    "mu_0": [1.0],
    "Sigma_0": [[4.0]],
    "mu_d": [5.0],
    "Sigma_d": [[1.25]],
}
# u_bar = 2, and the gain -1/4 halves the deviation of 2: the cost is 3 (2^2 + 4 / 16).
SCALAR_COST = 12.75


def example(name, **changes):
    return {**json.loads((ROOT / "examples" / f"{name}.json").read_text()), **changes}


def objective(file, solver, formulation):
    answer = run(file, Peer(solver, formulation, int(solver == "Clarabel")), limit=60)
    assert answer.status in ("optimal", "stationary")
    return answer.objective


@pytest.mark.parametrize("solver", ["Clarabel", "SCS"])
@pytest.mark.parametrize(
    "formulation", ["stage SDP", "source SDP", "paper", "history", "stacked", "sparse stacked"]
)
def test_one_stage_has_a_closed_form(solver, formulation):
    assert objective(SCALAR, solver, formulation) == pytest.approx(SCALAR_COST, rel=1e-6)


@pytest.mark.parametrize("formulation", ["stage SDP", "source SDP", "paper"])
def test_soft_budget_moves_mean_and_deviation_in_proportion(formulation):
    # Without noise the distance is Euclidean in (mean, deviation), here from (1, 2) to (5, 5), and
    # a cost of rho^2 covers 2 rho / sqrt(3) of it.
    file = {**SCALAR, "W": [[0.0]], "Sigma_d": [[25.0]], "terminal": "soft", "rho": sqrt(3)}
    assert objective(file, "Clarabel", formulation) == pytest.approx((5 - 2) ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "formulations"),
    [
        ({}, ["stage SDP", "source SDP", "history"]),
        ({"gamma": 2}, ["source SDP", "sparse stacked"]),
    ],
)
def test_formulations_agree(changes, formulations):
    file = example("two_state", T=8, Q=[[1, 0], [0, 0]], c=[0.1, 0], **changes)
    expected = objective(file, "Clarabel", "paper")
    for formulation in formulations:
        assert objective(file, "Clarabel", formulation) == pytest.approx(expected, rel=1e-6)


def test_a_time_out_is_reported_as_one():
    answer = run(example("aircraft", T=400), Peer("SCS", "stage SDP"), limit=0.01)
    assert verdict(answer, 1.0) == "time-out"


@pytest.mark.parametrize(
    ("answer", "optimum", "expected"),
    [
        (Answer("optimal", 1.001), 1.0, "wrong"),
        (Answer("optimal", 1.0), None, "wrong"),
        (Answer("infeasible"), 1.0, "wrong"),
        (Answer("stationary", 0.9), 1.0, "wrong"),
        (Answer("inaccurate", 1.001), 1.0, "inaccurate"),
        (Answer("inaccurate", 1.0), 1.0, "right"),
        (Answer("infeasible"), None, "right"),
    ],
)
def test_verdicts(answer, optimum, expected):
    assert verdict(answer, optimum) == expected
