"""In a closed loop, a solver that is updated and shifted gives the answers of a fresh one."""

import numpy as np
import pytest

import covsteer

T, STEPS = 10, 24
A, B = np.kron([[1, 0.3], [0, 1]], np.eye(2)), np.kron([[0.045], [0.3]], [[1, 0.3], [-0.2, 1]])
DEVIATION = np.array([0.003, 0.003, 0.02, 0.02])
SPEEDS, Q = np.eye(2, 4, 2), np.diag([5.0, 5, 1, 1])
PLANT = {"A": A, "B": B, "W": np.diag(DEVIATION**2), "T": T, "Q": Q, "R": 0.1 * np.eye(2)}
START = {"mu_0": np.array([1.6, -1.2, 0, 0]), "Sigma_0": np.zeros((4, 4))}

# The state is put here at these steps. No input brings that speed within its limit in one stage.
TOO_FAST = 14
JUMPS = {7: [-1.5, 1.3, 0.2, -0.3], TOO_FAST: [0.5, 0.5, 3, 0], TOO_FAST + 1: [1.2, 1.5, 0, 0]}

# Each objective is proved to 1e-8. The cost is quadratic in the input, hence about the root.
SAME_OBJECTIVE, SAME_INPUT = 1e-7, 2e-3


def box(on, rows, limit, **more):
    a = np.vstack([rows, -rows])
    return {"type": "halfspace", "on": on, "a": a, "b": np.full(4, limit), "risk": 0.02} | more


def ball(on, rows, limit, **more):
    return {"type": "norm", "on": on, "C": rows, "bound": limit, "risk": 0.05} | more


FORCE = box("input", np.eye(2), 1)
BOXES = {"terminal": "free", "constraints": [FORCE, box("state", SPEEDS, 0.8)]}
PRICED = [FORCE, box("state", SPEEDS, 0.8, penalty=50)]
LOOPS = {
    "boxes": BOXES,
    "norms": BOXES | {"constraints": [ball("input", np.eye(2), 1.2), ball("state", SPEEDS, 0.9)]},
    "penalties": BOXES | {"constraints": PRICED},
    "hard target": BOXES | {"terminal": "hard", "mu_d": np.zeros(4), "Sigma_d": 2e-3 * np.eye(4)},
    "tracking": BOXES | {"x_ref": np.zeros((T + 1, 4)), "Q_T": 5 * np.eye(4)},
    "sensor": BOXES | {"measurement": {"C": np.eye(2, 4), "V": 1e-4 * np.eye(2)}},
    "moving limits": BOXES,
    "gamma": BOXES | {"gamma": 2},
    "fuel": BOXES | {"costs": [{"type": "norm", "on": "input", "weight": 0.2, "risk": 0.05}]},
}


def circle(step):
    """A reference that moves faster than the limit allows."""
    angle = 0.2 * (step + np.arange(T + 1))
    return 1.5 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle, 0 * angle])


def moving_limits(step):
    """The speed's box turns and breathes, and its risk changes."""
    c, s = np.cos(0.05 * step), np.sin(0.05 * step)
    rows, limit = np.array([[c, -s], [s, c]]) @ SPEEDS, 0.75 + 0.1 * np.sin(step)
    return [FORCE, box("state", rows, limit, risk=0.01 * (1 + step % 3))]


@pytest.mark.parametrize("name", LOOPS)
def test_a_warm_solver_agrees_with_a_fresh_one(name):
    keys = PLANT | START | LOOPS[name]
    if name == "sensor":
        keys["Sigma_0"] = np.diag(DEVIATION**2)
    solver, random, x = covsteer.Solver(keys), np.random.default_rng(0), keys["mu_0"]
    infeasible, binding = [], 0
    for step in range(STEPS):
        x = np.array(JUMPS.get(step, x))
        changes = {"mu_0": x}
        if name == "tracking":
            changes["x_ref"] = circle(step)
        if name == "moving limits":
            changes["constraints"] = moving_limits(step)
        solver.update(**changes)
        solver.shift()
        warm, fresh = solver.solve(diagnose=False), covsteer.solve(keys | changes, diagnose=False)
        assert warm.status == fresh.status and warm.verify(), step
        if warm.status == "infeasible":
            infeasible.append(step)
            continue
        assert warm.status == "optimal", step
        assert warm.objective == pytest.approx(fresh.objective, rel=SAME_OBJECTIVE), step
        u = warm.policy.u_bar[0]
        assert u == pytest.approx(fresh.policy.u_bar[0], abs=SAME_INPUT), step
        binding += any(each.multiplier.max() > 1e-3 for each in fresh.constraints)
        x = A @ x + B @ u + DEVIATION * random.standard_normal(4)
    assert infeasible == ([] if name == "penalties" else [TOO_FAST])
    assert binding >= STEPS / 2
