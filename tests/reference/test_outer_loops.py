"""Problems that are not convex, against the benchmark's outer loops over Clarabel."""

import pytest

import covsteer
from bench.nonconvex import drawn, peer_rounds, two_discs
from bench.peers.round import Account
from bench.peers.run import Peer

# The peer's rounds stop at a gain of 1e-5, with a few times that still to come.
SAME_ANSWER = 1e-4
PROBLEMS = {
    "obstacles": lambda: two_discs(6),
    "allocation": lambda: drawn("planar", 6, "allocation"),
    "nonlinear": lambda: drawn("drag", 6),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", PROBLEMS)
def test_both_loops_end_at_one_cost(name):
    problem = PROBLEMS[name]()
    solution = covsteer.solve(problem)
    account = Account(Peer("Clarabel", "sparse stacked", 1), limit=600)
    found = peer_rounds(problem, solution, account)
    assert found == pytest.approx(solution.objective, rel=SAME_ANSWER)
    assert account.rounds > 1
