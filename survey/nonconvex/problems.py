"""Problems that are known to be feasible, because a *witness* meets them.

The witness is a path from IPOPT, held by a linear-quadratic regulator. The target and the limits
lie a little outside what it achieves, and the obstacles are strewn around it. The solver is given
no guess.
"""

import zlib
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.random import Generator
from scipy import stats

from bench.peers.trajectory import QUIET, stepped
from survey.nonconvex.moments import Linear, covariances, deviations, kalman_gains, linearized
from survey.nonconvex.plants import FAMILIES, LINEAR, Plant
from survey.plant import Array, Json

ca: Any = casadi
FEATURES = ("obstacles", "allocation", "limits", "fuel", "sensor", "free end", "soft", "discrete")


class Witness(NamedTuple):
    mean: dict[str, Array]
    covariance: dict[str, Array]


def _path(plant: Plant, T: int, rng: Generator, features: set[str]) -> tuple[Array, Array] | None:
    """The least effort to the goal. With obstacles it is drawn towards a point off the straight
    line. With limits, its inputs are then held to less than they would take."""
    n, m, share = len(plant.start), len(plant.trim), np.linspace(0, 1, T + 1)[:, None]
    line = plant.start + share * (plant.goal - plant.start)
    X, U = ca.MX.sym("X", n, T + 1), ca.MX.sym("U", m, T)
    x, u = ca.diag(plant.state_size) @ X, ca.diag(plant.input_size) @ U + plant.trim
    cost, space = ca.sumsqr(U), plant.space
    if "obstacles" in features:
        aside = rng.normal(0, 0.2, space) * np.linalg.norm(line[-1, :space] - line[0, :space])
        point = (line[T // 2, :space] + aside) / plant.state_size[:space]
        cost += 30 * T * ca.sumsqr(X[:space, T // 2] - point)
    step = stepped(plant.f, plant.seconds / T, 4).map(T)
    ends = [x[:, 0] - plant.start, step(x[:, :-1], u) - x[:, 1:], x[:, -1] - plant.goal]
    program = {
        "x": ca.veccat(X, U),
        "f": cost,
        "g": ca.vec(ca.diag(1 / plant.state_size) @ ca.hcat(ends)),
    }
    solver = ca.nlpsol("witness", "ipopt", program, QUIET | {"ipopt.max_iter": 150})
    first = np.r_[(line / plant.state_size).ravel(), rng.normal(0, 0.05, T * m)]
    found = solver(x0=first, lbg=0, ubg=0)["x"].full().ravel()
    if "limits" in features:
        free, loose = found[(T + 1) * n :].reshape(T, m), np.full((T + 1) * n, np.inf)
        cut = rng.uniform(0, 0.12) * np.ptp(free, axis=0)
        low, high = (
            np.r_[-loose, np.tile(free.min(0) + cut, T)],
            np.r_[loose, np.tile(free.max(0) - cut, T)],
        )
        found = solver(x0=found, lbg=0, ubg=0, lbx=low, ubx=high)["x"].full().ravel()
    states, inputs = np.split(found, [(T + 1) * n])
    path = (
        states.reshape(-1, n) * plant.state_size,
        inputs.reshape(-1, m) * plant.input_size + plant.trim,
    )
    return path if solver.stats()["success"] else None


def _regulator(plant: Plant, linear: Linear) -> Array:
    Q, R = np.diag(plant.state_size**-2), np.diag(plant.input_size**-2)
    P, gains = 10 * Q, list[Array]()
    for A, B in zip(linear.A[::-1], linear.B[::-1], strict=True):
        gains.insert(0, -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))
        P = Q + A.T @ P @ (A + B @ gains[0])
    return np.array(gains)


def _dynamics(plant: Plant, T: int, linear: bool, discrete: bool, noise: Array) -> Json:
    dt = plant.seconds / T
    if not (linear or discrete):
        return {"dynamics": plant.f, "dt": dt, "W": np.diag(noise**2) / plant.seconds}
    keys = {"dynamics": stepped(plant.f, dt, 4), "W": np.diag(noise**2) / T}
    if not linear:
        return keys
    A, B, _, _ = linearized(keys, np.array([plant.start] * 2), plant.trim[None])
    return {"A": A[0], "B": B[0], "W": keys["W"]}


def _limits(witness: Witness, rng: Generator, joint: bool) -> Json:
    """Both sides of each input."""
    mean, rows = witness.mean["input"], np.kron([[1], [-1]], np.eye(witness.mean["input"].shape[1]))
    risk = rng.choice([0.05, 0.01, 0.001])
    each = risk / (len(mean) * len(rows) if joint else 1)
    reach = mean @ rows.T + stats.norm.isf(each) * deviations(
        rows.astype(float), witness.covariance["input"]
    )
    bound = reach.max(0) + rng.uniform(0.005, 0.04) * np.tile(np.ptp(mean, axis=0), 2)
    risks = {"joint_risk": risk, "allocation": "optimal"} if joint else {"risk": risk}
    return {"type": "halfspace", "on": "input", "a": rows, "b": bound, **risks}


def _obstacle(plant: Plant, witness: Witness, rng: Generator) -> Json | None:
    """A ball or a turned box near the straight line, as large as the witness allows."""
    space, risk = plant.space, rng.choice([0.01, 0.001])
    y, S = witness.mean["state"][:, :space], witness.covariance["state"][:, :space, :space]
    way = np.linalg.norm(y[-1] - y[0])
    center = y[0] + rng.uniform(0.15, 0.85) * (y[-1] - y[0]) + rng.normal(0, 0.07 * way, space)
    head = {"type": "obstacle", "on": "state", "C": np.eye(space, len(plant.start)), "risk": risk}
    ball, sides = rng.random() < 0.6, np.tile(rng.uniform(0.4, 1, space), 2)
    faces = np.kron([[1], [-1]], np.linalg.qr(rng.normal(size=(space, space)))[0])
    away = y - center
    normals = (away / np.linalg.norm(away, axis=1)[:, None])[:, None] if ball else faces
    room = (normals @ away[..., None])[..., 0] - stats.norm.isf(risk) * deviations(normals, S)
    size = min((room if ball else room / sides).max(1).min() * rng.uniform(0.8, 0.98), 0.25 * way)
    if size < 0.03 * way:
        return None
    if ball:
        return head | {"center": center, "radius": size}
    return head | {"a": faces, "b": faces @ center + size * sides}


def _end(plant: Plant, witness: Witness, rng: Generator, features: set[str], T: int) -> Json:
    weight = 100 * T * np.diag(plant.state_size**-2)
    if "free end" in features:
        return {"terminal": "free", "Q_T": weight, "x_ref": plant.goal}
    last = witness.covariance["state"][-1]
    target = {
        "mu_d": plant.goal,
        "Sigma_d": rng.uniform(1.2, 3) * (last + 0.1 * np.diag(np.diag(last))),
    }
    soft = {"terminal": "soft", "weight": weight.diagonal().min()}
    return target | soft if "soft" in features else target


def _features(plant: Plant, rng: Generator, linear: bool) -> set[str]:
    chances = dict(
        zip(FEATURES, (0.9 if linear else 0.5, 0.2, 0.7, 0.15, 0.2, 0.15, 0.05, 0.2), strict=True)
    )
    features = {name for name, chance in chances.items() if rng.random() < chance}
    features -= {"obstacles"} if plant.space == 0 else set()
    features -= {"soft"} if "free end" in features else set()
    features |= {"allocation"} if linear and "obstacles" not in features else set()
    features |= {"limits"} if features & {"allocation", "fuel"} else set()
    return features - {"discrete"} if linear else features


def posed(
    family: str, seed: int, chosen: tuple[set[str], int] | None = None
) -> tuple[Json, set[str]]:
    """The features and the horizon are drawn, unless they are `chosen`."""
    rng, path = np.random.default_rng([zlib.crc32(family.encode()), seed]), None
    linear = FAMILIES[family] in LINEAR
    while path is None:
        plant, T = FAMILIES[family](rng), int(rng.choice([20, 30, 40, 60]))
        features, T = chosen or (_features(plant, rng, linear), T)
        path = _path(plant, T, rng, features)
    n, size = len(plant.start), plant.state_size * 10 ** rng.uniform(-2.7, -0.7 if linear else -1.5)
    # Some give every state the same noise, whatever its unit. Others' are far from its size.
    size = np.full(n, size.min()) if rng.random() < 0.3 else size * 10 ** rng.uniform(-1, 0, n)
    problem = _dynamics(plant, T, linear, "discrete" in features, size) | {
        "T": T,
        "mu_0": plant.start,
        "Sigma_0": np.diag(size**2),
        "R": np.diag(plant.input_size**-2),
    }
    problem |= {"u_ref": plant.trim} if plant.trim.any() else {}
    if "sensor" in features:
        problem["measurement"] = {"C": np.eye(n), "V": np.diag(size**2)}
    if "fuel" in features:
        fuel = {"type": "norm", "on": "input", "C": np.diag(1 / plant.input_size), "risk": 0.05}
        problem |= {"costs": [fuel], "R": rng.choice([0, 0.05]) * problem["R"]}
    along = linearized(problem, *path)
    spread = covariances(problem, along, _regulator(plant, along), kalman_gains(problem, along))
    witness = Witness({"state": path[0], "input": path[1]}, spread)
    tries = rng.integers(3, 12) if "obstacles" in features else 0
    terms = [_obstacle(plant, witness, rng) for _ in range(tries)]
    terms += [_limits(witness, rng, "allocation" in features)] if "limits" in features else []
    problem["constraints"] = [term for term in terms if term]
    if not any(term["type"] == "obstacle" for term in problem["constraints"]):
        features.discard("obstacles")
    return problem | _end(plant, witness, rng, features, T), features
