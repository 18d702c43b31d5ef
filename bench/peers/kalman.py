"""Output feedback as state feedback of the Kalman filter's estimate."""

import numpy as np

from bench.peers.problem import Json


def reduced(file: Json) -> tuple[Json, float]:
    """The problem in the estimate, and the cost of the error, which no policy changes.

    For a hard or exact target without path constraints, and a noisy sensor that never changes.
    The estimate's noise is what each measurement takes off the error's covariance P.
    """
    T, sensor = file["T"], file["measurement"]
    start, C, V = (np.array(M, float) for M in (file["Sigma_0"], sensor["C"], sensor["V"]))
    A, W, Q = (np.broadcast_to(file.get(key, 0), (T, *start.shape)) for key in "AWQ")
    prior = P = np.array(sensor.get("error_0", start), float)
    learnt, fixed = [], 0.0
    for t in range(T):
        gain = np.linalg.solve(np.linalg.cholesky(C @ P @ C.T + V), C @ P)
        learnt.append(gain.T @ gain)
        P = P - learnt[t]
        fixed += float(np.sum(Q[t] * P))
        P = A[t] @ P @ A[t].T + W[t]
    changed = {
        "Sigma_0": start - prior + learnt[0],
        "W": [*learnt[1:], 0 * P],  # No measurement comes at stage T.
        "Sigma_d": file["Sigma_d"] - P,
    }
    return {key: value for key, value in file.items() if key != "measurement"} | changed, fixed
