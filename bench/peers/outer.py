"""The outer loops of docs/method.md, over a general solver. Each returns its last objective."""

from collections.abc import Iterator
from math import inf
from typing import Any

import cvxpy
import numpy as np
from scipy.stats import norm

from bench.peers import trajectory
from bench.peers.problem import Array, Json
from bench.peers.round import Account, NoAnswerError, Round
from survey.limits import stages_of
from survey.nonconvex.moments import linearized

cp: Any = cvxpy
# The relative gain, or move of a nonlinear plant's path, that ends a loop: ten times covsteer's.
SETTLED = 1e-5
MOST_ROUNDS = 60
MIXED_PATHS = 8
# Entering a ball by its radius costs this many times the relaxation's objective.
INTRUSION = 10
# A row with more deviations of room than this has no risk worth counting, and is held to as many.
FAR = 7
# So is one whose deviation and slack are both below this share of its bound, and mostly rounding.
SATURATED = 1e-5
# The deviations of room that a row may lose in a round. Beyond, a parabola understates the tail.
MOST_FALL = 0.5


def _rounds() -> Iterator[int]:
    yield from range(MOST_ROUNDS)
    raise NoAnswerError


def without(problem: Json, terms: list[Json]) -> Json:
    kept = [c for c in problem["constraints"] if not any(c is term for term in terms)]
    return problem | {"constraints": kept}


def _separator(ball: Json, away: Array, response: Array) -> Array:
    """The unit normal that leaves the most room for this mean and covariance."""
    S, v = norm.isf(ball["risk"]) ** 2 * response @ response.T, away / np.linalg.norm(away)
    for _ in range(50):
        spread = np.sqrt(v @ S @ v)
        reach = max(v @ away - spread, ball["radius"] / 2)
        v = np.linalg.solve(reach * np.eye(len(v)) + S / spread, away)
        v /= np.linalg.norm(v)
    return np.asarray(v)


def pushed_out(ball: Json, away: Array, side: Array) -> Array:
    along = away @ side
    inside = along**2 + ball["radius"] ** 2 - away @ away
    return away if away @ away > ball["radius"] ** 2 else away + (np.sqrt(inside) - along) * side


def among_balls(problem: Json, account: Account, sides: dict[int, Array]) -> float:
    """Starts from the relaxation. `sides` has, for each ball's index, the unit vector along which
    that path is moved out of it. No other side is tried."""
    balls = {i: problem["constraints"][i] for i in sides}
    convex = without(problem, list(balls.values()))
    places = [(i, ball, t) for i, ball in balls.items() for t in stages_of(ball, problem["T"])]
    last = Round(convex, account)
    price, before = INTRUSION * last.solve(), inf
    for count in _rounds():
        now, intrusions = Round(convex, account), cp.Variable(len(places), nonneg=True)
        for k, (i, ball, t) in enumerate(places):
            C, radius = np.array(ball["C"]), ball["radius"]
            y, X = (C @ part.value for part in last.signal("state", t))
            away = y - ball["center"]
            v = _separator(ball, away if count else pushed_out(ball, away, sides[i]), X)
            mean, response = now.signal("state", t)
            room = v @ (C @ mean - np.array(ball["center"])) / radius - 1 + intrusions[k]
            now.rows.append(cp.SOC(room, norm.isf(ball["risk"]) / radius * v @ C @ response))
        objective = now.solve(price * cp.sum(intrusions))
        if before - objective <= SETTLED * objective:
            break
        last, before = now, objective
    return objective


def sharing_risk(problem: Json, account: Account) -> float:
    """Starts from an even split. Each round takes a row's tail to second order in its room, about
    the last round's."""
    (term,) = (c for c in problem["constraints"] if "allocation" in c)
    rows = [
        (t, np.array(a), b)
        for t in stages_of(term, problem["T"])
        for a, b in zip(term["a"], term["b"], strict=True)
    ]
    size = np.abs(term["b"]).max()
    last = Round(problem, account)
    before = last.solve()
    for _ in _rounds():
        now, change = Round(without(problem, [term]), account), cp.Variable(len(rows))
        rooms = np.empty(len(rows))
        for k, (t, a, b) in enumerate(rows):
            y, X = (a @ part.value for part in last.signal(term["on"], t))
            deviation = max(np.linalg.norm(X), abs(b - y) / FAR)
            rooms[k] = (b - y) / deviation if deviation > SATURATED * size else FAR
            mean, response = (a @ part / size for part in now.signal(term["on"], t))
            now.rows.append(cp.SOC((b - deviation * change[k]) / size - mean, rooms[k] * response))
        tails, slopes = (f(rooms) / term["joint_risk"] for f in (norm.sf, norm.pdf))
        bends = cp.sum_squares(cp.multiply(np.sqrt(rooms * slopes / 2), change))
        now.rows += [tails.sum() - slopes @ change + bends <= 1, change >= -MOST_FALL]
        objective = now.solve()
        if abs(before - objective) <= SETTLED * objective:
            break
        last, before = now, objective
    return objective


def _linearized_file(problem: Json, path: Array, trim: Array) -> Json:
    """With the inputs counted from `trim`."""
    n = len(problem["mu_0"])
    plant = linearized(problem, path[:, :n], path[:-1, n:])
    file = {key: problem[key] for key in problem if key not in ("dynamics", "dt", "u_ref")}
    terms = [
        c | {"b": c["b"] - c["a"] @ trim} if c["on"] == "input" else c
        for c in problem["constraints"]
    ]
    return file | plant._asdict() | {"c": plant.c + plant.B @ trim, "constraints": terms}


def along_plant(problem: Json, account: Account) -> float:
    """Starts from IPOPT's path without noise, and goes on by Anderson's mixing."""
    n, path = len(problem["mu_0"]), trajectory.Program(problem).path()
    trim = problem.get("u_ref", np.zeros(len(problem["R"])))
    answers, moves, unit = [], [], None
    for _ in _rounds():
        now = Round(_linearized_file(problem, path, trim), account)
        objective = now.solve()
        answers.append(now.path() + np.r_[np.zeros(n), trim])
        unit = np.abs(answers[0]).max(0) if unit is None else unit
        moves.append(((answers[-1] - path) / unit).ravel())
        if np.abs(moves[-1]).max() <= SETTLED:
            break
        shares = np.linalg.lstsq(np.diff(moves[-MIXED_PATHS:], axis=0).T, moves[-1])[0]
        path = answers[-1] - np.tensordot(shares, np.diff(answers[-MIXED_PATHS:], axis=0), 1)
    return objective
