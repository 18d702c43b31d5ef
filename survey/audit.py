"""Whether a feedback policy meets its problem, and at what cost, by NumPy alone."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from survey.limits import bound_key, stages_of
from survey.plant import Array, Json
from survey.propagation import Feedback, Signal, propagate, root

# A hundred times the solver's tolerance, since this propagation is in plain doubles.
TOLERANCE = 1e-6
# A quantity that should be zero is measured against this share of its neighbours' peak.
LEAST_SCALE = 1e-3
# The share of its scale to which a priced quantity is known here. A dear penalty magnifies it.
PRICED_ROUNDING = 1e-11
# The share of its size to which a mean is known here. Feedback passes that on to the inputs.
MEAN_ROUNDING = 4 * np.finfo(float).eps
# Huge gains, or a cost that is small beside the signals, magnify rounding. Samples show how much.
SHAKES = 4


class Amount(NamedTuple):
    """An excess or a cost, and the error in it that means nothing."""

    value: Array
    leeway: Array


def _given(term: Json, key: str, default: Any = None) -> Array:
    """With a first axis for the stages if `by_stage` has it."""
    return np.array(term.get("by_stage", {}).get(key, term.get(key, default)), float)


def _has(term: Json, key: str) -> bool:
    return key in term or key in term.get("by_stage", {})


def _output(term: Json, signal: Signal) -> Signal:
    key = "a" if term["type"] == "halfspace" else "C"
    return signal.through(_given(term, key, np.eye(signal.mean.shape[1])))


def _side_quantile(term: Json, risk: Array) -> Array:
    free = term.get("distribution") == "any"
    return np.asarray(np.sqrt(1 / risk - 1) if free else stats.norm.isf(risk))


def _reach(term: Json, y: Signal, risk: Array) -> Array:
    """norm(E y - center) + r sigma(y)."""
    rows, free = y.mean.shape[1], term.get("distribution") == "any"
    r = np.sqrt(rows / risk) if free else stats.chi.isf(risk, rows)
    return np.asarray(np.linalg.norm(y.mean - _given(term, "center", 0), axis=1) + r * y.widest())


def _ratios(root: Array, bound: Array) -> Array:
    """The eigenvalues of bound^-1 root root'."""
    whitened = np.linalg.solve(np.linalg.cholesky(bound), root)
    return np.asarray(np.linalg.svd(whitened, compute_uv=False) ** 2)


def _excess(term: Json, whole: Signal, T: int) -> tuple[Array, Array]:
    """By how much each row is broken and the scale of that, with a column for each stage."""
    z = whole.during(stages_of(term, T))
    y, bound = _output(term, z), _given(term, bound_key(term), 0)
    if term["type"] == "covariance":
        return _ratios(y.root, bound).T - 1, np.ones(1)
    if term["type"] == "norm":
        return _reach(term, y, _given(term, "risk")) - bound, bound
    rows = "a" if term["type"] == "halfspace" else "C"
    floor = LEAST_SCALE * (y if rows in term.get("by_stage", {}) else _output(term, whole)).peak()
    if term["type"] == "cone":
        risk, axis = _given(term, "risk") / 2, z.through(_given(term, "a")[..., None, :])
        reach = _reach(term, y, risk) + _side_quantile(term, risk) * axis.widest()
        return reach - axis.mean[:, 0] - bound, reach + np.abs(bound) + floor.max()
    if term["type"] == "mean":
        excess = np.abs(y.mean - bound).T
    else:
        risk = _given(term, "risk", term.get("joint_risk", np.nan) / y.mean.size)
        excess = (y.mean - bound).T + _side_quantile(term, risk) * y.deviation().T
    return excess, (np.abs(bound) + np.abs(y.mean) + y.deviation() + floor.max()).T


def _charge(term: Json, whole: Signal, T: int, blur: float) -> Amount:
    """A cost's value at each stage. `blur` is the rounding in a mean input."""
    z = whole.during(stages_of(term, T))
    if term["type"] == "linear":
        parts = _given(term, "a") * z.mean
        return Amount(parts, TOLERANCE * np.abs(parts))
    y = _output(term, z)
    if term["type"] == "norm":
        size = np.linalg.norm(y.mean, axis=1)
        size = _reach(term, y, _given(term, "risk")) if _has(term, "risk") else size
        value = (price := _given(term, "weight", 1)) * size
        return Amount(value, TOLERANCE * value + price * blur * (term["on"] != "state"))
    part, weight = term.get("part", "all"), root(_given(term, "weight")).mT
    miss = Signal(y.mean - _given(term, "reference", 0), y.root).through(weight)
    value = (part != "covariance") * miss.mean**2 + (part != "mean") * miss.deviation() ** 2
    rounding = PRICED_ROUNDING * y.through(weight).peak()
    return Amount(value, TOLERANCE * value + rounding * (2 * np.sqrt(value) + rounding))


def _costs(problem: Json) -> Iterator[Json]:
    """Q, R and Q_T as entries of `costs`, and then those."""
    T = problem["T"]
    for key, on, name, stages in (
        ("Q", "state", "x_ref", [0, T - 1]),
        ("R", "input", "u_ref", [0, T - 1]),
        ("Q_T", "state", "x_ref", [T, T]),
    ):
        if key in problem:
            reference = np.array(problem.get(name, 0))
            reference = reference[stages[0] : stages[1] + 1] if reference.ndim == 2 else reference
            term = {"type": "quadratic", "on": on, "stages": stages, "weight": problem[key]}
            yield term | {"reference": reference}
    yield from problem.get("costs", [])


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


def _bill(problem: Json, policy: Feedback, signals: dict[str, Signal]) -> tuple[float, float]:
    """The cost with its penalties, and the error in it that means nothing."""
    T = problem["T"]
    blur = MEAN_ROUNDING * (np.abs(policy.F) @ np.abs(signals["state"].mean).max(axis=0)).mean()
    amounts = [_charge(term, signals[term["on"]], T, blur) for term in _costs(problem)]
    for term in problem.get("constraints", []):
        if _has(term, "penalty"):
            excess, scale = _excess(term, signals[term["on"]], T)
            price, rounding = _given(term, "penalty"), PRICED_ROUNDING * scale
            paid = price * excess.clip(0)
            amounts.append(Amount(paid, TOLERANCE * paid + price * rounding * (excess > -rounding)))
    cost, leeway = (sum(map(np.sum, column)) for column in zip(*amounts, strict=True))
    return cost, leeway


def _own_rounding(problem: Json, policy: Feedback, cost: float) -> float:
    """How far the cost moves when the sampled plant is rounded in other ways."""
    shaken = (propagate(problem, policy, np.random.default_rng(seed)) for seed in range(SHAKES))
    return max(abs(_bill(problem, policy, signals)[0] - cost) for signals in shaken)


def faults(problem: Json, policy: Feedback, claimed_cost: float) -> Iterator[str]:
    """What the policy does wrong, for a problem in the shapes that the survey writes."""
    signals, T = propagate(problem, policy), problem["T"]
    if not all(np.isfinite(part).all() for signal in signals.values() for part in signal):
        yield "diverges"
        return
    if problem["terminal"] in ("hard", "exact"):
        yield from _terminal_faults(problem, signals["state"])
    for index, term in enumerate(problem.get("constraints", [])):
        if not _has(term, "penalty"):
            excess, scale = _excess(term, signals[term["on"]], T)
            if not np.all(excess <= TOLERANCE * scale):
                yield f"breaks constraints[{index}]"
    cost, leeway = _bill(problem, policy, signals)
    if abs(cost - claimed_cost) > leeway:
        leeway += _own_rounding(problem, policy, cost)
    if "rho" in problem and not cost <= problem["rho"] ** 2 + leeway:
        yield "exceeds the budget"
    if not abs(cost - claimed_cost) <= leeway:
        yield f"costs {cost:.9g}, not {claimed_cost:.9g}"
