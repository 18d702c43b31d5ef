"""A nonlinear problem without its noise, for IPOPT: multiple shooting with exact Hessians."""

from math import nan
from typing import Any

import casadi
import numpy as np

from bench.peers.problem import Array, Json

ca: Any = casadi
QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
}


def stepped(f: Any, dt: float, steps: int) -> Any:
    """The next state as a function of x and u, by Runge and Kutta's classical method."""
    x, u = ca.SX.sym("x", f.size_in(0)), ca.SX.sym("u", f.size_in(1))
    y, h = x, dt / steps
    for _ in range(steps):
        first = f(y, u)
        second = f(y + h / 2 * first, u)
        third = f(y + h / 2 * second, u)
        y = y + h / 6 * (first + 2 * second + 2 * third + f(y + h * third, u))
    return ca.Function("stepped", [x, u], [y])


class Program:
    """Takes a hard target, balls, and limits on both sides of each input."""

    def __init__(self, problem: Json) -> None:
        T, n, m = problem["T"], len(problem["mu_0"]), len(problem["R"])
        x, u = ca.SX.sym("x", n, T + 1), ca.SX.sym("u", m, T)
        trim = problem.get("u_ref", np.zeros(m))
        step = stepped(problem["dynamics"], problem["dt"], 1).map(T)
        rows = [ca.vec(step(x[:, :-1], u) - x[:, 1:])]
        states = np.full((2, T + 1, n), np.inf) * [[[-1]], [[1]]]
        states[:, 0], states[:, T] = problem["mu_0"], problem["mu_d"]
        inputs = np.full((2, T, m), np.inf) * [[[-1]], [[1]]]
        for term in problem["constraints"]:
            if term["type"] == "obstacle":
                away = ca.DM(term["C"]) @ x[:, 1:] - term["center"]
                rows.append(ca.sum1(away**2).T - term["radius"] ** 2)
            else:
                inputs[1], inputs[0] = term["b"][:m], -term["b"][m:]
        cost = ca.dot(u - trim, ca.DM(problem["R"]) @ (u - trim))
        program = {"x": ca.veccat(x, u), "f": cost, "g": ca.vcat(rows)}
        self._solver = ca.nlpsol("path", "ipopt", program, QUIET | {"ipopt.tol": 1e-6})
        # At rest, a vehicle's heading has no effect, so the first inputs are not quite zero.
        first = trim + 1e-3 * np.diag(problem["R"]) ** -0.5
        arguments = {
            "x0": np.r_[np.linspace(states[0, 0], states[0, T], T + 1).ravel(), np.tile(first, T)],
            "lbx": np.r_[states[0].ravel(), inputs[0].ravel()],
            "ubx": np.r_[states[1].ravel(), inputs[1].ravel()],
            "lbg": 0,
            "ubg": np.r_[np.zeros(n * T), np.full(T * (len(rows) - 1), np.inf)],
        }
        self._shape = T, n, m
        self._arguments = {name: ca.DM(values) for name, values in arguments.items()}

    def solve(self) -> float:
        """From a straight line. Returns the cost, or NaN."""
        cost = float(self._solver(**self._arguments)["f"])
        return cost if self._solver.stats()["success"] else nan

    def path(self) -> Array:
        """The answer, as a row [x, u] for each stage. The last repeats the first input."""
        (T, n, m), found = self._shape, self._solver(**self._arguments)["x"].full().ravel()
        x, u = np.split(found, [n * (T + 1)])
        return np.hstack([x.reshape(T + 1, n), np.resize(u, (T + 1, m))])
