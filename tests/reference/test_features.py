"""Each feature of the general problem, against the stacked program in Clarabel."""

from math import inf

import numpy as np
import pytest
from general_cases import CASES, INFEASIBLE
from general_program import optimum

import covsteer
from bench import rendezvous
from bench.peers.run import AGREEMENT, Peer, run

# A constraint plays a part once a margin is this close to zero, or below it.
BINDING = 1e-5


@pytest.mark.parametrize("name", CASES)
def test_the_objective_is_the_stacked_optimum(name):
    solution = covsteer.solve(CASES[name])
    assert solution.status == "optimal" and solution.verify()
    assert solution.objective == pytest.approx(optimum(CASES[name]), rel=AGREEMENT)
    assert all(np.min(result.margin) < BINDING for result in solution.constraints)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_both_find_no_policy(name):
    solution = covsteer.solve(INFEASIBLE[name])
    assert solution.status == "infeasible" and solution.verify()
    assert optimum(INFEASIBLE[name]) == inf


@pytest.mark.parametrize(
    ("keys", "formulation"),
    [
        (rendezvous.problem("fuel", 3), "stacked"),
        (rendezvous.problem("sensor", 8), "source SDP"),
        (CASES["sensor"], "stage SDP"),
    ],
)
def test_the_peers_of_the_benchmark_pose_the_same_problem(keys, formulation):
    answer = run(keys, Peer("Clarabel", formulation, 1), limit=60)
    assert answer.objective == pytest.approx(covsteer.solve(keys).objective, rel=AGREEMENT)
