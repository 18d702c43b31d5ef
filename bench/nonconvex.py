"""The section on obstacles, risk allocation and nonlinear plants."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from math import inf, nan
from typing import Any

import numpy as np

from bench import ROOT, package
from bench.pages import duration, machine, number, table
from bench.peers import outer, trajectory
from bench.peers.problem import Array, Json
from bench.peers.round import Account, NoAnswerError
from bench.peers.run import peers_on
from bench.results import Section, target
from bench.timer import Timer
from survey.nonconvex.problems import posed

# The answers are local, so a peer's counts if its cost is this near.
SAME_ANSWER = 0.02
# A peer's whole loop may take this many times the limit of one solve.
LIMITS_PER_LOOP = 12
TURNS = 3
SEEDS = range(6)
PLANTS = ("drag", "pendulum", "cart-pole", "unicycle", "quadrotor", "arm", "attitude")


def drawn(family: str, T: int, *features: str, seed: int = 0) -> Json:
    """From the survey. Polytopes are left out, since they are not smooth enough for IPOPT."""
    problem = posed(family, seed, ({"limits", *features}, T))[0]
    kept = [c for c in problem["constraints"] if c["type"] != "obstacle" or "radius" in c]
    return problem | {"constraints": kept}


def _example(name: str) -> Json:
    return dict(json.loads((ROOT / "examples" / f"{name}.json").read_text()))


def two_discs(T: int) -> Json:
    """The example over the same 30 seconds, in fewer stages."""
    h, axes = 30 / T, np.eye(2)
    plant = {"A": np.kron([[1, h], [0, 1]], axes), "B": np.kron([[h * h / 2], [h]], axes)}
    return _example("two_discs") | plant | {"T": T, "W": 0.002 * h * np.eye(4)}


def _shared_corridor() -> Json:
    walls = {
        "type": "halfspace",
        "on": "state",
        "a": [[0.2, 1, 0, 0], [0.2, -1, 0, 0]],
        "b": [0.3, 0.3],
    }
    risk = {"stages": [1, 19], "joint_risk": 0.05, "allocation": "optimal"}
    return _example("planar") | {"mu_0": [-10, 1, 0, 1], "constraints": [walls | risk]}


def _fastest(call: Callable[[], object], seconds: float) -> float:
    fastest, end = inf, time.monotonic() + seconds
    while fastest == inf or time.monotonic() < end:
        begun = time.perf_counter()
        call()
        fastest = min(fastest, time.perf_counter() - begun)
    return fastest


class Ours:
    def __init__(self, problem: Json) -> None:
        self.problem = package().Problem(problem)
        self.solution = package().solve(self.problem)
        self.sound = self.solution.status in ("optimal", "stationary") and self.solution.verify()

    def seconds(self, repeat_for: float) -> float:
        return _fastest(lambda: package().solve(self.problem), repeat_for) if self.sound else nan


def _sides(problem: Json, solution: Any) -> dict[int, Array]:
    """The unit normal on which `solution` passes each obstacle most closely."""
    return {
        i: (v := result.separator[np.argmin(result.margin)]) / np.linalg.norm(v)
        for i, result in enumerate(solution.constraints)
        if problem["constraints"][i]["type"] == "obstacle"
    }


def _with_the_peers_start(problem: Json) -> Json:
    """Its `guess` is the relaxation's path, moved out of each ball on the side that the peers are
    told."""
    sides = _sides(problem, package().solve(problem))
    balls = [problem["constraints"][i] for i in sides]
    path = package().solve(outer.without(problem, balls)).mean.copy()
    for ball, side in zip(balls, sides.values(), strict=True):
        for x in path:
            away = ball["C"] @ x - ball["center"]
            x += (outer.pushed_out(ball, away, side) - away) @ ball["C"]
    return problem | {"guess": path}


def peer_rounds(problem: Json, solution: Any, account: Account) -> float:
    """The peer's objective. It is told on which side `solution` passes each obstacle."""
    if "dynamics" in problem:
        return outer.along_plant(problem, account)
    sides = _sides(problem, solution)
    return (
        outer.among_balls(problem, account, sides)
        if sides
        else outer.sharing_risk(problem, account)
    )


def _fastest_peer(problem: Json, solution: Any, limit: float) -> tuple[Account, float] | None:
    """Each is stopped once it has lost."""
    best = None
    for peer in reversed(peers_on("stacked", "sparse stacked")):
        account = Account(peer, best[0].seconds if best else limit)
        with suppress(NoAnswerError), warnings.catch_warnings(action="ignore"):
            share = peer_rounds(problem, solution, account) / solution.objective
            if abs(share - 1) <= SAME_ANSWER:
                best = account, share
        print(" ", peer, account.rounds, duration(account.seconds), file=sys.stderr, flush=True)
    return best


def _against_rounds(timer: Timer, problem: Json) -> tuple[float, list[str]]:
    ours = Ours(problem)
    if not ours.sound:
        return nan, [ours.solution.status, *["-"] * 6]
    seconds = ours.seconds(timer.duration)
    cells = [duration(seconds), str(ours.solution.rounds)]
    best = _fastest_peer(problem, ours.solution, LIMITS_PER_LOOP * timer.limit)
    if not best:
        return nan, [*cells, "no answer", *["-"] * 4]
    account, share = best
    ratio = account.seconds / seconds
    rival = [duration(account.seconds), str(account.rounds), account.peer.solver, f"{share:.4f}"]
    return ratio, [*cells, *rival, number(ratio)]


def _beside_ipopt(timer: Timer, problem: Json) -> tuple[float, float, float]:
    """Both times, and our cost over its."""
    ours, program = Ours(problem), trajectory.Program(problem)
    turns = [
        (ours.seconds(timer.duration / 10), _fastest(program.solve, timer.duration / 10))
        for _ in range(TURNS)
    ]
    own, theirs = np.min(turns, axis=0)
    return own, theirs, ours.solution.objective / program.solve()


def _against_ipopt(timer: Timer, problems: list[Json]) -> tuple[float, list[str]]:
    """Over the problems that IPOPT solves."""
    found = np.array([_beside_ipopt(timer, problem) for problem in problems])
    own, theirs, costs = found[np.isfinite(found[:, 2]) | np.isnan(found[:, 0])].T
    ratio, spread = float(own.sum() / theirs.sum()), f"{min(costs):.2f} to {max(costs):.2f}"
    cells = [str(len(own)), duration(own.mean()), duration(theirs.mean()), number(ratio)]
    return ratio, [*cells, number(max(own / theirs)), spread]


def _race(
    timer: Timer, rival: Callable[[Timer, Any], tuple[float, list[str]]], cases: dict[str, Any]
) -> tuple[dict[str, float], list[list[str]]]:
    ratios, rows = {}, []
    for name, case in cases.items():
        ratios[name], cells = rival(timer, case)
        rows.append([name, *cells])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    return ratios, rows


def nonconvex(timer: Timer) -> Section:
    balls = drawn("spatial", 20, "obstacles")
    capabilities = {
        "Two discs, T = 20": two_discs(20),
        "Balls in space, from the peer's start, T = 20": _with_the_peers_start(balls),
        "Balls in space, all sides searched, T = 20": balls,
        "One risk for a corridor, T = 20": _shared_corridor(),
        "One risk for the inputs, T = 40": drawn("planar", 40, "allocation"),
        "Nonlinear drag, T = 40": drawn("drag", 40),
        "Planar quadrotor, T = 20": drawn("quadrotor", 20),
    }
    plants = {name: [drawn(name, 40, seed=seed) for seed in SEEDS] for name in PLANTS}
    plants["unicycle among discs"] = [
        drawn("unicycle", 40, "obstacles", seed=seed) for seed in SEEDS
    ]
    speed_ups, first = _race(timer, _against_rounds, capabilities)
    shares, second = _race(timer, _against_ipopt, plants)
    claims = [
        target("Not convex: speed-up over the same rounds with a peer", 100, speed_ups),
        target("A nonlinear solve: times IPOPT's without noise", 3, shares, at_most=True),
    ]
    header = [
        "Plant, T = 40",
        "Problems",
        "covsteer",
        "IPOPT",
        "Times IPOPT's",
        "At worst",
        "Cost over IPOPT's",
    ]
    rival = ["Fastest peer", "Its rounds", "Solver", "Its cost over ours"]
    parts = [
        table(["Problem", "covsteer", "Rounds", *rival, "Ratio"], first),
        table(header, second),
        f"{machine()} IPOPT is that of CasADi {version('casadi')}.",
    ]
    return Section(claims, {"nonconvex": "\n\n".join(parts)})
