"""A problem file in the coordinates that suit a general solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2, norm

Array = NDArray[np.float64]
Json = dict[str, Any]


@dataclass(frozen=True)
class Constraint:
    """A constraint at one stage. Half-spaces and means have one row; the others have bound 1."""

    type: str
    on: str
    stage: int
    C: Array
    bound: float = 1.0
    quantile: float = 0.0


@dataclass(frozen=True)
class Problem:
    """Scaled so that Sigma_d = I, R = I and B has a given norm. Time is the first index."""

    n: int
    m: int
    T: int
    A: Array
    B: Array
    c: Array
    Q_root: Array  # Q = Q_root' Q_root
    mu_0: Array
    mu_d: Array
    sources: list[Array]  # G with G G' = Sigma_0, W(0), ..., W(T - 1), of full column rank
    gamma: int  # at least T - 1 with full history
    terminal: str
    constraints: list[Constraint]
    cost_unit: float  # the file's cost is this times the scaled cost
    metric: Array  # the file's state is this times the scaled state
    input_metric: Array  # the same for the input, at each stage
    budget: float | None  # rho^2 / cost_unit
    weight: float | None  # weight / cost_unit
    fuel: float | None  # r, if the cost is the sum of |E u| + r sigma(u) and nothing else

    @property
    def truncated(self) -> bool:
        return self.gamma < self.T - 2


def root(S: Array) -> Array:
    """G of full column rank with G G' = S, whatever the units of the rows."""
    scale = np.sqrt(np.diag(S).clip(0))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(S / divisor / divisor[:, None])
    kept = values > 1e-13
    return np.asarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def _inverse_root(S: Array) -> Array:
    """V with V S V' = I."""
    scale = np.sqrt(np.diag(S))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(S / scale / scale[:, None])) / scale)


def _constraints(entry: Json, T: int, to_file: Array) -> list[Constraint]:
    """`to_file` takes the scaled signal to the file's, at each stage."""
    kind, on = entry["type"], entry["on"]
    first, last = entry.get("stages", (1, T) if on == "state" else (0, T - 1))
    C = np.atleast_2d(np.array(entry.get("a", entry.get("C", np.eye(len(to_file[0])))), float))
    stages, q = range(first, last + 1), 0.0
    if kind == "covariance":
        white = _inverse_root(np.atleast_2d(np.array(entry["bound"], float)))
        return [Constraint(kind, on, t, white @ C @ to_file[t]) for t in stages]
    if kind == "norm":
        q = np.sqrt(chi2.isf(entry["risk"], len(C)))
        return [Constraint(kind, on, t, C @ to_file[t] / entry["bound"], 1.0, q) for t in stages]
    if kind == "halfspace":
        shares = len(C) * len(stages) if "joint_risk" in entry else 1
        q = norm.isf(entry["joint_risk" if "joint_risk" in entry else "risk"] / shares)
    found, bounds = [], np.ravel(entry["b" if kind == "halfspace" else "value"])
    for t in stages:
        for a, b in zip(C @ to_file[t], bounds, strict=True):
            size = np.linalg.norm(a)
            found.append(Constraint(kind, on, t, a[None] / size, b / size, q))
    return found


def _fuel_quantile(file: Json, m: int) -> float | None:
    if "costs" not in file:
        return None
    risk = file["costs"][0].get("risk")
    alone = not np.any(file.get("R", 1)) and "Q" not in file
    if not alone or file["costs"] != [{"type": "norm", "on": "input", "risk": risk}]:
        raise ValueError("of the general costs, the peers know only fuel with a risk, by itself")
    return float(np.sqrt(chi2.isf(risk, m)))


def scaled(file: Json, input_scale: float = 1) -> Problem:
    """From a problem file in discrete time, with W given whole. B gets the norm `input_scale`."""
    T: int = file["T"]
    n, m = np.shape(file["B"])[-2:]

    def given(key: str, default: Array) -> Array:
        """With a first axis of length 1 or T."""
        return np.array(file.get(key, default), float).reshape(-1, *default.shape)

    def each_stage(values: Array) -> Array:
        return np.broadcast_to(values, (T, *values.shape[1:]))

    white = _inverse_root(np.array(file["Sigma_d"], float))
    metric = np.array(file["Sigma_d"]) @ white.T
    A, B = given("A", np.eye(n)), given("B", np.zeros((n, m)))
    fuel = _fuel_quantile(file, m)
    weights = given("R", np.eye(m)) if fuel is None else np.eye(m)[None]
    inputs = np.array([_inverse_root(R).T for R in weights])
    unit = input_scale / (np.linalg.norm(white @ B @ inputs, 2, axis=(1, 2)).max() or 1)
    Q_roots = [root(Q).T @ metric / unit for Q in given("Q", np.zeros((n, n)))]
    noise = [white @ root(W) for W in given("W", np.eye(n))]
    signals = {"state": np.broadcast_to(metric, (T + 1, n, n)), "input": each_stage(inputs * unit)}
    return Problem(
        n=n,
        m=m,
        T=T,
        A=each_stage(white @ A @ metric),
        B=each_stage(white @ B @ inputs * unit),
        c=each_stage(given("c", np.zeros(n)) @ white.T),
        Q_root=each_stage(np.array([np.vstack([G, np.zeros((n - len(G), n))]) for G in Q_roots])),
        mu_0=white @ file["mu_0"],
        mu_d=white @ file["mu_d"],
        sources=[white @ root(np.array(file["Sigma_0"], float)), *noise * (T // len(noise))],
        gamma=file.get("gamma", T),
        terminal=file.get("terminal", "hard"),
        constraints=[
            c for e in file.get("constraints", []) for c in _constraints(e, T, signals[e["on"]])
        ],
        cost_unit=unit**2 if fuel is None else unit,
        metric=metric,
        input_metric=signals["input"],
        budget=file["rho"] ** 2 / unit**2 if "rho" in file else None,
        weight=file["weight"] / unit**2 if "weight" in file else None,
        fuel=fuel,
    )
