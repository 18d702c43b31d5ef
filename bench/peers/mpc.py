"""Ordinary MPC by PIQP: a vehicle's problem with the noise left out."""

from dataclasses import dataclass
from math import inf

import numpy as np
import piqp
from scipy import sparse

from bench.vehicles import Array, Vehicle


@dataclass(frozen=True)
class Variant:
    back_end: str
    keeps_start: bool  # x(0) is a variable, fixed by an equation


VARIANTS = [
    Variant(back_end, keeps) for back_end in ("ldlt", "multistage") for keeps in (False, True)
]


@dataclass(frozen=True)
class Step:
    seconds: float  # infinite unless it was solved
    objective: float


class Program:
    """A sparse QP in x(0), u(0), x(1), ..., x(T), with the limits as bounds on its variables."""

    def __init__(self, vehicle: Vehicle, free: bool, variant: Variant) -> None:
        self.vehicle, self.variant = vehicle, variant
        (n, m), T = vehicle.B.shape, vehicle.T
        size = T * (n + m) + n
        weights = sparse.block_diag([vehicle.Q, vehicle.R] * T + [free * vehicle.Q_T])
        dynamics = np.zeros((T * n, size))
        for t in range(T):
            stage = slice(t * (n + m), (t + 1) * (n + m) + n)
            dynamics[t * n : (t + 1) * n, stage] = np.hstack([-vehicle.A, -vehicle.B, np.eye(n)])
        target = [] if free else [np.eye(n, size, size - n)]
        equations = np.vstack([np.eye(n, size), dynamics, *target])
        limits = np.r_[np.full(n, inf), np.tile(np.r_[vehicle.u_limit, vehicle.x_limit], T)]

        first = 0 if variant.keeps_start else n
        self.P = sparse.csc_matrix(2 * weights.toarray()[first:, first:])
        self.A = sparse.csc_matrix(equations[first:, first:])
        self.limits = limits[first:]

    def run(self, starts: list[Array]) -> list[Step]:
        """Sets up for the first start, and only updates for the others."""
        solver, steps = piqp.SparseSolver(), list[Step]()
        solver.settings.compute_timings = True
        solver.settings.kkt_solver = getattr(piqp.KKTSolver, f"sparse_{self.variant.back_end}")
        for x in starts:
            b = np.zeros(self.A.shape[0])
            b[: len(x)] = x if self.variant.keeps_start else self.vehicle.A @ x
            if steps:
                solver.update(b=b)
            else:
                c = np.zeros(len(self.limits))
                solver.setup(self.P, c, self.A, b, x_l=-self.limits, x_u=self.limits)
            solved = solver.solve() == piqp.PIQP_SOLVED
            info = solver.result.info
            first_cost = 0 if self.variant.keeps_start else float(x @ self.vehicle.Q @ x)
            steps.append(Step(info.solve_time if solved else inf, info.primal_obj + first_cost))
        return steps
