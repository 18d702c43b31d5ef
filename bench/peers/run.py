"""Runs a peer in a child process under a time limit, and judges its answer."""

import multiprocessing
import os
import resource
import signal
import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path

from bench.peers import kalman, moments, solvers, stacked
from bench.peers.answer import Answer, Posed
from bench.peers.problem import Json, scaled

AGREEMENT = 1e-6  # relative, between a peer's objective and the certified one
MEMORY_LIMIT = 8 << 30

SDPS = {"stage SDP": moments.stage_sdp, "source SDP": moments.source_sdp}
STACKED = {
    "paper": (stacked.disturbance_loop, stacked.whole_lmi),
    "paper, converged": (stacked.disturbance_loop, stacked.whole_lmi),
    "history": (stacked.history_loop, stacked.whole_lmi),
    "stacked": (stacked.disturbance_loop, stacked.split_lmi),
    "sparse stacked": (stacked.sparse_loop, stacked.split_lmi),
}


@dataclass(frozen=True)
class Peer:
    solver: str
    formulation: str
    setting: int = 0  # in solvers.SETTINGS

    def __str__(self) -> str:
        return f"{self.solver} {self.setting}, {self.formulation}"

    def fallback(self) -> "Peer | None":
        """The same with the next setting, if there is one. CVXPY never hands over the dual."""
        for index, setting in enumerate(solvers.SETTINGS[self.solver]):
            if index > self.setting and (setting.dual or self.formulation in SDPS):
                return replace(self, setting=index)
        return None


def peers_on(*formulations: str) -> list[Peer]:
    """SDPA lacks the second-order cones and the quadratic objective of the stacked programs."""
    peers = [Peer(s, f) for s in solvers.SETTINGS for f in formulations if s != "SDPA" or f in SDPS]
    # Clarabel's fast setting is not accurate enough for the stacked programs.
    return [
        replace(p, setting=int(p.solver == "Clarabel" and p.formulation in STACKED)) for p in peers
    ]


def exact_formulations(file: Json) -> list[str]:
    """The fastest convex programs that have the problem's own optimum."""
    truncated = file.get("gamma", file["T"]) < file["T"] - 2
    types = {entry["type"] for entry in file.get("constraints", [])}
    if "costs" in file:  # A deviation is concave in the moments.
        return ["stacked", "sparse stacked"]
    if "measurement" in file:
        return ["source SDP", "stage SDP"]
    if not truncated and types <= {"covariance"}:
        return ["stage SDP"]
    if not types:
        return ["source SDP"]
    return ["sparse stacked", "stacked"] if file.get("terminal", "hard") == "hard" else []


def pose(file: Json, peer: Peer, folder: Path) -> Posed:
    """`folder` takes SDPA's files."""
    if "measurement" in file:
        estimate, fixed = kalman.reduced(file)
        solve = pose(estimate, peer, folder)
        return lambda: replace(answer := solve(), objective=answer.objective + fixed)
    setting = solvers.SETTINGS[peer.solver][peer.setting]
    p = scaled(file, setting.input_scale)
    if peer.formulation in STACKED:
        loop, lmi = STACKED[peer.formulation]
        options = solvers.options(peer.solver, setting)
        converge = peer.formulation.endswith("converged")
        return stacked.pose(p, loop(p), lmi, peer.solver.upper(), options, converge)
    try:
        program = SDPS[peer.formulation](p)
    except moments.UnreachableMeanError:
        return lambda: Answer("infeasible")
    if peer.solver == "SDPA":
        return solvers.pose_sdpa(program, setting, folder)
    return (solvers.pose_scs if peer.solver == "SCS" else solvers.pose_clarabel)(program, setting)


def _child(file: Json, peer: Peer, folder: Path, parent: Connection) -> None:
    """Sends the time that posing took, and then one answer after another."""
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    warnings.simplefilter("ignore")
    for stream in (1, 2):  # solvers print their troubles whatever the settings
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    begun = time.perf_counter()
    solve = pose(file, peer, folder)
    parent.send(time.perf_counter() - begun)
    while True:
        parent.send(solve())
        parent.recv()


def _collect(child: Connection, limit: float, posing_limit: float, repeats: int) -> Answer:
    if not child.poll(posing_limit):
        return Answer("too large")
    posing = child.recv()
    answers: list[Answer] = []
    # Handing a program over takes time that is not the solver's, but less than posing it did.
    while child.poll(limit + posing):
        answers.append(child.recv())
        if len(answers) == repeats or sum(a.seconds for a in answers) > 0.5:
            break
        child.send("again")
    best = min(answers, key=lambda a: a.seconds, default=Answer("time-out", seconds=limit))
    return replace(best, modelling_seconds=best.modelling_seconds + posing)


@cache
def _warm_up() -> None:
    """Solves a scalar problem here, so that no child is charged for CVXPY's first-use imports."""
    file: Json = dict.fromkeys(("A", "B", "W", "Sigma_0"), ((1,),))
    file |= {"T": 2, "mu_0": [0], "mu_d": [1], "Sigma_d": [[2]]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for peer in peers_on("stacked"):
            pose(file, peer, Path())()


def run(file: Json, peer: Peer, limit: float, repeats: int = 1, posing_limit: float = 60) -> Answer:
    """The fastest of up to `repeats` solves. Both limits are in seconds."""
    _warm_up()
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    with tempfile.TemporaryDirectory() as folder, ours:
        process = context.Process(target=_child, args=(file, peer, Path(folder), theirs))
        process.start()
        theirs.close()
        assert process.pid is not None
        os.setpgid(process.pid, process.pid)  # as the child does, whichever comes first
        try:
            return _collect(ours, limit, posing_limit, repeats)
        except (EOFError, ConnectionError):
            return Answer("crashed")
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.join()


def verdict(answer: Answer, optimum: float | None, slack: float = 0) -> str:
    """Either "right" or "wrong", or the status of a peer that claims nothing. `optimum` is None
    if the problem is infeasible. An objective close enough is right even if the peer doubts it."""
    if optimum is None:
        right = answer.status == "infeasible"
    elif answer.status == "stationary":
        right = answer.objective >= optimum * (1 - AGREEMENT)
    else:
        close = abs(answer.objective - optimum) <= AGREEMENT * abs(optimum) + slack
        right = close and answer.status != "infeasible"
    if right:
        return "right"
    return "wrong" if answer.status in ("optimal", "stationary", "infeasible") else answer.status
