"""The section on obstacles, risk allocation and nonlinear plants."""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from math import inf, nan
from typing import Any

import numpy as np

from bench import ROOT, package
from bench.pages import duration, machine, number, table
from bench.peers import trajectory
from bench.peers.problem import Json
from bench.peers.run import Peer, peers_on, run
from bench.results import Section, target
from bench.timer import REPEATS, Timer
from survey.nonconvex.problems import posed

# A round's optimum is the answer's objective to about the gain of the last round.
SAME_ROUND = 1e-4
TURNS = 3
SEEDS = range(6)
PLANTS = ("drag", "pendulum", "cart-pole", "unicycle", "quadrotor", "arm", "attitude")


def _drawn(family: str, T: int, *features: str, seed: int = 0) -> Json:
    """From the survey. Polytopes are left out, since they are not smooth enough for IPOPT."""
    problem = posed(family, seed, ({"limits", *features}, T))[0]
    kept = [c for c in problem["constraints"] if c["type"] != "obstacle" or "radius" in c]
    return problem | {"constraints": kept}


def _example(name: str) -> Json:
    return dict(json.loads((ROOT / "examples" / f"{name}.json").read_text()))


def _two_discs(T: int) -> Json:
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


def _half_spaces(term: Json, result: Any) -> list[Json]:
    if term["type"] == "obstacle":
        rows = -result.separator @ term["C"]
        bounds = -result.separator @ term["center"] - term["radius"]
        each = [
            (k + 1, a, b, term["risk"]) for k, (a, b) in enumerate(zip(rows, bounds, strict=True))
        ]
    elif "allocation" in term:
        first = term.get("stages", [0])[0]
        each = [
            (first + t, term["a"][j], term["b"][j], risk)
            for (t, j), risk in np.ndenumerate(result.risk)
        ]
    else:
        return [term]
    head = {"type": "halfspace", "on": term["on"]}
    return [head | {"stages": [t, t], "a": a, "b": b, "risk": risk} for t, a, b, risk in each]


def last_round(problem: Json, solution: Any) -> Json:
    """The convex problem whose optimum the solution is, with the inputs counted from `u_ref`."""
    pairs = zip(problem["constraints"], solution.constraints, strict=True)
    terms = [each for term, result in pairs for each in _half_spaces(term, result)]
    file = {key: problem[key] for key in problem if key not in ("dynamics", "dt", "u_ref")}
    if solution.linearization:
        file |= vars(solution.linearization)
    if (trim := problem.get("u_ref")) is not None:
        file["c"] = file["c"] + file["B"] @ trim
        terms = [c | {"b": c["b"] - c["a"] @ trim} if c["on"] == "input" else c for c in terms]
    return file | {"constraints": terms}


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


def _peer_round(file: Json, objective: float, limit: float) -> tuple[float, Peer | None]:
    fastest, winner = inf, None
    for peer in peers_on("sparse stacked", "stacked"):
        answer = run(file, peer, min(limit, fastest), REPEATS)
        if abs(answer.objective - objective) <= SAME_ROUND * objective and answer.seconds < fastest:
            fastest, winner = answer.seconds, peer
    return fastest if winner else nan, winner


def _against_rounds(timer: Timer, problem: Json) -> tuple[float, list[str]]:
    ours = Ours(problem)
    seconds, rounds = ours.seconds(timer.duration), ours.solution.rounds
    if not ours.sound:
        return nan, [ours.solution.status, *["-"] * 4]
    file = last_round(problem, ours.solution)
    each, peer = _peer_round(file, ours.solution.objective, timer.limit)
    ratio = each * rounds / seconds
    rival = [duration(each), peer.solver] if peer else ["no answer", "-"]
    return ratio, [duration(seconds), str(rounds), *rival, number(ratio)]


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
    capabilities = {
        "Two discs, T = 20": _two_discs(20),
        "Balls in space, T = 20": _drawn("spatial", 20, "obstacles"),
        "One risk for a corridor, T = 20": _shared_corridor(),
        "One risk for the inputs, T = 40": _drawn("planar", 40, "allocation"),
        "Nonlinear drag, T = 40": _drawn("drag", 40),
        "Planar quadrotor, T = 20": _drawn("quadrotor", 20),
    }
    plants = {name: [_drawn(name, 40, seed=seed) for seed in SEEDS] for name in PLANTS}
    plants["unicycle among discs"] = [
        _drawn("unicycle", 40, "obstacles", seed=seed) for seed in SEEDS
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
    parts = [
        table(["Problem", "covsteer", "Rounds", "A peer's round", "Peer", "Ratio"], first),
        table(header, second),
        f"{machine()} IPOPT is that of CasADi {version('casadi')}.",
    ]
    return Section(claims, {"nonconvex": "\n\n".join(parts)})
