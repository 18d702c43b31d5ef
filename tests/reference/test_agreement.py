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
from bench.peers.solvers import SETTINGS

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
        # Clarabel's gap is absolute for a tiny objective, which then needs another scaling.
        settings = range(1, len(SETTINGS["Clarabel"]))
        peers = (Peer("Clarabel", exact_formulations(file)[0], k) for k in settings)
        verdicts = (peer_verdict(trial, file, run(file, peer, LIMIT)) for peer in peers)
        assert "right" in verdicts, str(trial)
