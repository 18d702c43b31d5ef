"""The general problem as one convex program in CVXPY, over the whole closed-loop response.

A signal is a matrix: its mean, and then its response to each whitened source of randomness. With a
sensor the inputs are affine in what it would have read without them, so no filter takes part.
"""

import cvxpy as cp
import numpy as np
from scipy import stats
from scipy.linalg import block_diag, expm

from bench.peers.problem import root

ACCURACY = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)


def at(keys, key, t, default, axes):
    """A key that is given once or for each stage."""
    values = np.array(keys.get(key, default), float)
    return values[t] if values.ndim > axes else values


def plant(keys, t):
    n = len(keys["mu_0"])
    A, B, W = (at(keys, key, t, None, 2) for key in "ABW")
    c = at(keys, "c", t, np.zeros(n), 1)
    if "dt" not in keys:
        return A, B, c, W
    dt, drive = at(keys, "dt", t, None, 0), np.column_stack([A, B, c])
    held = expm(np.pad(drive, ((0, drive.shape[1] - n), (0, 0))) * dt)[:n]
    loan = expm(np.block([[-A, W], [0 * A, A.T]]) * dt)
    return held[:, :n], held[:, n:-1], held[:, -1], held[:, :n] @ loan[:n, n:]


def signals(keys):
    """For each value of `on`, the signal at each stage; and the plant's equations."""
    T, sensor = keys["T"], keys.get("measurement", {})
    stages, start = [plant(keys, t) for t in range(T)], np.array(keys["Sigma_0"], float)
    unknown = np.array(sensor.get("error_0", start) if sensor else 0 * start)
    covariances = [start - unknown, unknown, *(W for *_, W in stages)]
    covariances += [at(sensor, "V", t, None, 2) for t in range(T)] if sensor else []
    edges = np.cumsum([len(S) for S in covariances])
    one, known, error, *rest = np.split(block_diag(1, *map(root, covariances)), [1, *(1 + edges)])
    noise, reading_noise = rest[:T], rest[T:]
    first, last = sensor.get("stages", [0, T - 1])
    unforced, seen = known + error, [one, known]
    x, u = [cp.Constant(np.outer(keys["mu_0"], one) + unforced)], []
    dynamics = []
    for t, (A, B, c, _) in enumerate(stages):
        if not sensor:
            seen = [one, known, *noise[max(0, t - 1 - keys.get("gamma", T)) : t]]
        elif first <= t <= last:
            seen.append(at(sensor, "C", t, None, 2) @ unforced + reading_noise[t])
        basis = root(np.vstack(seen).T @ np.vstack(seen)).T
        u.append(cp.Variable((B.shape[1], len(basis))) @ basis)
        x.append(cp.Variable(unforced.shape))
        dynamics.append(x[t + 1] == A @ x[t] + B @ u[t] + (np.outer(c, one) + noise[t]))
        unforced = A @ unforced + noise[t]
    both = [cp.vstack([x[t], u[t]]) for t in range(T)]
    return {"state": x, "input": u, "both": both}, dynamics


def stages_of(term, T):
    first, last = term.get("stages", [1, T] if term["on"] == "state" else [0, T - 1])
    return range(first, last + 1)


def each_stage(term, T):
    for k, t in enumerate(stages_of(term, T)):
        yield t, term | {key: values[k] for key, values in term.get("by_stage", {}).items()}


def output(term, Z):
    Y = np.array(term["C"], float) @ Z if "C" in term else Z
    return Y[:, 0] - np.array(term.get("center", term.get("reference", 0))), Y[:, 1:]


def sides(term, a, Z, risk):
    """E a z + q sigma(a z), for each row of a."""
    q = np.sqrt(1 / risk - 1) if term.get("distribution") == "any" else stats.norm.isf(risk)
    return a @ Z[:, 0] + q * cp.norm(a @ Z[:, 1:], axis=1)


def reach(term, Z, risk):
    mean, X = output(term, Z)
    if risk is None:
        return cp.norm(mean)
    rows = X.shape[0]
    r = np.sqrt(rows / risk) if term.get("distribution") == "any" else stats.chi.isf(risk, rows)
    return cp.norm(mean) + r * (cp.sigma_max(X) if rows > 1 else cp.norm(X[0]))


def excess(term, Z, stages):
    if term["type"] == "halfspace":
        a = np.array(term["a"], float)
        risk = term["risk"] if "risk" in term else term["joint_risk"] / (stages * len(a))
        return sides(term, a, Z, risk) - np.array(term["b"])
    if term["type"] == "norm":
        return reach(term, Z, term["risk"]) - term["bound"]
    if term["type"] == "cone":
        a, risk = np.array([term["a"]], float), term["risk"] / 2
        return reach(term, Z, risk) + sides(term, -a, Z, risk) - term.get("bound", 0)
    white = np.linalg.inv(np.linalg.cholesky(term["bound"]))
    return cp.sigma_max(white @ output(term, Z)[1]) - 1


def charge(term, Z):
    if term["type"] == "linear":
        return np.array(term["a"]) @ Z[:, 0]
    if term["type"] == "norm":
        return term.get("weight", 1) * reach(term, Z, term.get("risk"))
    weight, (mean, X) = root(np.array(term["weight"], float)).T, output(term, Z)
    parts = {"all": [mean, X], "mean": [mean], "covariance": [X]}[term.get("part", "all")]
    return sum(cp.sum_squares(weight @ part) for part in parts) if weight.size else 0


def standard_costs(keys, z):
    T, n, m = keys["T"], z["state"][0].shape[0], z["input"][0].shape[0]
    for t in range(T + 1):
        weight = at(keys, "Q" if t < T else "Q_T", t, np.zeros((n, n)), 2)
        yield {"weight": weight, "reference": at(keys, "x_ref", t, 0, 1)}, z["state"][t]
    for t in range(T):
        weight = at(keys, "R", t, np.eye(m), 2)
        yield {"weight": weight, "reference": at(keys, "u_ref", t, 0, 1)}, z["input"][t]


def optimum(keys):
    """Infinite if there is no policy. For a soft target it is a lower bound, since the distance is
    taken to the nearest covariance below Sigma_d; that is Sigma_d itself if it is narrow."""
    T, (z, limits), terminal = keys["T"], signals(keys), keys.get("terminal", "hard")
    cost = sum(charge(term | {"type": "quadratic"}, Z) for term, Z in standard_costs(keys, z))
    for term in keys.get("costs", []):
        cost += sum(charge(now, z[term["on"]][t]) for t, now in each_stage(term, T))
    end = z["state"][T]
    for term in keys.get("constraints", []):
        for t, now in each_stage(term, T):
            Z, count = z[term["on"]][t], len(stages_of(term, T))
            if term["type"] == "mean":
                limits.append(output(now, Z)[0] == np.array(now["value"]))
            elif "penalty" in now:
                cost += now["penalty"] * cp.sum(cp.pos(excess(now, Z, count)))
            else:
                limits.append(excess(now, Z, count) <= 0)
    if terminal != "free":
        target = cp.Variable(end.shape) if terminal == "soft" else end
        limits.append(target[:, 0] == np.array(keys["mu_d"]))
        limits.append(excess({"type": "covariance", "bound": keys["Sigma_d"]}, target, 1) <= 0)
    if "rho" in keys:
        limits.append(cost <= keys["rho"] ** 2)
        cost = cp.sum_squares(end - target)
    elif "weight" in keys:
        cost += keys["weight"] * cp.sum_squares(end - target)
    program = cp.Problem(cp.Minimize(cost), limits)
    program.solve(solver="CLARABEL", **ACCURACY)
    assert program.status in ("optimal", "optimal_inaccurate", "infeasible"), program.status
    return program.value
