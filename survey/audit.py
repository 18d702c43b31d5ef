"""Whether a state-feedback policy meets its problem, by NumPy alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from survey.limits import bound_key
from survey.plant import Array, Json

# A hundred times the solver's tolerance, since this propagation is in plain doubles.
TOLERANCE = 1e-6
# A quantity that should be zero is measured against this share of its neighbours' peak.
LEAST_SCALE = 1e-3
# An eigenvalue of a correlation matrix below this, for each row, is rounding of a zero.
RANK_ROUNDING = 4 * np.finfo(float).eps


class Signal(NamedTuple):
    """At each stage the covariance is root root', which no rounding makes indefinite."""

    mean: Array
    root: Array

    def through(self, C: Array) -> "Signal":
        return Signal(self.mean @ C.T, C @ self.root)

    def deviation(self) -> Array:
        return np.asarray(np.linalg.norm(self.root, axis=-1))

    def peak(self) -> Array:
        return np.asarray((np.abs(self.mean) + self.deviation()).max(axis=0))


def _root(covariance: Array) -> Array:
    unit = np.sqrt(covariance.diagonal())
    divisor = np.where(unit > 0, unit, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    values[values < RANK_ROUNDING * len(values)] = 0
    return np.asarray(unit[:, None] * vectors * np.sqrt(values))


def propagate(problem: Json, u_bar: Array, F: Array, reference: Array) -> dict[str, Signal]:
    """The state and the input under u = u_bar + F (x - reference). Only B may vary in time."""
    T, m, n = F.shape
    A, B = np.array(problem["A"]), np.broadcast_to(problem["B"], (T, n, m))
    noise = _root(np.array(problem["W"]))
    x, u = Signal(np.empty((T + 1, n)), np.empty((T + 1, n, n))), np.empty((T, m))
    x.mean[0], x.root[0] = problem["mu_0"], _root(np.array(problem["Sigma_0"]))
    for t in range(T):
        u[t] = u_bar[t] + F[t] @ (x.mean[t] - reference[t])
        x.mean[t + 1] = A @ x.mean[t] + B[t] @ u[t] + problem["c"]
        both = np.hstack([(A + B[t] @ F[t]) @ x.root[t], noise])
        x.root[t + 1] = np.transpose(np.linalg.qr(both.T, mode="r"))
    return {"state": x, "input": Signal(u, F @ x.root[:T])}


def _ratios(root: Array, bound: Array) -> Array:
    """The eigenvalues of bound^-1 root root'."""
    whitened = np.linalg.solve(np.linalg.cholesky(bound), root)
    return np.asarray(np.linalg.svd(whitened, compute_uv=False) ** 2)


def _meets(constraint: Json, signal: Signal) -> bool:
    rows = np.array(constraint.get("a", constraint.get("C", np.eye(signal.mean.shape[1]))))
    whole, bound = signal.through(rows), np.array(constraint[bound_key(constraint)])
    first, last = constraint.get("stages", [int(constraint["on"] == "state"), len(whole.mean)])
    z = Signal(whole.mean[first : last + 1], whole.root[first : last + 1])
    if constraint["type"] == "covariance":
        return bool(np.all(_ratios(z.root, bound) <= 1 + TOLERANCE))
    if constraint["type"] == "norm":
        quantile = stats.chi.isf(constraint["risk"], len(rows))
        reach = np.linalg.norm(z.mean, axis=1) + quantile * np.linalg.norm(z.root, 2, axis=(1, 2))
        return bool(np.all(reach <= bound * (1 + TOLERANCE)))
    if constraint["type"] == "mean":
        excess = np.abs(z.mean - bound)
    else:
        risk = constraint.get("risk") or constraint["joint_risk"] / z.mean.size
        excess = z.mean + stats.norm.isf(risk) * z.deviation() - bound
    scale = np.abs(bound) + np.abs(z.mean) + z.deviation() + LEAST_SCALE * whole.peak().max()
    return bool(np.all(excess <= TOLERANCE * scale))


def _cost(problem: Json, signals: dict[str, Signal]) -> float:
    total = 0.0
    for key, on in (("Q", "state"), ("R", "input")):
        if key in problem:
            z = signals[on].through(_root(np.array(problem[key])).T)
            total += np.sum(z.mean[: problem["T"]] ** 2) + np.sum(z.root[: problem["T"]] ** 2)
    return total


def _terminal_faults(problem: Json, x: Signal) -> Iterator[str]:
    # The miss is held against the path's own size, since a huge Sigma_d would excuse any.
    scale = np.maximum(x.peak(), LEAST_SCALE * x.peak().max())
    if not np.all(np.abs(x.mean[-1] - problem["mu_d"]) <= TOLERANCE * scale):
        yield "misses mu_d"
    ratios = _ratios(x.root[-1], np.array(problem["Sigma_d"]))
    if not ratios.max() <= 1 + TOLERANCE:
        yield "exceeds Sigma_d"
    if problem["terminal"] == "exact" and not ratios.min() >= 1 - TOLERANCE:
        yield "falls short of Sigma_d"


def faults(problem: Json, u_bar: Array, F: Array, reference: Array) -> Iterator[str]:
    """What the policy does wrong, for a problem in the shapes that the survey writes."""
    signals = propagate(problem, u_bar, F, reference)
    if not all(np.isfinite(part).all() for signal in signals.values() for part in signal):
        yield "diverges"
        return
    if problem["terminal"] != "soft":
        yield from _terminal_faults(problem, signals["state"])
    if "rho" in problem and not _cost(problem, signals) <= problem["rho"] ** 2 * (1 + TOLERANCE):
        yield "exceeds the budget"
    for index, constraint in enumerate(problem.get("constraints", [])):
        if not _meets(constraint, signals[constraint["on"]]):
            yield f"breaks constraints[{index}]"
