"""The moments that feedback of the state, or of a filter's estimate, leads to, by NumPy alone."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from survey.plant import Array, Json, sampled_noise

# An eigenvalue of a correlation matrix below this, for each row, is rounding of a zero.
RANK_ROUNDING = 4 * np.finfo(float).eps
# Gains can magnify the faintest direction of the noise, so its quadrature is taken to rounding.
NODES = 12
# What one stage's products may leave in an entry of the plant.
SHAKE = 2 * np.finfo(float).eps


class Feedback(NamedTuple):
    """u = u_bar + F (estimate - reference). Without a sensor the estimate is the state."""

    u_bar: Array
    F: Array
    reference: Array
    L_filter: Array | None = None


class Signal(NamedTuple):
    """At each stage the covariance is root root', which no rounding makes indefinite."""

    mean: Array
    root: Array

    def through(self, C: Array) -> "Signal":
        """C is given once or for each stage."""
        return Signal((C @ self.mean[..., None])[..., 0], C @ self.root)

    def during(self, stages: range) -> "Signal":
        return Signal(self.mean[stages], self.root[stages])

    def deviation(self) -> Array:
        return np.asarray(np.linalg.norm(self.root, axis=-1))

    def widest(self) -> Array:
        """The deviation in the worst direction."""
        return np.asarray(np.linalg.norm(self.root, 2, axis=(1, 2)))

    def peak(self) -> Array:
        return np.asarray((np.abs(self.mean) + self.deviation()).max(axis=0))


def root(covariance: Array) -> Array:
    """G with G G' = covariance, for one matrix or a stack of them."""
    unit = np.sqrt(np.diagonal(covariance, 0, -2, -1))[..., None]
    divisor = np.where(unit > 0, unit, 1)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor.mT)
    values[values < RANK_ROUNDING * values.shape[-1]] = 0
    return np.asarray(unit * vectors * np.sqrt(values)[..., None, :])


def _each_stage(values: Array, T: int) -> Array:
    return np.broadcast_to(values, (T, *values.shape[-2:]))


def _discrete(problem: Json) -> tuple[Array, Array, Array, Array]:
    """A, B, c and W's root at each stage. Only B and dt may vary, and an intensity is diagonal."""
    T, n = problem["T"], len(problem["A"])
    A, B, c, W = (np.array(problem[key], float) for key in ("A", "B", "c", "W"))

    @cache
    def step(dt: float) -> Array:
        held = expm(np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]]) * dt)
        noise = root(sampled_noise(A, W.diagonal(), dt, NODES))
        return np.array([held[:n, :n], held[:n, n:], noise])

    if "dt" in problem:
        across, integral, noise = np.stack([step(dt) for dt in problem["dt"]], axis=1)
        return across, integral @ B, integral @ c, noise
    return _each_stage(A, T), _each_stage(B, T), np.tile(c, (T, 1)), _each_stage(root(W), T)


def _squared_up(wide: Array) -> Array:
    return np.transpose(np.linalg.qr(wide.T, mode="r"))


def _with_the_state(problem: Json, policy: Feedback, A: Array, B: Array, noise: Array) -> Array:
    """The roots of [x; u]. At stage T, u is 0."""
    X, roots = root(np.array(problem["Sigma_0"], float)), []
    for t, F in enumerate(policy.F):
        roots.append(np.vstack([X, F @ X]))
        X = _squared_up(np.hstack([(A[t] + B[t] @ F) @ X, noise[t]]))
    return np.array([*roots, np.vstack([X, 0 * policy.F[0]])])


def _with_a_filter(problem: Json, policy: Feedback, A: Array, B: Array, noise: Array) -> Array:
    """The same, with the error E of the estimate beside X. The gains need not be Kalman's."""
    assert policy.L_filter is not None
    T, sensor, start = problem["T"], problem["measurement"], np.array(problem["Sigma_0"], float)
    C, V = np.array(sensor["C"], float), root(np.array(sensor["V"], float))
    C, V, (first, last) = _each_stage(C, T), _each_stage(V, T), sensor.get("stages", [0, T - 1])
    unknown = np.array(sensor.get("error_0", start), float)
    X, E = np.hstack([root(unknown), root(start - unknown)]), np.hstack([root(unknown), 0 * start])
    roots = []
    for t, F in enumerate(policy.F):
        L = policy.L_filter[t] * (first <= t <= last)
        X, E = np.hstack([X, 0 * L]), np.hstack([E - L @ C[t] @ E, -L @ V[t]])
        U = F @ (X - E)
        roots.append(np.vstack([X, U]))
        after = np.block([[A[t] @ X + B[t] @ U, noise[t]], [A[t] @ E, noise[t]]])
        X, E = np.split(_squared_up(after), 2)
    return np.array([*roots, np.pad(X, ((0, len(U)), (0, C.shape[1])))])


def propagate(
    problem: Json, policy: Feedback, shaker: np.random.Generator | None = None
) -> dict[str, Signal]:
    """The signal that each value of `on` picks. A shaker moves the last bits of the plant."""
    (T, m, n), (A, B, c, noise) = policy.F.shape, _discrete(problem)
    if shaker:
        A, B, c = (part * (1 + shaker.uniform(-SHAKE, SHAKE, part.shape)) for part in (A, B, c))
    mean = np.zeros((T + 1, n + m))
    x, u = mean[:, :n], mean[:T, n:]
    x[0] = problem["mu_0"]
    for t in range(T):
        u[t] = policy.u_bar[t] + policy.F[t] @ (x[t] - policy.reference[t])
        x[t + 1] = A[t] @ x[t] + B[t] @ u[t] + c[t]
    walk = _with_a_filter if "measurement" in problem else _with_the_state
    roots = walk(problem, policy, A, B, noise)
    return {
        "state": Signal(x, roots[:, :n]),
        "input": Signal(u, roots[:T, n:]),
        "both": Signal(mean[:T], roots[:T]),
    }
