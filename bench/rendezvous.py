"""One rendezvous in orbit, posed for least fuel, through a sensor, and with a free end.

The plant, the start and the target are those of example_cwh.m in manjunkoh/sqrt-cs-release, in
metres and seconds. A longer horizon has shorter steps.
"""

import numpy as np
from scipy.linalg import expm

from bench.peers.problem import Array, Json

RATE, DURATION, NOISE = 1.02740499e-3, 420, 1e-6
GOAL = [0, 50, 0, 0, 0, 0]


def _variances(place: float, speed: float) -> Array:
    return np.diag(np.repeat([place, speed], 3) ** 2)


TARGET = {"mu_d": GOAL, "Sigma_d": _variances(10, 0.1)}
KINDS: dict[str, Json] = {
    "fuel": {
        **TARGET,
        "R": np.zeros((3, 3)),
        "costs": [{"type": "norm", "on": "input", "risk": 0.01}],
    },
    "sensor": {**TARGET, "measurement": {"C": np.eye(3, 6), "V": np.eye(3)}},
    "free": {
        "terminal": "free",
        "x_ref": GOAL,
        "Q": _variances(1e-4, 1e-2),
        "Q_T": _variances(0.1, 10),
    },
}


def _sampled(dt: float) -> Json:
    """The Clohessy-Wiltshire equations under a held acceleration; W by Van Loan's method."""
    A, B = np.eye(6, k=3), np.eye(6, 3, -3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * RATE**2, 2 * RATE, -2 * RATE, -(RATE**2)
    held = expm(np.block([[A, B], [np.zeros((3, 9))]]) * dt)
    loan = expm(np.block([[-A, B @ B.T], [0 * A, A.T]]) * dt)
    W = NOISE * held[:6, :6] @ loan[:6, 6:]
    return {"A": held[:6, :6], "B": held[:6, 6:], "W": (W + W.T) / 2}


def problem(kind: str, T: int) -> Json:
    start = {"mu_0": [-3000, 126, 0, 0, 0, 0], "Sigma_0": _variances(100, 1)}
    return {"T": T, **_sampled(DURATION / T), **start, **KINDS[kind]}
