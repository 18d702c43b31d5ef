"""A plant along a path, and the moments of a feedback on it, by CasADi and NumPy alone."""

from typing import Any, NamedTuple

import casadi
import numpy as np

from bench.peers.trajectory import stepped
from survey.plant import Array, Json

ca: Any = casadi
STEPS = 48  # of Runge and Kutta's classical method, in each stage


class Linear(NamedTuple):
    A: Array
    B: Array
    c: Array
    W: Array


def linearized(problem: Json, x: Array, u: Array) -> Linear:
    """Noise in continuous time is summed over the steps of a stage, by Simpson's rule."""
    (T, m), n, W = u.shape, x.shape[1], np.array(problem["W"])
    if "dynamics" not in problem:
        parts = problem["A"], problem["B"], np.zeros(n), W
        return Linear(*(np.array([part] * T) for part in parts))
    f, steps = problem["dynamics"], STEPS if "dt" in problem else 1
    step = stepped(f, problem["dt"] / steps, 1) if "dt" in problem else f
    z = ca.SX.sym("z", n + m)
    after = step(z[:n], z[n:])
    at_each = ca.Function("step", [z], [after, ca.jacobian(after, z)]).map(T)
    y, G = x[:-1], np.tile(np.eye(n, n + m), (T, 1, 1))
    weights = np.r_[1, np.tile([4, 2], steps // 2)[:-1], 1] * problem.get("dt", 0) / (3 * steps)
    noise = np.tile(weights[0] * W, (T, 1, 1))
    for weight in weights[1:]:
        y, J = (part.full() for part in at_each(np.hstack([y, u]).T))
        y, J = y.T, J.reshape(n, T, -1).swapaxes(0, 1)
        G = J[:, :, :n] @ G + np.pad(J[:, :, n:], ((0, 0), (0, 0), (n, 0)))
        noise = J[:, :, :n] @ noise @ J[:, :, :n].mT + (weight if "dt" in problem else 1) * W
    c = y - (G @ np.hstack([x[:-1], u])[..., None])[..., 0]
    return Linear(G[:, :, :n], G[:, :, n:], c, noise)


def kalman_gains(problem: Json, plant: Linear) -> Array | None:
    if not (sensor := problem.get("measurement")):
        return None
    C, error, gains = sensor["C"], problem["Sigma_0"], []
    for A, W in zip(plant.A, plant.W, strict=True):
        gains.append(np.linalg.solve(C @ error @ C.T + sensor["V"], C @ error).T)
        error = A @ (error - gains[-1] @ C @ error) @ A.T + W
    return np.array(gains)


def covariances(problem: Json, plant: Linear, F: Array, L: Array | None) -> dict[str, Array]:
    """Of the state and of the input, where F acts on the state less a filter's error."""
    n, sensor = F.shape[2], problem.get("measurement", {})
    one, none, both = np.eye(n), np.zeros((n, n)), np.ones((2, 2))
    joint, states, inputs = np.kron(both, problem["Sigma_0"]), [], []
    for t, (A, B, _, W) in enumerate(zip(*plant, strict=True)):
        left = none if L is None else one - L[t] @ sensor["C"]
        update = np.block([[one, none], [none, left]])
        joint = update @ joint @ update.T
        if L is not None:
            joint[n:, n:] += L[t] @ sensor["V"] @ L[t].T
        gain = np.hstack([F[t], -F[t]])
        states.append(joint[:n, :n])
        inputs.append(gain @ joint @ gain.T)
        step = np.block([[A + B @ F[t], -B @ F[t]], [none, A]])
        joint = step @ joint @ step.T + np.kron(both, W)
    return {"state": np.array([*states, joint[:n, :n]]), "input": np.array(inputs)}


def deviations(rows: Array, covariance: Array) -> Array:
    """Of each row at each stage. The rows are given once or for each."""
    return np.asarray(np.sqrt(np.einsum("...ij,...ij->...i", rows @ covariance, rows).clip(0)))
