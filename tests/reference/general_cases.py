"""One small seeded plant, with each feature of the general problem in turn."""

import numpy as np

T, N, M = 4, 3, 2
draw = np.random.default_rng(11)


def covariance(size, deviation):
    G = np.eye(size) + 0.3 * draw.normal(size=(size, size))
    return deviation**2 * G @ G.T


PLANT = {
    "T": T,
    "A": np.eye(N) + 0.25 * draw.normal(size=(N, N)),
    "B": 0.7 * draw.normal(size=(N, M)),
    "c": 0.1 * draw.normal(size=N),
    "W": covariance(N, 0.05),
    "R": covariance(M, 1),
    "mu_0": np.array([2, -1, 1.0]),
    "Sigma_0": covariance(N, 0.3),
}
HARD = PLANT | {"mu_d": np.zeros(N), "Sigma_d": 0.09 * np.eye(N)}
SOFT = HARD | {"terminal": "soft", "Sigma_d": 1e-4 * np.eye(N)}
FREE = PLANT | {"terminal": "free", "Q": covariance(N, 1), "Q_T": covariance(N, 2)}

MIXED, RAMP = draw.normal(size=(2, N + M)), np.linspace(1, 0.5, T)
ON_BOTH = {"type": "quadratic", "on": "both", "C": MIXED, "weight": covariance(2, 1)}
ON_BOTH["reference"] = [0.5, -0.3]
SPREAD = {"type": "quadratic", "on": "input", "weight": np.eye(M), "part": "covariance"}
MEAN_FUEL = {"type": "norm", "on": "input"}
FUEL = MEAN_FUEL | {"risk": 0.01, "weight": 2}
PROGRESS = {"type": "linear", "on": "state", "a": [3, 0, -1], "stages": [3, T]}
NO_R = {"R": np.zeros((M, M))}

WALL = {"type": "halfspace", "on": "input", "a": [[1, 0], [-1, 1]], "b": [1, 1.2], "risk": 0.1}
THRUST = {"type": "norm", "on": "input", "bound": 1.2, "risk": 0.1}
BALL = {"type": "norm", "on": "state", "C": np.eye(2, N), "center": [1, 0], "bound": 1}
BALL |= {"risk": 0.1, "stages": [2, T]}
CONE = {"type": "cone", "on": "state", "C": np.eye(2, N, 1), "center": [0.2, 0], "a": [1, 0, 0]}
CONE |= {"bound": 0.3, "risk": 0.1, "stages": [3, T]}
MIXED_WALL = {"type": "halfspace", "on": "both", "a": MIXED, "b": [0.5, 0.5], "joint_risk": 0.2}
END = {"on": "state", "C": np.eye(2, N), "stages": [T, T]}

SENSOR = {"C": draw.normal(size=(2, N)), "V": covariance(2, 0.05)}


def costs(base, *terms):
    return base | {"costs": list(terms)}


def limits(base, *terms):
    return base | {"constraints": list(terms)}


def sensing(base, **changes):
    return base | {"measurement": SENSOR | changes}


def by_stage(term, **values):
    return {key: value for key, value in term.items() if key not in values} | {"by_stage": values}


CASES = {
    "free end": FREE,
    "partial end": limits(
        PLANT | {"terminal": "free"},
        END | {"type": "mean", "value": [0, 1]},
        END | {"type": "covariance", "bound": 0.02 * np.eye(2)},
    ),
    "tracking": FREE | {"x_ref": draw.normal(size=(T + 1, N)), "u_ref": draw.normal(size=(T, M))},
    "tracking to a target": HARD | {"Q": FREE["Q"], "Q_T": FREE["Q_T"], "x_ref": [1, 0, -1]},
    "uneven steps": HARD | {"A": PLANT["A"] - np.eye(N), "dt": [1.5, 0.2, 1, 0.6]},
    "cost on both": costs(HARD, ON_BOTH),
    "cost in parts": costs(HARD, ON_BOTH | {"part": "mean"}, SPREAD),
    "cost on the spread of both": costs(FREE, ON_BOTH | {"part": "covariance"}),
    "linear cost": costs(FREE, PROGRESS, {"type": "linear", "on": "input", "a": [40, 0]}),
    "fuel": costs(HARD | NO_R, FUEL),
    "fuel of the mean": costs(HARD | NO_R, MEAN_FUEL, SPREAD),
    "fuel of each thruster": costs(HARD | NO_R, FUEL | {"C": [[1, 0]]}, FUEL | {"C": [[0, 1]]}),
    "fuel with a limit": limits(costs(FREE | NO_R, FUEL), THRUST),
    "costs by stage": costs(
        FREE,
        by_stage(MEAN_FUEL, weight=RAMP, risk=RAMP / 10),
        by_stage(ON_BOTH, reference=draw.normal(size=(T, 2)), C=draw.normal(size=(T, 2, N + M))),
    ),
    "limits by stage": limits(
        FREE,
        by_stage(WALL, b=np.outer(RAMP, WALL["b"]), a=WALL["a"] + draw.normal(0, 0.2, (T, 2, M))),
        by_stage(THRUST, bound=RAMP, risk=RAMP / 5),
    ),
    "center": limits(FREE, BALL),
    "cone": limits(FREE, CONE),
    "limit on both": limits(FREE, MIXED_WALL),
    "any distribution": limits(FREE, *(k | {"distribution": "any"} for k in (WALL, THRUST))),
    "penalties": limits(FREE, *(k | {"penalty": 0.5} for k in (MIXED_WALL, THRUST, CONE))),
    "gamma, cost on both": costs(HARD | {"gamma": 0}, ON_BOTH),
    "gamma, fuel and limit on both": limits(costs(FREE | NO_R | {"gamma": 1}, FUEL), MIXED_WALL),
    "soft, general cost": costs(SOFT | {"weight": 20, "u_ref": [0.2, 0]}, ON_BOTH, PROGRESS),
    "soft, budget of fuel": costs(SOFT | NO_R | {"rho": 2.5}, FUEL),
    "sensor": sensing(HARD | {"Q": FREE["Q"]}),
    "sensor, prior": sensing(FREE, error_0=0.3 * PLANT["Sigma_0"]),
    "sensor, blackouts": sensing(FREE, stages=[1, 2]),
    "sensor, partly exact": sensing(FREE, V=np.diag([0, 0.01])),
    "sensor, by stage": sensing(FREE, C=draw.normal(size=(T, 1, N)), V=RAMP[:, None, None] / 50),
    "sensor, terms on both": sensing(limits(costs(FREE, ON_BOTH), MIXED_WALL, CONE)),
    "sensor, fuel": sensing(costs(HARD | NO_R, FUEL)),
    "sensor, soft": sensing(SOFT | {"weight": 20}),
}
INFEASIBLE = {
    "poor sensor": sensing(HARD, V=100 * np.eye(2)),
    "narrow cone": limits(FREE, CONE | {"a": [0.1, 0, 0], "bound": 0}, THRUST),
}
