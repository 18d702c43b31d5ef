"""A low-thrust transfer from Earth to Mars for the least fuel, with the data of ThomasClb/SODA.

Lengths are in astronomical units, speeds in Earth's, mass in tonnes and thrust in its limit.
"""

from typing import Any

import casadi
import matplotlib.pyplot as plt
import numpy as np

import covsteer
import covsteer.plot

ca: Any = casadi
LENGTH, SPEED, STAGES = 149597870.7, 29.78469183, 40  # km, km/s
TIME = LENGTH / SPEED
PUSH = 0.5e-6 * TIME / SPEED  # of 0.5 N on a tonne
EXHAUST = 9.81e-3 * 2000 / SPEED
UNITS = np.repeat([LENGTH, SPEED], 3)
EARTH = np.array([-140699693, -51614428, 980, 9.774596, -28.07828, 4.337725e-4]) / UNITS
MARS = np.array([-172682023, 176959469, 7948912, -16.427384, -14.860506, 0.0921486]) / UNITS

x, u = ca.SX.sym("x", 7), ca.SX.sym("u", 3)
# The thrust's size is rounded off at zero, where it would have no derivative.
burn = ca.sqrt(ca.sumsqr(u) + 1e-5**2)
rate = ca.vertcat(x[3:6], PUSH * u / x[6] - x[:3] / ca.norm_2(x[:3]) ** 3, -PUSH * burn / EXHAUST)

dt = 348.79 * 86400 / TIME / STAGES
start = np.diag([1e-5, 1e-5, 1e-7, 1e-4, 1e-4, 1e-6, 0]) ** 2
arrival = np.eye(6, 7) / np.repeat([1e-6, 1e-5], 3)[:, None]
near_mars = {"C": arrival, "center": arrival[:, :6] @ MARS, "bound": 12.592**0.5}
solution = covsteer.solve(
    dynamics=ca.Function("f", [x, u], [rate]),
    dt=dt,
    T=STAGES,
    W=start / 100**2 / dt,
    mu_0=[*EARTH, 1],
    Sigma_0=start,
    terminal="free",
    R=0,
    costs=[{"type": "norm", "on": "input", "weight": 1000 * PUSH * dt / EXHAUST, "risk": 0.05}],
    constraints=[  # The three risks add up to 0.05.
        {"type": "norm", "on": "input", "bound": 1, "risk": 0.02 / STAGES},
        {"type": "norm", "on": "state", "stages": STAGES, **near_mars, "risk": 0.029},
        {
            "type": "halfspace",
            "on": "state",
            "stages": STAGES,
            "a": -np.eye(7)[6],
            "b": -0.5,
            "risk": 0.001,
        },
    ],
    state_names=["x (AU)", "y (AU)", "z", "x speed", "y speed", "z speed", "mass"],
)
print(f"{solution.status}: arrives with {1000 * solution.mean[-1, 6]:.2f} kg")

states, inputs = solution.sample_paths(10_000)
thrust = np.linalg.norm(inputs, axis=2)
mass = 1000 * states[:, -1, 6]
missed = (
    np.linalg.norm(states[:, -1] @ arrival.T - near_mars["center"], axis=1) > near_mars["bound"]
)
failed = missed | (thrust.max(axis=1) > 1) | (mass < 500)
print(f"on the true plant: {mass.mean():.2f} kg, and {np.quantile(mass, 0.05):.2f} in 95% of runs")
print(f"runs that break a limit: {failed.mean():.2%}")

figure, (plane, engine) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
covsteer.plot.ellipses(solution, plane).set_aspect("equal")
plane.quiver(*solution.mean[:-1, :2].T, *solution.policy.u_bar[:, :2].T, color="C1", minlength=0)
for name, place in {"Sun": (0, 0), "Earth": EARTH[:2], "Mars": MARS[:2]}.items():
    plane.plot(*place, "ko", markersize=4)
    plane.annotate(name, (place[0], place[1]), (-5, 3), textcoords="offset points", ha="right")
plane.set_xlim(left=-1.7)
engine.stairs(0.5 * thrust.mean(axis=0), np.linspace(0, 348.79, STAGES + 1), color="C1")
engine.set(xlabel="days", ylabel="thrust (N)")
figure.savefig("earth_mars.svg")
