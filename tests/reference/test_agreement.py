"""The first small problems of the campaign's families, against Clarabel."""

import pytest

from bench.comparison import (
    CONSTRAINED_FAMILIES,
    peer_verdict,
    problem_of,
    stacked_verdict,
    trials,
)
from bench.peers.run import Peer, exact_formulations, run

LIMIT = 60


def first_small(family, count, terminals=("hard", "soft", "exact")):
    found = [t for t in trials(16, family) if t.small and t.terminal in terminals][:count]
    assert len(found) == count
    for trial in found:
        assert trial.verdict in ("optimal", "infeasible"), str(trial)
    return found


@pytest.mark.parametrize("family", ["stable", "unstable", "time-varying", *CONSTRAINED_FAMILIES])
def test_hard_problems_agree_with_the_stacked_program(family):
    for trial in first_small(family, 3, ["hard"]):
        assert stacked_verdict(trial, LIMIT) == "right", str(trial)


@pytest.mark.parametrize("family", ["vehicle", "uncontrollable", "soft", "exact"])
def test_problems_agree_with_the_moment_sdp(family):
    for trial in first_small(family, 3):
        file = problem_of(trial)
        answer = run(file, Peer("Clarabel", exact_formulations(file)[0], 1), LIMIT)
        assert peer_verdict(trial, file, answer) == "right", f"{trial}: {answer}"
