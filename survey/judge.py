"""Solves a problem, and rules on the answer."""

import warnings
from math import inf
from typing import NamedTuple

import numpy as np

import covsteer
from survey import audit
from survey.plant import Json
from survey.propagation import Feedback

OUTCOMES = ("optimal", "infeasible", "stationary", "inaccurate", "wrong")
# An entry of A or B below this share of its column's largest is what `expm` left of a zero.
ROUNDING = 1e-14
# Near the edge of feasibility, a violation of 1e-8 moves the objective by far more than that.
LEEWAY = 1e-4
# A squared distance is a difference of traces, and is known only to this share of them.
DISTANCE_ROUNDING = 1e-11


class Ruling(NamedTuple):
    outcome: str
    reason: str = ""


def without_rounding(problem: Json) -> Json:
    cleaned = {}
    for key in ("A", "B"):
        size = np.abs(problem[key])
        dust = size < ROUNDING * size.max(axis=-2, keepdims=True)
        cleaned[key] = np.where(dust, 0, problem[key]).tolist()
    return problem | cleaned


def objective_rounding(problem: Json) -> float:
    """The difference of objectives that means nothing, even beside an objective of zero."""
    if problem["terminal"] != "soft":
        return 0
    return float(DISTANCE_ROUNDING * problem.get("weight", 1) * np.trace(problem["Sigma_d"]))


def _refutes(policy: covsteer.Solution, claim: covsteer.Solution, rounding: float) -> bool:
    """Whether one solution has a policy that does better than the other says is possible."""
    if policy.status not in ("optimal", "stationary") or claim.status == "inaccurate":
        return False
    least = inf if claim.status == "infeasible" else claim.lower_bound
    return policy.objective + LEEWAY * abs(policy.objective) + rounding < least


def _summary(solution: covsteer.Solution) -> str:
    if solution.status == "infeasible":
        return solution.status
    return f"{solution.status} at {solution.objective:.9g}"


def policy_faults(problem: Json, solution: covsteer.Solution) -> list[str]:
    """By the audit in NumPy, which knows gains on the state or on its estimate."""
    if solution.status == "infeasible" or (policy := solution.policy).F is None:
        return []
    feedback = Feedback(policy.u_bar, policy.F, solution.mean, policy.L_filter)
    return list(audit.faults(problem, feedback, solution.cost))


def _fault(problem: Json, solution: covsteer.Solution) -> str:
    """Why a claimed answer is wrong, or ""."""
    if not (verification := solution.verify()):
        return f"verify refuses it: {verification.message}"
    for fault in policy_faults(problem, solution):
        return f"the policy {fault}"
    if (cleaned := without_rounding(problem)) != problem:
        other, rounding = covsteer.solve(cleaned, diagnose=False), objective_rounding(problem)
        if _refutes(solution, other, rounding) or _refutes(other, solution, rounding):
            return f"it is {_summary(other)} without the rounding in A and B"
    return ""


def rule(problem: Json) -> Ruling:
    with warnings.catch_warnings():
        # Some horizons equal a dimension. Time does come first here.
        warnings.filterwarnings("ignore", ".*taking time first")
        return _rule(problem)


def _rule(problem: Json) -> Ruling:
    try:
        solution = covsteer.solve(problem, diagnose=False)
    except covsteer.InputError as error:
        return Ruling("wrong", f"the problem is refused: {error}")
    if solution.status == "inaccurate":
        return Ruling("inaccurate", solution.message)
    if fault := _fault(problem, solution):
        return Ruling("wrong", f"{_summary(solution)}, but {fault}")
    if solution.status == "stationary" and problem["terminal"] in ("hard", "free"):
        return Ruling("inaccurate", "stationary, though the problem is convex")
    return Ruling(solution.status)
