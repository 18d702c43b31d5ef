"""Whether a policy meets its problem, for the plant as it is linearised here along its mean."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import covsteer
from survey.nonconvex.moments import covariances, deviations, linearized
from survey.plant import Array, Json

# Ten times the solver's own for a nonlinear plant, since the integrators differ.
TOLERANCE = 1e-5


def _obstacle_room(term: Json, separator: Array, y: Array, S: Array) -> Array:
    """Any separator stands for a half-space that holds none of the obstacle."""
    if "radius" in term:
        normal = separator
        level = normal @ term["center"] + term["radius"] * np.linalg.norm(normal, axis=1)
    else:
        normal, level = separator.clip(0) @ term["a"], separator.clip(0) @ term["b"]
    spread = stats.norm.isf(term["risk"]) * deviations(normal[:, None], S)[:, 0]
    room = (np.sum(normal * y, axis=1) - level - spread) / np.linalg.norm(normal, axis=1)
    return np.asarray(room / np.abs(y).max())


def _holds(term: Json, result: covsteer.ConstraintResult, mean: Array, covariance: Array) -> bool:
    if term["type"] == "obstacle":
        C = term["C"]
        room = _obstacle_room(term, result.separator, mean[1:] @ C.T, C @ covariance[1:] @ C.T)
        return bool(room.min() >= -TOLERANCE)
    room = term["b"] - mean @ term["a"].T + TOLERANCE * np.abs(term["b"])
    risks = stats.norm.sf(room / deviations(term["a"], covariance).clip(1e-300))
    return bool(
        risks.sum() <= term["joint_risk"] if "joint_risk" in term else risks.max() <= term["risk"]
    )


def faults(problem: Json, solution: covsteer.Solution) -> Iterator[str]:
    policy = solution.policy
    plant = linearized(problem, solution.mean, policy.u_bar)
    x, u = [np.array(problem["mu_0"], float)], []
    for t, (A, B, c, _) in enumerate(zip(*plant, strict=True)):
        u.append(policy.u_bar[t] + policy.F[t] @ (x[-1] - solution.mean[t]))
        x.append(A @ x[-1] + B @ u[-1] + c)
    mean = {"state": np.array(x), "input": np.array(u)}
    spread = covariances(problem, plant, policy.F, policy.L_filter)
    unit = np.abs(x).max(0) + deviations(np.eye(len(x[0])), spread["state"]).max(0)
    if not np.all(np.abs(mean["state"] - solution.mean) <= TOLERANCE * unit):
        yield "leaves its mean"
    for index, (term, result) in enumerate(
        zip(problem["constraints"], solution.constraints, strict=True)
    ):
        if not _holds(term, result, mean[term["on"]], spread[term["on"]]):
            yield f"breaks constraints[{index}]"
    if problem.get("terminal", "hard") != "hard":
        return
    if not np.all(np.abs(x[-1] - problem["mu_d"]) <= TOLERANCE * unit):
        yield "misses mu_d"
    ratios = np.linalg.eigvals(np.linalg.solve(problem["Sigma_d"], spread["state"][-1])).real
    if not ratios.max() <= 1 + TOLERANCE:
        yield "exceeds Sigma_d"
