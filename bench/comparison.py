"""Runs the campaign, and gives its smaller problems to the peers."""

import csv
import json
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import BUILD
from bench.peers.answer import Answer
from bench.peers.problem import Json
from bench.peers.run import SDPS, Peer, exact_formulations, peers_on, run, verdict

CONSTRAINED_FAMILIES = ("halfspace", "norm", "covariance", "waypoint", "all-constraints")


@dataclass(frozen=True)
class Trial:
    """One problem of the campaign, and covsteer's answer as campaign/lib/judge.c ruled on it."""

    family: str
    seed: int
    n: int
    T: int
    terminal: str
    feasible: bool
    verdict: str
    objective: float
    iterations: int

    def __str__(self) -> str:
        return f"{self.family} {self.seed}"

    @property
    def small(self) -> bool:
        return self.n <= 4 and self.T <= 20


def _campaign(*arguments: str) -> str:
    done = subprocess.run([BUILD / "campaign", *arguments], capture_output=True, text=True)
    if done.returncode not in (0, 1) or done.stderr:  # 1 stands for a bad verdict
        raise RuntimeError(f"the campaign stopped with code {done.returncode}: {done.stderr}")
    return done.stdout


def trials(seeds: int, family: str | None = None) -> list[Trial]:
    only = ["--family", family] if family else []
    rows = csv.DictReader(_campaign("--csv", "--seeds", f"0:{seeds}", *only).splitlines())
    return [
        Trial(
            family=row["family"],
            seed=int(row["seed"]),
            n=int(row["n"]),
            T=int(row["T"]),
            terminal=row["terminal"],
            feasible=row["feasible"] == "1",
            verdict=row["verdict"],
            objective=float(row["objective"]),
            iterations=int(row["iterations"]),
        )
        for row in rows
    ]


def problem_of(trial: Trial) -> Json:
    with tempfile.TemporaryDirectory() as folder:
        _campaign("--dump", folder, "--family", trial.family, "--seeds", str(trial.seed))
        return dict(json.loads(next(Path(folder).iterdir()).read_text()))


def peer_verdict(trial: Trial, file: Json, answer: Answer, leeway: float = 0) -> str:
    """Feasibility is known by construction. The optimum is known where covsteer's was verified.
    `leeway` is a further relative error that still counts as right."""
    if not trial.feasible:
        return verdict(answer, None)
    if trial.verdict != "optimal":
        return "wrong" if answer.status == "infeasible" else "unjudged"
    # A distance of zero can only be found to a share of the target's own size.
    slack = 1e-7 * float(np.trace(file["Sigma_d"])) if "rho" in file else 0
    return verdict(answer, trial.objective, slack + leeway * trial.objective)


def contestants(file: Json) -> Iterator[tuple[str, Peer]]:
    """Named peers, at their careful settings, on the programs that pose this problem exactly."""
    formulations = exact_formulations(file)
    if formulations and formulations[0] in SDPS:
        yield "Clarabel on the O(T) SDP", Peer("Clarabel", formulations[0], 1)
        yield "SDPA on the O(T) SDP", Peer("SDPA", formulations[0], 1)
        yield "SCS on the O(T) SDP", Peer("SCS", formulations[0])
    if file.get("terminal", "hard") == "hard":
        yield "CVXPY and Clarabel on the stacked program", Peer("Clarabel", "sparse stacked", 1)


def stacked_verdict(trial: Trial, limit: float) -> str:
    """The stacked program's verdict on a hard problem: right if either solver is, on either form.
    Clarabel's gap is absolute for a small objective, and SCS is slow on a degenerate one."""
    file, found = problem_of(trial), []
    for peer in peers_on("stacked", "sparse stacked"):
        found.append(peer_verdict(trial, file, run(file, peer, limit)))
        if found[-1] == "right":
            return "right"
    return "wrong" if "wrong" in found else found[0]
