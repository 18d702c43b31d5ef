"""Stochastic MPC: a cart shuttles between two stations as fast as its speed limit allows."""

import numpy as np
from matplotlib.figure import Figure

import covsteer

STEPS, TOP_SPEED, RISK = 1000, 0.8, 0.05
A, B = np.array([[1, 0.2], [0, 1]]), np.array([[0.02], [0.2]])
deviation = np.array([0.003, 0.03])

# The limit on the input is hard, because u = 0 always meets it. That on the speed has a price.
force = {"type": "halfspace", "on": "input", "a": [[1], [-1]], "b": [1, 1], "risk": RISK}
speed = force | {"on": "state", "a": [[0, 1], [0, -1]], "b": [TOP_SPEED] * 2, "penalty": 1000}
problem = covsteer.Problem(
    {"A": A, "B": B, "W": np.diag(deviation**2), "T": 12, "Q": np.diag([1, 0.1]), "R": 0.1},
    terminal="free",
    mu_0=[0, 0],
    Sigma_0=np.zeros((2, 2)),
    x_ref=[0, 0],
    constraints=[force, speed],
)

solver, random = covsteer.Solver(problem), np.random.default_rng(0)
x, u = np.zeros((STEPS + 1, 2)), np.zeros((STEPS, 1))
statuses = []
for k in range(STEPS):
    station = 18 if k % 250 < 125 else 0
    solver.update(mu_0=x[k], x_ref=[station, 0])
    solver.shift()
    solution = solver.solve()
    statuses.append(solution.status)
    u[k] = solution.policy.u_bar[0]  # x(0) is known, so the first input has no feedback
    x[k + 1] = A @ x[k] + B @ u[k] + deviation * random.standard_normal(2)
    if k == 560:
        x[k + 1, 1] += 0.5  # a shove that the model does not expect, and no input can undo at once

steps, broken = np.arange(1, STEPS + 1), np.abs(x[1:, 1]) > TOP_SPEED
print(f"{statuses.count('optimal')} of {STEPS} steps optimal")
print(f"too fast at {broken.mean():.1%} of them, for a risk of {RISK:.0%}")

figure = Figure(figsize=(8, 4.5), layout="constrained")
above, below = figure.subplots(2, sharex=True)
above.plot(steps, np.abs(x[1:, 1]), linewidth=0.8)
above.plot(steps[broken], np.abs(x[1:, 1])[broken], ".", color="C3", label="too fast")
above.axhline(TOP_SPEED, color="black", linestyle="--", linewidth=1, label="limit")
above.set(ylabel="speed")
below.plot(steps, broken.cumsum() / steps, color="C3", label="observed so far")
below.axhline(RISK, color="black", linestyle="--", linewidth=1, label="risk")
spread = 2 * np.sqrt(RISK * (1 - RISK) / steps)
below.fill_between(steps, RISK - spread, RISK + spread, color="0.9", label="two standard errors")
below.set(xlabel="step", ylabel="violation rate", xlim=(0, STEPS), ylim=(0, 2.5 * RISK))
for axes in (above, below):
    axes.legend(loc="upper right", ncols=3, frameon=False)
figure.savefig("stochastic_mpc.svg")
